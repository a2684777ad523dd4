/* A sparse direct solver for the user's whole matrix, which needs no structure.

   It gets the matrix as it is, so that it is as fast as if the user had called it: a scaling changes MUMPS's pivots,
   and can make its factors several times larger. Only if that fails is the matrix equilibrated. */
#ifndef SCHURC_WHOLE_H
#define SCHURC_WHOLE_H

#include "direct/lu.h"

/* A zeroed one has no plan. */
typedef struct {
  KSP              ksp; /* prefix -schurc_direct_ */
  LUPlan           plan;
  PetscObjectId    matrix;  /* that the plan is for, */
  PetscObjectState pattern; /* and its nonzero state */
  PetscBool        in_use;  /* whether it has the factors of the matrix as it is now */
  PetscBool        equilibrated;
  Vec              row_scale, column_scale, work; /* if it is */
} WholeSolver;

/* All collective. A has entries, and is not changed. A failure is left in the plan. */

/* Frees the factors of any other matrix or pattern. A may be NULL. */
PetscErrorCode WholeSolverKeepOnlyFor(WholeSolver *solver, Mat A);

/* Whether the analysis that it has holds for A's present values too. */
PetscErrorCode WholeSolverHasPlan(const WholeSolver *solver, Mat A, PetscBool *has);

/* Analyses A unless it has such a plan, which stays equilibrated or not unless `equilibrate` is set. */
PetscErrorCode WholeSolverAnalyze(PC owner, Mat A, PetscBool equilibrate, WholeSolver *solver);
PetscErrorCode WholeSolverFactor(WholeSolver *solver);
PetscErrorCode WholeSolverDestroy(WholeSolver *solver);
PetscErrorCode WholeSolve(const WholeSolver *solver, PetscBool transpose, Vec b, Vec x, PetscBool *failed);

#endif
