/* The kernels, for the file that includes this after defining TARGET, WIDTH, KERNELS and NAME.

   Each has a copy for slices, and unless SCALAR_ONLY is defined for the sizes of elasticity. The copy for any
   size takes long to compile and gains little from wide vectors, so only the file that defines ANY_SIZE has it. */
#include "multigrid/kernels/blocks.h"
#include "multigrid/kernels/transposed.h"
#include "multigrid/kernels/factor.h"
#include "multigrid/kernels/product.h"
#include "multigrid/kernels/sweeps.h"
#include "multigrid/kernels/transfers.h"

#include "multigrid/kernels/slices.h"
#include "multigrid/kernels/slice_factor.h"
#include "multigrid/kernels/slice_sweeps.h"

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

/* Calls a kernel with constants for a smoother's size and kind of entry. */
#define FOR_SMOOTHER(s, kernel, member, ...)                                                                           \
  ((s)->sliced && (s)->pairs                ? kernel##OfSlices(PETSC_TRUE, __VA_ARGS__)                                \
   : (s)->sliced                            ? kernel##OfSlices(PETSC_FALSE, __VA_ARGS__)                               \
   : ELASTIC((s)->size == 2 && !(s)->pairs) ? kernel##OfSize(2, PETSC_FALSE, __VA_ARGS__)                              \
   : ELASTIC((s)->size == 3 && !(s)->pairs) ? kernel##OfSize(3, PETSC_FALSE, __VA_ARGS__)                              \
   : ELASTIC((s)->size == 6 && !(s)->pairs)                                                                            \
       ? kernel##OfSize(6, PETSC_FALSE, __VA_ARGS__)                                                                   \
       : OTHERWISE(kernel##OfSize(AnySize((s)->size), (s)->pairs, __VA_ARGS__), member(__VA_ARGS__)))

/* A sweep also has copies for 2x2 entries in three-dimensional elasticity. */
#define FOR_SWEEP(s, kernel, member, ...)                                                                              \
  (ELASTIC((s)->size == 3 && (s)->pairs)   ? kernel##OfSize(3, PETSC_TRUE, __VA_ARGS__)                                \
   : ELASTIC((s)->size == 6 && (s)->pairs) ? kernel##OfSize(6, PETSC_TRUE, __VA_ARGS__)                                \
                                           : FOR_SMOOTHER(s, kernel, member, __VA_ARGS__))

/* Calls kernel(fine size, coarse size, ...) likewise. */
#define FOR_PROLONGATOR(P, kernel, member, ...)                                                                        \
  (ELASTIC(HasSizes(P, 2, 3))   ? kernel(2, 3, __VA_ARGS__)                                                            \
   : ELASTIC(HasSizes(P, 3, 3)) ? kernel(3, 3, __VA_ARGS__)                                                            \
   : ELASTIC(HasSizes(P, 3, 6)) ? kernel(3, 6, __VA_ARGS__)                                                            \
   : ELASTIC(HasSizes(P, 6, 6)) ? kernel(6, 6, __VA_ARGS__)                                                            \
                                : OTHERWISE(kernel(AnySize((P)->fine_size), AnySize((P)->coarse_size), __VA_ARGS__),   \
                                            member(fine, __VA_ARGS__)))

INLINE PetscBool HasSizes(const Prolongator *P, int fine, int coarse)
{
  return (PetscBool)(P->fine_size == fine && P->coarse_size == coarse);
}

static TARGET PetscReal Factor(const NodeMatrix *A, const FactorJob *job, Smoother *s)
{
  return FOR_SMOOTHER(s, Factor, factor, A, job, s);
}

static TARGET void Residual(const Smoother *s, const float b[], const float x[], float r[])
{
  FOR_SWEEP(s, Residual, residual, s, b, x, r);
}

static TARGET void Forward(const Smoother *s, const float b[], float y[], float z[])
{
  FOR_SWEEP(s, Forward, forward, s, b, y, z);
}

static TARGET void Backward(const Smoother *s, float z[], float x[])
{
  FOR_SWEEP(s, Backward, backward, s, z, x);
}

static TARGET void Couple(const Smoother *s, float weight, float z[])
{
  FOR_SMOOTHER(s, Couple, couple, s, weight, z);
}

static TARGET void Restrict(const Smoother *fine, const Prolongator *P, const float r[], float coarse[])
{
  if (fine->sliced) RestrictSlices(fine, P->slices, r, coarse);
  else FOR_PROLONGATOR(P, RestrictOfSize, restrict_to, P, r, coarse);
}

static TARGET void Prolong(const Smoother *fine, const Prolongator *P, const float coarse[], float x[])
{
  if (fine->sliced) ProlongSlices(fine, P->slices, coarse, x);
  else FOR_PROLONGATOR(P, ProlongOfSize, prolong, P, coarse, x);
}

static TARGET void Multiply(const NodeMatrix *A, PetscComplex sigma, const float p[], PetscComplex q[],
                            PetscComplex *dot)
{
  if (A->size == 1) MultiplyOfSize(1, A, sigma, p, q, dot);
  else if (ELASTIC(A->size == 2)) MultiplyOfSize(2, A, sigma, p, q, dot);
  else if (ELASTIC(A->size == 3)) MultiplyOfSize(3, A, sigma, p, q, dot);
  else OTHERWISE(MultiplyOfSize(AnySize(A->size), A, sigma, p, q, dot), multiply(A, sigma, p, q, dot));
}

static TARGET void MultiplyPairs(const NodeMatrix *A, const Schedule *order, PetscComplex sigma, PetscReal scale,
                                 const float p[], float q[])
{
  if (A->size == 1) MultiplyPairsOfSize(1, A, order, sigma, scale, p, q);
  else
    OTHERWISE(MultiplyPairsOfSize(AnySize(A->size), A, order, sigma, scale, p, q),
              multiply_pairs(A, order, sigma, scale, p, q));
}

const CycleKernels KERNELS = {NAME,   Factor,   Residual, Forward,  Backward,
                              Couple, Restrict, Prolong,  Multiply, MultiplyPairs};
