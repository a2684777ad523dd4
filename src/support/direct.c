#include "support/direct.h"
#include "support/error.h"
#include "support/inner.h"
#include "support/probe.h"

/* Above what pivot growth leaves, which later corrections mend, and below what a corrupt factorization does. */
#define DIRECT_TOLERANCE 1e-2

PetscErrorCode KSPIsPreOnly(KSP ksp, PetscBool *preonly)
{
  return PetscObjectTypeCompareAny((PetscObject)ksp, preonly, KSPPREONLY, KSPNONE, "");
}

PetscErrorCode KSPIsDirect(KSP ksp, PetscBool *direct)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPIsPreOnly(ksp, direct));
  if (*direct) PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, direct, PCLU, PCCHOLESKY, PCREDUNDANT, PCSVD, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetDefaultLU(KSP ksp, MatSolverType package)
{
  MatSolverType present = NULL;
  PetscMPIInt   ranks;
  PetscBool     is_lu;
  PC            pc;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)ksp), &ranks));
  PetscCall(KSPSetDefaults(ksp, KSPPREONLY, package || ranks == 1 ? PCLU : PCREDUNDANT));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCLU, &is_lu));
  if (is_lu) PetscCall(PCFactorGetMatSolverType(pc, &present));
  if (is_lu && package && !present) PetscCall(PCFactorSetMatSolverType(pc, package));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSetDefaultDirect(KSP ksp)
{
  return SetDefaultLU(ksp, PetscDefined(HAVE_SUPERLU_DIST) ? MATSOLVERSUPERLU_DIST
                           : PetscDefined(HAVE_MUMPS)      ? MATSOLVERMUMPS
                                                           : NULL);
}

PetscErrorCode KSPSetDefaultPivoting(KSP ksp)
{
  return PetscDefined(HAVE_MUMPS) ? SetDefaultLU(ksp, MATSOLVERMUMPS) : KSPSetDefaultDirect(ksp);
}

/* A percentage, which an option overrides. Pages that are not needed are never touched. */
static PetscErrorCode GiveMUMPSWorkspace(PETSC_UNUSED PC pc, PETSC_UNUSED PetscInt spare)
{
  PetscFunctionBegin;
#if defined(PETSC_HAVE_MUMPS)
  MatSolverType package = NULL;
  PetscBool     is_lu;
  Mat           factor;

  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCLU, &is_lu));
  if (is_lu) PetscCall(PCFactorGetMatSolverType(pc, &package));
  if (!package || strcmp(package, MATSOLVERMUMPS) != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorSetUpMatSolverType(pc));
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsSetIcntl(factor, 14, spare));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MUMPS's estimate of its workspace does not allow for delayed pivots, of which a small or zero diagonal causes many.
 */
static PetscErrorCode SetUpWithWorkspace(KSP ksp, PetscBool *stable)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)ksp);
  PCFailedReason reason;
  PetscBool      cramped;
  Mat            A;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(GiveMUMPSWorkspace(pc, 100));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCGetFailedReason(pc, &reason));
  cramped = (PetscBool)(reason == PC_FACTOR_OUTMEMORY);
  PetscCall(AnyOf(comm, &cramped));
  if (cramped) {
    PetscCall(KSPGetOperators(ksp, &A, NULL));
    PetscCall(PetscObjectReference((PetscObject)A));
    PetscCall(KSPReset(ksp));
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(MatDestroy(&A));
    PetscCall(GiveMUMPSWorkspace(pc, 2000));
    PetscCall(KSPSetUp(ksp));
    PetscCall(PCGetFailedReason(pc, &reason));
  }
  *stable = (PetscBool)(reason == PC_NOERROR);
  PetscCall(AllOf(comm, stable));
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
  PetscBool direct;

  PetscFunctionBegin;
  PetscCall(SetUpWithWorkspace(ksp, stable));
  PetscCall(KSPIsDirect(ksp, &direct));
  if (*stable && direct) PetscCall(CheckResidual(ksp, stable));
  PetscFunctionReturn(PETSC_SUCCESS);
}
