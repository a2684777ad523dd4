/* Leaves a PC fit for the next solve after an error in this one. */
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

#endif
