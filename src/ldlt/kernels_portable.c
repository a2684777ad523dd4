/* For any processor: one complex number to a vector, and BLAS for all but small products. */
#include "ldlt/kernels.h"

#define TARGET
#define INLINE    static inline __attribute__((always_inline))
#define LANES     1
#define DEPTH     2
#define BLAS_FROM 8

typedef double Vector __attribute__((vector_size(16)));

INLINE Vector Load(const PetscComplex *from, PETSC_UNUSED PetscInt count)
{
  return (Vector){PetscRealPartComplex(*from), PetscImaginaryPartComplex(*from)};
}

INLINE PetscComplex Sum(Vector v)
{
  return __builtin_complex(v[0], v[1]);
}

INLINE void Store(PetscComplex *to, PETSC_UNUSED PetscInt count, Vector v)
{
  *to = Sum(v);
}

INLINE Vector LoadSingle(const float *from)
{
  return (Vector){from[0], from[1]};
}

INLINE void StoreSingle(float *to, Vector v)
{
  to[0] = (float)v[0];
  to[1] = (float)v[1];
}

INLINE Vector Splat(double x)
{
  return (Vector){x, x};
}

INLINE Vector Swap(Vector v)
{
  return (Vector){v[1], v[0]};
}

#define MultiplyAdd(a, b, c)       ((a) * (b) + (c))
#define MultiplyAlternate(a, b, c) ((a) * (b) + (c) * (Vector){-1.0, 1.0})

#include "ldlt/kernels_template.h"

const Kernels kernels_portable = KERNEL_TABLE("portable");
