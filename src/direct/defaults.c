#include "direct/defaults.h"
#include "sys/inner.h"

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
