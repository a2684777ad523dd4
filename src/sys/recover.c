#include "sys/recover.h"

/* A KSP has no setter for its reason, but KSPSetUpOnBlocks() passes on its PC's failure. The PC's own part in that
   call would clear the failure first. */
PetscErrorCode KSPFailByPC(KSP ksp)
{
  PetscErrorCode (*set_up_on_blocks)(PC);
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetFailedReason(pc, PC_SUBPC_ERROR));
  set_up_on_blocks       = pc->ops->setuponblocks;
  pc->ops->setuponblocks = NULL;
  PetscCall(KSPSetUpOnBlocks(ksp));
  pc->ops->setuponblocks = set_up_on_blocks;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCClearFailure(PC pc)
{
  return PCSetFailedReason(pc, PC_NOERROR);
}

/* On a KSP that is set up, KSPSetUp() only clears the reason, and has an active DM compute b again. That would undo
   what KSPSolve() has done to b since, such as a diagonal scaling. */
static PetscErrorCode ClearReason(KSP ksp, Vec b)
{
  PetscObjectState states[2];
  Vec              before;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &before));
  PetscCall(VecCopy(b, before));
  PetscCall(PetscObjectStateGet((PetscObject)b, &states[0]));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PetscObjectStateGet((PetscObject)b, &states[1]));
  if (states[1] != states[0]) PetscCall(VecCopy(before, b));
  PetscCall(VecDestroy(&before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After KSPSetOperators(), KSPSetUp() copies the PC's old failure into the reason, even if it does not set the PC up.
   And PETSc refuses a solve as nested too deep once two calls of PCPreSolve() lack their PCPostSolve(). */
PetscErrorCode PCForgetLastSolve(PC pc, KSP ksp, Vec b, PETSC_UNUSED Vec x)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  if (pc->presolvedone > 1) PetscCall(PCPostSolve(pc, ksp));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason == KSP_DIVERGED_PC_FAILED && !pc->failedreason) PetscCall(ClearReason(ksp, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}
