/* The solves over space of a problem in time. */
#ifndef SCHURC_TIME_SHIFTS_H
#define SCHURC_TIME_SHIFTS_H

#include "pc_schurcomplex/methods/method.h"

/* Collective. Turns the transformed right-hand side in the slots into the transformed solution, and leaves a residual
   of about `residual` in all. A failure is the factor solver's. */
PetscErrorCode TimeSolveShifts(Method *method, const TimePencil *pencil, PetscReal residual);

/* A factor solver starts with a complex shift, so that its vectors serve them all. */
static inline PetscComplex StartingShift(const TimePencil *pencil)
{
  const PetscReal size = pencil->shifts[0].sigma == 0.0 ? 1.0 : PetscAbsComplex(pencil->shifts[0].sigma);

  return __builtin_complex(size, size);
}

/* Makes one of the solver's `step` vectors stand for a column, until the next call. */
static inline PetscErrorCode LookAtColumn(RealMatrix columns, PetscInt j, Vec step)
{
  PetscFunctionBegin;
  PetscCall(VecResetArray(step));
  PetscCall(VecPlaceArray(step, (PetscScalar *)EntryAt(columns, 0, j)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
