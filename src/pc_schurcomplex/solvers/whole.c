#include "pc_schurcomplex/solvers/whole.h"
#include "support/direct.h"
#include "support/equilibrate.h"
#include "support/inner.h"
#include "support/sparse.h"

PetscErrorCode WholeSolverDestroy(WholeSolver *solver)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&solver->ksp));
  PetscCall(VecDestroy(&solver->row_scale));
  PetscCall(VecDestroy(&solver->column_scale));
  PetscCall(VecDestroy(&solver->work));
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

PetscErrorCode WholeSolverSetUp(PC owner, Mat aij, WholeSolver *solver)
{
  PetscBool stable;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(aij, MAT_COPY_VALUES, &A));
  PetscCall(MatCreateVecs(A, &solver->column_scale, &solver->row_scale));
  PetscCall(VecDuplicate(solver->row_scale, &solver->work));
  PetscCall(MatEquilibrate(A, solver->row_scale, solver->column_scale));
  if (!PetscDefined(HAVE_MUMPS)) PetscCall(FillZeroDiagonal(A, solver->work));
  PetscCall(KSPCreateInner((PetscObject)owner, "schurc_direct_", KSPPREONLY, PCLU, &solver->ksp));
  PetscCall(KSPSetOperators(solver->ksp, A, A));
  PetscCall(MatDestroy(&A));
  PetscCall(KSPSetDefaultPivoting(solver->ksp));
  PetscCall(KSPReadOptions(solver->ksp));
  PetscCall(KSPSetUpChecked(solver->ksp, &stable));
  PetscCheck(stable, PetscObjectComm((PetscObject)owner), PETSC_ERR_MAT_LU_ZRPVT,
             "The direct solver found the whole matrix singular: check the boundary conditions");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WholeSolve(const WholeSolver *solver, PetscBool transpose, Vec b, Vec x, PetscBool *failed)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(solver->work, b, transpose ? solver->column_scale : solver->row_scale));
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(solver->ksp, solver->work, x));
  PetscCall(KSPGetWorstReason(solver->ksp, &reason));
  *failed = (PetscBool)(reason < 0);
  if (!*failed) PetscCall(VecPointwiseMult(x, x, transpose ? solver->row_scale : solver->column_scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}
