#include "ldlt/kernels.h"

#if defined(__x86_64__)
  #include <immintrin.h>

  #define TARGET    __attribute__((target("avx512f,fma")))
  #define INLINE    static inline __attribute__((always_inline)) TARGET
  #define LANES     4
  #define DEPTH     4
  #define BLAS_FROM PETSC_MAX_INT

typedef __m512d Vector;

INLINE __mmask8 Mask(PetscInt count)
{
  return (__mmask8)((1U << (2 * count)) - 1);
}

INLINE Vector Load(const PetscComplex *from, PetscInt count)
{
  return _mm512_maskz_loadu_pd(Mask(count), from);
}

INLINE void Store(PetscComplex *to, PetscInt count, Vector v)
{
  _mm512_mask_storeu_pd(to, Mask(count), v);
}

INLINE Vector LoadSingle(const float *from)
{
  return _mm512_cvtps_pd(_mm256_loadu_ps(from));
}

INLINE void StoreSingle(float *to, Vector v)
{
  _mm256_storeu_ps(to, _mm512_cvtpd_ps(v));
}

  #define Splat(x)                   _mm512_set1_pd(x)
  #define Swap(v)                    _mm512_permute_pd(v, 0x55)
  #define MultiplyAdd(a, b, c)       _mm512_fmadd_pd(a, b, c)
  #define MultiplyAlternate(a, b, c) _mm512_fmaddsub_pd(a, b, c)

INLINE PetscComplex Sum(Vector v)
{
  const __m256d half    = _mm512_castpd512_pd256(v) + _mm512_extractf64x4_pd(v, 1);
  const __m128d quarter = _mm256_castpd256_pd128(half) + _mm256_extractf128_pd(half, 1);

  return __builtin_complex(quarter[0], quarter[1]);
}

  #include "ldlt/kernels_template.h"

const Kernels kernels_avx512 = KERNEL_TABLE("AVX-512");
#endif
