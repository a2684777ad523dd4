/* Triangular solves: each front gathers its rows, works on them densely, and puts them back. */
#include "ldlt/ldlt.h"

void LDLTSolve(const LDLTPlan *plan, const PetscComplex factor[], PetscInt width, PetscComplex x[],
               PetscComplex scratch[])
{
  const Kernels *kernels = KernelsGet();

  for (PetscInt step = 0; step < 2 * plan->front_count; ++step) {
    const PetscBool forward = (PetscBool)(step < plan->front_count);
    const Front    *front   = &plan->fronts[forward ? step : 2 * plan->front_count - 1 - step];
    const size_t    own     = (size_t)front->pivots * (size_t)width;
    PetscComplex   *pivots  = x + (size_t)front->first * (size_t)width;

    memcpy(scratch, pivots, own * sizeof(*x));
    kernels->gather(front->stored - front->pivots, front->rows, width, x, scratch + own);
    (forward ? kernels->forward : kernels->backward)(front->stored, front->pivots, factor + front->factor, width,
                                                     scratch);
    if (forward) kernels->scatter(front->stored - front->pivots, front->rows, width, scratch + own, x);
    memcpy(pivots, scratch, own * sizeof(*x));
  }
}
