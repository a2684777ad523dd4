/* How a PC's failure reaches its KSP, and how both are made fit for the next solve. */
#ifndef SCHURC_RECOVER_H
#define SCHURC_RECOVER_H

#include "compat.h"
#include <petsc/private/pcimpl.h>

/* Collective. Gives a KSP that has ended its iteration the reason KSP_DIVERGED_PC_FAILED. */
PetscErrorCode KSPFailByPC(KSP ksp);

/* A failure or an error belongs to the solve it happened in. These two undo what it left, and have the signatures of
   pc->ops->setuponblocks and pc->ops->presolve, which every KSPSolve() calls in that order. The second may call
   PCPostSolve() for the solve that an error cut short. */
PetscErrorCode PCClearFailure(PC pc);
PetscErrorCode PCForgetLastSolve(PC pc, KSP ksp, Vec b, Vec x);

#endif
