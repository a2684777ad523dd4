/* Finds the fields of a matrix from its entries, where nothing else tells them. */
#ifndef SCHURC_INFER_H
#define SCHURC_INFER_H

#include "pc_schurcomplex/kkt/layout/layout.h"

#define INFERRED_ORIGIN "the matrix's entries"

/* What is known of such fields. */
typedef struct {
  const char
           *obstacle;  /* why the matrix seems no KKT system, so that the split only serves to check answers; or NULL */
  PetscBool are_roles; /* whether the fields seem to be in the order of the roles */
  PetscInt  filler_count, *fillers; /* this rank's fixed rows that may be in the state or the adjoint */
} InferredFields;

/* All collective. A must have entries. The split has the state, the control if any, and the adjoint, node by node. */
PetscErrorCode InferFields(Mat A, Split *split, InferredFields *inferred);
PetscErrorCode InferredFieldsDestroy(InferredFields *inferred);

/* Whether A's new values have freed no row that the fields rely on being fixed. */
PetscErrorCode InferredFieldsStillHold(const InferredFields *inferred, Mat A, PetscBool *hold);

#endif
