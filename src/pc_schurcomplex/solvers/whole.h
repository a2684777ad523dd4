/* A sparse direct solver for the user's whole matrix, which needs no structure. */
#ifndef SCHURC_WHOLE_H
#define SCHURC_WHOLE_H

#include "compat.h"

/* A zeroed one is not set up. */
typedef struct {
  KSP ksp; /* for the equilibrated matrix; prefix -schurc_direct_ */
  Vec row_scale, column_scale, work;
} WholeSolver;

/* All collective. `aij` is not changed. It is an error if it cannot be factored. */
PetscErrorCode WholeSolverSetUp(PC owner, Mat aij, WholeSolver *solver);
PetscErrorCode WholeSolverDestroy(WholeSolver *solver);
PetscErrorCode WholeSolve(const WholeSolver *solver, PetscBool transpose, Vec b, Vec x, PetscBool *failed);

#endif
