#include "pc_schurcomplex/solvers/whole.h"
#include "direct/defaults.h"
#include "direct/equilibrate.h"
#include "mat/as_aij.h"
#include "mat/rows.h"
#include "mat/sparse.h"
#include "sys/error.h"
#include "sys/inner.h"

PetscErrorCode WholeSolverDestroy(WholeSolver *solver)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&solver->ksp));
  PetscCall(VecDestroy(&solver->row_scale));
  PetscCall(VecDestroy(&solver->column_scale));
  PetscCall(VecDestroy(&solver->work));
  *solver = (WholeSolver){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a package that does not pivot. Corrections make up for the change. A row of zeros stays as it is. */
static PetscErrorCode FillZeroDiagonal(Mat A, Vec diagonal)
{
  const PetscScalar *largest;
  PetscScalar       *values;
  PetscInt           n;
  Vec                row_size;
  Mat                shift;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(diagonal, &row_size));
  PetscCall(MatGetRowMaxAbs(A, row_size, NULL));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArray(diagonal, &values));
  PetscCall(VecGetArrayRead(row_size, &largest));
  for (PetscInt i = 0; i < n; ++i)
    values[i] = values[i] == 0.0 && largest[i] != 0.0 ? -PETSC_SQRT_MACHINE_EPSILON : 0.0;
  PetscCall(VecRestoreArrayRead(row_size, &largest));
  PetscCall(VecRestoreArray(diagonal, &values));
  PetscCall(VecDestroy(&row_size));
  PetscCall(MatCreateFromDiagonal(diagonal, &shift));
  PetscCall(MatAXPY(A, 1.0, shift, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the reference to an AIJ matrix by one to an equilibrated copy. */
static PetscErrorCode Equilibrate(WholeSolver *solver, Mat *aij)
{
  Mat copy;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(*aij, MAT_COPY_VALUES, &copy));
  PetscCall(MatDestroy(aij));
  *aij = copy;
  PetscCall(MatCreateVecs(copy, &solver->column_scale, &solver->row_scale));
  PetscCall(VecDuplicate(solver->row_scale, &solver->work));
  PetscCall(MatEquilibrate(copy, solver->row_scale, solver->column_scale));
  if (!PetscDefined(HAVE_MUMPS)) PetscCall(FillZeroDiagonal(copy, solver->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsForPattern(const WholeSolver *solver, Mat A, PetscBool *same)
{
  PetscObjectState pattern;
  PetscObjectId    matrix;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)A, &matrix));
  PetscCall(MatGetNonzeroState(A, &pattern));
  *same = (PetscBool)(solver->ksp && matrix == solver->matrix && pattern == solver->pattern);
  PetscCall(AllOf(PetscObjectComm((PetscObject)A), same));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WholeSolverKeepOnlyFor(WholeSolver *solver, Mat A)
{
  PetscBool same = PETSC_FALSE;

  PetscFunctionBegin;
  if (A && solver->ksp) PetscCall(IsForPattern(solver, A, &same));
  if (!same) PetscCall(WholeSolverDestroy(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy would have the old values. */
PetscErrorCode WholeSolverHasPlan(const WholeSolver *solver, Mat A, PetscBool *has)
{
  Mat analyzed = NULL;

  PetscFunctionBegin;
  PetscCall(IsForPattern(solver, A, has));
  if (*has) PetscCall(KSPGetOperators(solver->ksp, NULL, &analyzed));
  *has = (PetscBool)(analyzed == A && !solver->plan.failure);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WholeSolverAnalyze(PC owner, Mat A, PetscBool equilibrate, WholeSolver *solver)
{
  PetscBool same, has_plan;
  Mat       aij;

  PetscFunctionBegin;
  PetscCall(IsForPattern(solver, A, &same));
  PetscCall(WholeSolverHasPlan(solver, A, &has_plan));
  PetscCall(MatGetAsAIJ(A, "The matrix, or a block of it,", &aij));
  PetscCall(MatCheckFinite(aij, "The matrix"));
  if (equilibrate || !has_plan) {
    equilibrate = (PetscBool)(equilibrate || (same && solver->equilibrated) || !PetscDefined(HAVE_MUMPS));
    PetscCall(WholeSolverDestroy(solver));
    *solver = (WholeSolver){.plan         = {.name = "the whole matrix", .has_zero_diagonal = PETSC_TRUE},
                            .equilibrated = equilibrate};
    if (equilibrate) PetscCall(Equilibrate(solver, &aij));
    PetscCall(KSPCreateInner((PetscObject)owner, "schurc_direct_", KSPPREONLY, PCLU, &solver->ksp));
    PetscCall(KSPSetDefaultPivoting(solver->ksp));
    PetscCall(KSPReadOptions(solver->ksp));
    PetscCall(KSPSetOperators(solver->ksp, aij, aij));
    PetscCall(LUAnalyze(solver->ksp, &solver->plan));
    PetscCall(PetscObjectGetId((PetscObject)A, &solver->matrix));
    PetscCall(MatGetNonzeroState(A, &solver->pattern));
  } else PetscCall(KSPSetOperators(solver->ksp, aij, aij)); /* so that it is set up again */
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCLU leaves its prefix on the matrix, where the user's next factorization would find it. */
PetscErrorCode WholeSolverFactor(WholeSolver *solver)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(LUFactor(solver->ksp, &solver->plan));
  PetscCall(KSPGetOperators(solver->ksp, NULL, &A));
  PetscCall(MatSetOptionsPrefixFactor(A, NULL));
  solver->in_use = (PetscBool)!solver->plan.failure;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WholeSolve(const WholeSolver *solver, PetscBool transpose, Vec b, Vec x, PetscBool *failed)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  if (solver->equilibrated)
    PetscCall(VecPointwiseMult(solver->work, b, transpose ? solver->column_scale : solver->row_scale));
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(solver->ksp, solver->equilibrated ? solver->work : b, x));
  PetscCall(KSPGetWorstReason(solver->ksp, &reason));
  *failed = (PetscBool)(reason < 0);
  if (!*failed && solver->equilibrated)
    PetscCall(VecPointwiseMult(x, x, transpose ? solver->row_scale : solver->column_scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}
