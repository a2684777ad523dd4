/* The kernels, for the file that includes this after defining TARGET, KERNELS and NAME.

   Each has a copy for scalar problems, and unless SCALAR_ONLY is defined for the sizes of elasticity. The copy for any
   size takes long to compile and gains little from wide vectors, so only the file that defines ANY_SIZE has it. */
#include "multigrid/kernels/blocks.h"
#include "multigrid/kernels/transposed.h"
#include "multigrid/kernels/factor.h"
#include "multigrid/kernels/product.h"
#include "multigrid/kernels/sweeps.h"
#include "multigrid/kernels/transfers.h"

#if defined(SCALAR_ONLY)
  #define ELASTIC(condition) 0
#else
  #define ELASTIC(condition) (condition)
#endif

#if defined(ANY_SIZE)
  #define OTHERWISE(any_size, portable) any_size
#else
  #define OTHERWISE(any_size, portable) cycle_kernels_portable.portable
#endif

/* Calls kernel(size, pairs, ...) with constants for a smoother's size and kind of entry. */
#define FOR_SMOOTHER(s, kernel, member, ...)                                                                           \
  ((s)->size == 1 && (s)->pairs             ? kernel(1, PETSC_TRUE, __VA_ARGS__)                                       \
   : (s)->size == 1                         ? kernel(1, PETSC_FALSE, __VA_ARGS__)                                      \
   : ELASTIC((s)->size == 2 && !(s)->pairs) ? kernel(2, PETSC_FALSE, __VA_ARGS__)                                      \
   : ELASTIC((s)->size == 3 && !(s)->pairs) ? kernel(3, PETSC_FALSE, __VA_ARGS__)                                      \
   : ELASTIC((s)->size == 6 && !(s)->pairs)                                                                            \
       ? kernel(6, PETSC_FALSE, __VA_ARGS__)                                                                           \
       : OTHERWISE(kernel(AnySize((s)->size), (s)->pairs, __VA_ARGS__), member(__VA_ARGS__)))

/* A sweep also has copies for 2x2 entries in three-dimensional elasticity. */
#define FOR_SWEEP(s, kernel, member, ...)                                                                              \
  (ELASTIC((s)->size == 3 && (s)->pairs)   ? kernel(3, PETSC_TRUE, __VA_ARGS__)                                        \
   : ELASTIC((s)->size == 6 && (s)->pairs) ? kernel(6, PETSC_TRUE, __VA_ARGS__)                                        \
                                           : FOR_SMOOTHER(s, kernel, member, __VA_ARGS__))

/* Calls kernel(fine size, coarse size, ...) likewise. */
#define FOR_PROLONGATOR(P, kernel, member, ...)                                                                        \
  (HasSizes(P, 1, 1)            ? kernel(1, 1, __VA_ARGS__)                                                            \
   : ELASTIC(HasSizes(P, 2, 3)) ? kernel(2, 3, __VA_ARGS__)                                                            \
   : ELASTIC(HasSizes(P, 3, 3)) ? kernel(3, 3, __VA_ARGS__)                                                            \
   : ELASTIC(HasSizes(P, 3, 6)) ? kernel(3, 6, __VA_ARGS__)                                                            \
   : ELASTIC(HasSizes(P, 6, 6))                                                                                        \
       ? kernel(6, 6, __VA_ARGS__)                                                                                     \
       : OTHERWISE(kernel(AnySize((P)->fine_size), AnySize((P)->coarse_size), __VA_ARGS__), member(__VA_ARGS__)))

INLINE PetscBool HasSizes(const Prolongator *P, int fine, int coarse)
{
  return (PetscBool)(P->fine_size == fine && P->coarse_size == coarse);
}

static TARGET PetscReal Factor(const NodeMatrix *A, const FactorJob *job, Smoother *s)
{
  return FOR_SMOOTHER(s, FactorOfSize, factor, A, job, s);
}

static TARGET void Residual(const Smoother *s, const float b[], const float x[], float r[])
{
  FOR_SWEEP(s, ResidualOfSize, residual, s, b, x, r);
}

static TARGET void Forward(const Smoother *s, const float b[], float y[], float z[])
{
  FOR_SWEEP(s, ForwardOfSize, forward, s, b, y, z);
}

static TARGET void Backward(const Smoother *s, float z[], float x[])
{
  FOR_SWEEP(s, BackwardOfSize, backward, s, z, x);
}

static TARGET void Restrict(const Prolongator *P, const float r[], float coarse[])
{
  FOR_PROLONGATOR(P, RestrictOfSize, restrict_to, P, r, coarse);
}

static TARGET void Prolong(const Prolongator *P, const float coarse[], float x[])
{
  FOR_PROLONGATOR(P, ProlongOfSize, prolong, P, coarse, x);
}

static TARGET void Multiply(const NodeMatrix *A, PetscComplex sigma, const float p[], const float r[], PetscComplex q[],
                            PetscComplex dots[2])
{
  if (A->size == 1) MultiplyOfSize(1, A, sigma, p, r, q, dots);
  else if (ELASTIC(A->size == 2)) MultiplyOfSize(2, A, sigma, p, r, q, dots);
  else if (ELASTIC(A->size == 3)) MultiplyOfSize(3, A, sigma, p, r, q, dots);
  else OTHERWISE(MultiplyOfSize(AnySize(A->size), A, sigma, p, r, q, dots), multiply(A, sigma, p, r, q, dots));
}

static TARGET void MultiplyPairs(const NodeMatrix *A, PetscComplex sigma, PetscReal scale, const float p[], float q[])
{
  if (A->size == 1) MultiplyPairsOfSize(1, A, sigma, scale, p, q);
  else OTHERWISE(MultiplyPairsOfSize(AnySize(A->size), A, sigma, scale, p, q), multiply_pairs(A, sigma, scale, p, q));
}

const CycleKernels KERNELS = {NAME, Factor, Residual, Forward, Backward, Restrict, Prolong, Multiply, MultiplyPairs};
