#include "ldlt/kernels.h"

#if defined(__x86_64__)
  #include <immintrin.h>

  #define TARGET    __attribute__((target("avx2,fma")))
  #define INLINE    static inline __attribute__((always_inline)) TARGET
  #define LANES     2
  #define DEPTH     2
  #define BLAS_FROM PETSC_MAX_INT

typedef __m256d Vector;

INLINE Vector Load(const PetscComplex *from, PetscInt count)
{
  return count == LANES ? _mm256_loadu_pd((const double *)from)
                        : _mm256_zextpd128_pd256(_mm_loadu_pd((const double *)from));
}

INLINE void Store(PetscComplex *to, PetscInt count, Vector v)
{
  if (count == LANES) _mm256_storeu_pd((double *)to, v);
  else _mm_storeu_pd((double *)to, _mm256_castpd256_pd128(v));
}

INLINE Vector LoadSingle(const float *from)
{
  return _mm256_cvtps_pd(_mm_loadu_ps(from));
}

INLINE void StoreSingle(float *to, Vector v)
{
  _mm_storeu_ps(to, _mm256_cvtpd_ps(v));
}

  #define Splat(x)                   _mm256_set1_pd(x)
  #define Swap(v)                    _mm256_permute_pd(v, 0x5)
  #define MultiplyAdd(a, b, c)       _mm256_fmadd_pd(a, b, c)
  #define MultiplyAlternate(a, b, c) _mm256_fmaddsub_pd(a, b, c)

INLINE PetscComplex Sum(Vector v)
{
  return __builtin_complex(v[0] + v[2], v[1] + v[3]);
}

  #include "ldlt/kernels_template.h"

const Kernels kernels_avx2 = KERNEL_TABLE("AVX2");
#endif
