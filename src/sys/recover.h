/* Leaves a PC fit for the next solve after an error or a failure in this one. */
#ifndef SCHURC_RECOVER_H
#define SCHURC_RECOVER_H

#include "compat.h"
#include <petsc/private/pcimpl.h>

/* PetscCall() for a PC inside KSPSolve(). An error there skips PCPostSolve(), and PETSc would then refuse later solves
   as nested too deep. */
#define CallInSolve(pc, call)                                                                                          \
  do {                                                                                                                 \
    const PetscErrorCode error_ = (call);                                                                              \
    if (error_) (pc)->presolvedone = 0;                                                                                \
    PetscCall(error_);                                                                                                 \
  } while (0)

/* A failure belongs to the solve it happened in. These two make a PC forget it before the next, and have the signatures
   of pc->ops->setuponblocks and pc->ops->presolve, which every KSPSolve() calls in that order. The first clears the
   PC's failure. The second clears the KSP's reason, into which KSPSetUp() may have copied that failure beforehand. */
PetscErrorCode PCClearFailure(PC pc);
PetscErrorCode PCClearStaleReason(PC pc, KSP ksp, Vec b, Vec x);

#endif
