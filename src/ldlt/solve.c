/* Triangular solves: each front works on a dense copy of its rows. */
#include "ldlt/ldlt.h"

static PetscBool IsZero(size_t count, const PetscComplex x[])
{
  for (size_t i = 0; i < count; ++i)
    if (x[i] != 0.0) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Prefetches a front's row numbers: a plan that serves only one subdomain is out of cache by the next solve. */
static void PrefetchRows(const Front *front)
{
  for (PetscInt i = 0; i < front->stored - front->pivots; i += 64 / (PetscInt)sizeof(PetscInt))
    __builtin_prefetch(front->rows + i);
}

static void SolveFront(const Kernels *kernels, const Front *front, PetscBool forward, ComplexArray factor,
                       PetscInt width, PetscComplex x[], PetscComplex scratch[])
{
  const size_t  own    = (size_t)front->pivots * (size_t)width;
  PetscComplex *pivots = x + (size_t)front->first * (size_t)width;

  if (forward && IsZero(own, pivots)) return;
  memcpy(scratch, pivots, own * sizeof(*x));
  if (forward) memset(scratch + own, 0, (size_t)(front->stored - front->pivots) * (size_t)width * sizeof(*x));
  else kernels->gather(front->stored - front->pivots, front->rows, width, x, scratch + own);
  (forward ? kernels->forward : kernels->backward)(front->stored, front->pivots,
                                                   ComplexArrayFrom(factor, front->factor), width, scratch);
  if (forward) kernels->scatter_add(front->stored - front->pivots, front->rows, width, scratch + own, x);
  memcpy(pivots, scratch, own * sizeof(*x));
}

void LDLTForward(const LDLTPlan *plan, ComplexArray factor, PetscInt width, PetscComplex x[], PetscComplex scratch[])
{
  const Kernels *kernels = KernelsGet();

  for (PetscInt f = 0; f < plan->front_count; ++f) {
    PrefetchRows(&plan->fronts[f + 1]);
    __builtin_prefetch(&plan->fronts[PetscMin(f + 4, plan->front_count)]);
    SolveFront(kernels, &plan->fronts[f], PETSC_TRUE, factor, width, x, scratch);
  }
}

void LDLTBackward(const LDLTPlan *plan, ComplexArray factor, PetscInt width, PetscComplex x[], PetscComplex scratch[])
{
  const Kernels *kernels = KernelsGet();

  for (PetscInt f = plan->front_count - 1; f >= 0; --f)
    SolveFront(kernels, &plan->fronts[f], PETSC_FALSE, factor, width, x, scratch);
}

void LDLTSolve(const LDLTPlan *plan, ComplexArray factor, PetscInt width, PetscComplex x[], PetscComplex scratch[])
{
  LDLTForward(plan, factor, width, x, scratch);
  LDLTBackward(plan, factor, width, x, scratch);
}
