/* PETSc's FGMRES on an operator whose rows are weighted, so that it minimises a norm that sees every field. */
#ifndef SCHURC_WEIGHTED_GMRES_H
#define SCHURC_WEIGHTED_GMRES_H

#include "pc_schurcomplex/check/terms.h"

typedef struct {
  /* x is about A^-1 b. An iterative solver may stop once it has reduced its residual by `reduction`, if that is not 0.
   */
  PetscErrorCode (*apply)(void *context, PetscReal reduction, Vec b, Vec x, PetscBool *failed);
  void     *context;
  PetscBool near_miss;   /* whether it is known to be the inverse of another matrix */
  PetscBool replaceable; /* whether a more accurate one is at hand, should this one need help */
  PetscBool far_miss; /* whether that matrix is of another form too, so that a correction may miss much of the error */
  PetscReal spread;   /* of its coefficients, if it weighs the rows itself; else 0, and their sizes tell */
} ApproximateInverse;

/* Collective. Runs one cycle on W A x = weighted_b, for the operator of `terms`, until the residual has fallen by
   `reduction`. Only a failure of the inverse counts as one. */
PetscErrorCode WeightedGMRES(PC owner, const Terms *terms, const ApproximateInverse *inverse, Vec weights,
                             PetscReal reduction, Vec weighted_b, Vec x, PetscInt *steps, PetscBool *failed);

#endif
