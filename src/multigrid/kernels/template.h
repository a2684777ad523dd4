/* The kernels, for the file that includes this after defining TARGET, KERNELS and NAME. Each has a copy for the sizes
   of scalar problems and of elasticity, and one for any size. */
#include "multigrid/kernels/blocks.h"
#include "multigrid/kernels/factor.h"
#include "multigrid/kernels/sweeps.h"

static TARGET PetscReal Factor(const NodeMatrix *A, const FactorJob *job, Smoother *s)
{
  if (s->pairs)
    return s->size == 1 ? FactorOfSize(1, PETSC_TRUE, A, job, s)
                        : FactorOfSize(AnySize(s->size), PETSC_TRUE, A, job, s);
  if (s->size == 1) return FactorOfSize(1, PETSC_FALSE, A, job, s);
  if (s->size == 3) return FactorOfSize(3, PETSC_FALSE, A, job, s);
  return s->size == 6 ? FactorOfSize(6, PETSC_FALSE, A, job, s)
                      : FactorOfSize(AnySize(s->size), PETSC_FALSE, A, job, s);
}

static TARGET void Smooth(const Smoother *s, const float b[], float x[], float work[])
{
  if (s->pairs && s->size == 1) SmoothOfSize(1, PETSC_TRUE, s, b, x, work);
  else if (s->pairs) SmoothOfSize(AnySize(s->size), PETSC_TRUE, s, b, x, work);
  else if (s->size == 1) SmoothOfSize(1, PETSC_FALSE, s, b, x, work);
  else if (s->size == 2) SmoothOfSize(2, PETSC_FALSE, s, b, x, work);
  else if (s->size == 3) SmoothOfSize(3, PETSC_FALSE, s, b, x, work);
  else if (s->size == 6) SmoothOfSize(6, PETSC_FALSE, s, b, x, work);
  else SmoothOfSize(AnySize(s->size), PETSC_FALSE, s, b, x, work);
}

static TARGET void Restrict(const Smoother *s, const Prolongator *P, const float b[], const float x[], float coarse[])
{
  const int sizes = 10 * P->fine_size + P->coarse_size;

  if (s->pairs && sizes == 11) RestrictOfSize(1, PETSC_TRUE, 1, s, P, b, x, coarse);
  else if (s->pairs) RestrictOfSize(AnySize(s->size), PETSC_TRUE, AnySize(P->coarse_size), s, P, b, x, coarse);
  else if (sizes == 11) RestrictOfSize(1, PETSC_FALSE, 1, s, P, b, x, coarse);
  else if (sizes == 23) RestrictOfSize(2, PETSC_FALSE, 3, s, P, b, x, coarse);
  else if (sizes == 33) RestrictOfSize(3, PETSC_FALSE, 3, s, P, b, x, coarse);
  else if (sizes == 36) RestrictOfSize(3, PETSC_FALSE, 6, s, P, b, x, coarse);
  else if (sizes == 66) RestrictOfSize(6, PETSC_FALSE, 6, s, P, b, x, coarse);
  else RestrictOfSize(AnySize(s->size), PETSC_FALSE, AnySize(P->coarse_size), s, P, b, x, coarse);
}

static TARGET void Prolong(const Prolongator *P, const float coarse[], float x[])
{
  const int sizes = 10 * P->fine_size + P->coarse_size;

  if (sizes == 11) ProlongOfSize(1, 1, P, coarse, x);
  else if (sizes == 23) ProlongOfSize(2, 3, P, coarse, x);
  else if (sizes == 33) ProlongOfSize(3, 3, P, coarse, x);
  else if (sizes == 36) ProlongOfSize(3, 6, P, coarse, x);
  else if (sizes == 66) ProlongOfSize(6, 6, P, coarse, x);
  else ProlongOfSize(AnySize(P->fine_size), AnySize(P->coarse_size), P, coarse, x);
}

static TARGET void Multiply(const NodeMatrix *A, PetscComplex sigma, const float p[], const PetscComplex r[],
                            PetscComplex q[], PetscComplex dots[2])
{
  if (A->size == 1) MultiplyOfSize(1, A, sigma, p, r, q, dots);
  else if (A->size == 2) MultiplyOfSize(2, A, sigma, p, r, q, dots);
  else if (A->size == 3) MultiplyOfSize(3, A, sigma, p, r, q, dots);
  else MultiplyOfSize(AnySize(A->size), A, sigma, p, r, q, dots);
}

const CycleKernels KERNELS = {NAME, Factor, Smooth, Restrict, Prolong, Multiply};
