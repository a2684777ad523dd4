#include "support/direct.h"
#include "support/error.h"
#include "support/probe.h"

/* Above what pivot growth leaves, which later corrections mend, and below what a corrupt factorization does. */
#define DIRECT_TOLERANCE 1e-2

PetscErrorCode KSPIsDirect(KSP ksp, PetscBool *direct)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, direct));
  if (*direct) PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, direct, PCLU, PCCHOLESKY, PCREDUNDANT, PCSVD, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckResidual(KSP ksp, PetscBool *stable)
{
  KSPConvergedReason reason;
  PetscReal          norm, residual;
  Vec                x, b, r;
  Mat                A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(VecSetProbe(x, 0));
  PetscCall(MatMult(A, x, b));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(MatResidual(A, b, x, r));
  PetscCall(VecNorm(b, NORM_2, &norm));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&r));
  *stable = (PetscBool)(reason > 0 && !PetscIsInfOrNanReal(residual));
  PetscCall(AllOf(PetscObjectComm((PetscObject)ksp), stable));
  PetscCheck(!*stable || residual <= DIRECT_TOLERANCE * norm, PetscObjectComm((PetscObject)ksp), PETSC_ERR_LIB,
             "The direct solver's factorization is wrong: it leaves a relative residual of %g. SuperLU_DIST does this "
             "over a BLAS that is not thread-safe, such as the serial OpenBLAS: set OMP_NUM_THREADS=1 or install "
             "libopenblas0-openmp. Otherwise the matrix is near singular",
             (double)(residual / norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSetUpChecked(KSP ksp, PetscBool *stable)
{
  KSPConvergedReason reason;
  PetscBool          direct;

  PetscFunctionBegin;
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  *stable = (PetscBool)(reason >= 0);
  PetscCall(AllOf(PetscObjectComm((PetscObject)ksp), stable));
  PetscCall(KSPIsDirect(ksp, &direct));
  if (*stable && direct) PetscCall(CheckResidual(ksp, stable));
  PetscFunctionReturn(PETSC_SUCCESS);
}
