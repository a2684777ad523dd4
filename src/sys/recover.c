#include "sys/recover.h"
#include <petsc/private/kspimpl.h>

PetscErrorCode PCClearFailure(PC pc)
{
  pc->failedreason = PC_NOERROR;
  return PETSC_SUCCESS;
}

PetscErrorCode PCClearStaleReason(PC pc, KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x)
{
  if (ksp->reason == KSP_DIVERGED_PC_FAILED && !pc->failedreason) ksp->reason = KSP_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}
