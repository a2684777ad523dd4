/* Triangular solves: each front gathers its rows, works on them densely, and puts them back. */
#include "ldlt/ldlt.h"

void LDLTForward(const LDLTPlan *plan, const PetscComplex factor[], PetscInt width, PetscComplex x[],
                 PetscComplex scratch[])
{
  const Kernels *kernels = KernelsGet();

  for (PetscInt f = 0; f < plan->front_count; ++f) {
    const Front  *front  = &plan->fronts[f];
    const size_t  own    = (size_t)front->pivots * (size_t)width;
    PetscComplex *pivots = x + (size_t)front->first * (size_t)width;

    memcpy(scratch, pivots, own * sizeof(*x));
    kernels->gather(front->size - front->pivots, front->rows, width, x, scratch + own);
    kernels->forward(front->size, front->pivots, factor + front->factor, width, scratch);
    kernels->scatter(front->size - front->pivots, front->rows, width, scratch + own, x);
    memcpy(pivots, scratch, own * sizeof(*x));
  }
}

void LDLTBackward(const LDLTPlan *plan, const PetscComplex factor[], PetscInt width, PetscComplex x[],
                  PetscComplex scratch[])
{
  const Kernels *kernels = KernelsGet();

  for (PetscInt f = plan->front_count - 1; f >= 0; --f) {
    const Front  *front  = &plan->fronts[f];
    const size_t  own    = (size_t)front->pivots * (size_t)width;
    PetscComplex *pivots = x + (size_t)front->first * (size_t)width;

    memcpy(scratch, pivots, own * sizeof(*x));
    kernels->gather(front->size - front->pivots, front->rows, width, x, scratch + own);
    kernels->backward(front->size, front->pivots, factor + front->factor, width, scratch);
    memcpy(pivots, scratch, own * sizeof(*x));
  }
}
