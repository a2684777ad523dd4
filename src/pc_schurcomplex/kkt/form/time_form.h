/* A problem in time: block (a, b) of the user's matrix, by roles, is T_ab (x) V + S_ab (x) K, for small T and S over
   the steps. Only the two blocks between the state and the adjoint have K in them. */
#ifndef SCHURC_TIME_FORM_H
#define SCHURC_TIME_FORM_H

#include "mat/space_time.h"
#include "pc_schurcomplex/kkt/layout/layout.h"
#include "pc_schurcomplex/kkt/layout/roles.h"

typedef struct {
  PetscInt    steps;               /* 0 if the system is not of this form */
  Mat         block[ROLES][ROLES]; /* space-time matrices; NULL for a zero block */
  PetscReal   scale[ROLES][ROLES]; /* by which each is to be multiplied */
  PetscBool   matrix_free;         /* whether they are the user's matrix itself, and not fitted to its entries */
  const char *obstacle;            /* why a matrix that was said to have steps is not of this form */
  PetscBool   is_near;             /* whether that matrix is near it all the same */
} TimeForm;

/* Collective. Fills in a zeroed form if A, which is like layout->A, is a nest of space-time blocks on its three fields.
 */
PetscErrorCode TimeFormFromNest(const Layout *layout, Mat A, TimeForm *form);

/* Keeps only the last two. */
PetscErrorCode TimeFormDestroy(TimeForm *form);

/* Collective. Whether the user's matrix has its entries in memory, or could. */
PetscErrorCode TimeFormFitsAssembled(const TimeForm *form, PetscBool *fits);

#endif
