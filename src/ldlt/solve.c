/* Triangular solves: each front gathers its rows, works on them densely, and puts them back. */
#include "ldlt/ldlt.h"

static PetscBool IsZero(size_t count, const PetscComplex x[])
{
  for (size_t i = 0; i < count; ++i)
    if (x[i] != 0.0) return PETSC_FALSE;
  return PETSC_TRUE;
}

static void SolveFront(const Kernels *kernels, const Front *front, PetscBool forward, Stored factor, PetscInt width,
                       PetscComplex x[], PetscComplex scratch[])
{
  const size_t  own    = (size_t)front->pivots * (size_t)width;
  PetscComplex *pivots = x + (size_t)front->first * (size_t)width;

  if (forward && IsZero(own, pivots)) return;
  memcpy(scratch, pivots, own * sizeof(*x));
  kernels->gather(front->stored - front->pivots, front->rows, width, x, scratch + own);
  (forward ? kernels->forward : kernels->backward)(front->stored, front->pivots, StoredFrom(factor, front->factor),
                                                   width, scratch);
  if (forward) kernels->scatter(front->stored - front->pivots, front->rows, width, scratch + own, x);
  memcpy(pivots, scratch, own * sizeof(*x));
}

void LDLTForward(const LDLTPlan *plan, Stored factor, PetscInt width, PetscComplex x[], PetscComplex scratch[])
{
  const Kernels *kernels = KernelsGet();

  for (PetscInt f = 0; f < plan->front_count; ++f)
    SolveFront(kernels, &plan->fronts[f], PETSC_TRUE, factor, width, x, scratch);
}

void LDLTBackward(const LDLTPlan *plan, Stored factor, PetscInt width, PetscComplex x[], PetscComplex scratch[])
{
  const Kernels *kernels = KernelsGet();

  for (PetscInt f = plan->front_count - 1; f >= 0; --f)
    SolveFront(kernels, &plan->fronts[f], PETSC_FALSE, factor, width, x, scratch);
}

void LDLTSolve(const LDLTPlan *plan, Stored factor, PetscInt width, PetscComplex x[], PetscComplex scratch[])
{
  LDLTForward(plan, factor, width, x, scratch);
  LDLTBackward(plan, factor, width, x, scratch);
}
