/* Gives every free unknown its field, and every adjoint the other unknowns of its node. */
#ifndef SCHURC_LABELS_H
#define SCHURC_LABELS_H

#include "pc_schurcomplex/kkt/infer/couplings.h"

typedef struct {
  const char *obstacle;  /* why the labels are not a KKT system's; or NULL */
  PetscInt *mate[ROLES]; /* by local row: an adjoint's state and, if that is aligned, its control; as global indices */
  PetscBool has_control, control_is_aligned;
  PetscBool are_roles; /* whether the labels seem to be the fields' roles, and not some permutation of them */
} Labeling;

/* Collective. Sets c->label, to the best guess even if there is an obstacle. */
PetscErrorCode LabelingCreate(Couplings *c, Labeling *labeling);
PetscErrorCode LabelingDestroy(Labeling *labeling);

#endif
