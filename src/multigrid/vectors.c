#include "multigrid/vectors.h"
#include "sys/vectorize.h"

#define AHEAD 48 /* nodes, by which a place is asked for before its turn */

/* Where a vector of a level has the first number of an unknown of its matrix. */
static inline size_t NumberOf(const Smoother *smoother, size_t unknown)
{
  return 2 * (smoother->sliced ? (size_t)smoother->order.place[unknown] : unknown);
}

ALWAYS_INLINE void PrefetchPlace(const Smoother *s, const float x[], size_t i, size_t n)
{
  if (s->sliced) __builtin_prefetch(x + NumberOf(s, PetscMin(i + AHEAD, n - 1)));
}

ALSO_FOR_AVX void ToPlaces(const Level *level, PetscReal factor, const PetscComplex from[], float to[])
{
  const Smoother s = level->smoother;

  for (size_t i = 0, n = OwnedUnknowns(level); i < n; ++i) {
    const float re = (float)(factor * PetscRealPartComplex(from[i])),
                im = (float)(factor * PetscImaginaryPartComplex(from[i]));
    float *pair    = to + NumberOf(&s, i);

    PrefetchPlace(&s, to, i, n);
    pair[0] = s.pairs ? im : re;
    pair[1] = s.pairs ? re : im;
  }
}

void FillPlaces(const Level *level, float value, float to[])
{
  for (size_t i = 0, n = OwnedUnknowns(level); i < n; ++i)
    to[NumberOf(&level->smoother, i)] = to[NumberOf(&level->smoother, i) + 1] = value;
}

void ToNodes(const Level *level, const float from[], float to[])
{
  const Smoother s = level->smoother;

  for (size_t i = 0, n = (size_t)level->A.halo.size * (size_t)s.size; i < n; ++i) {
    PrefetchPlace(&s, from, i, n);
    memcpy(to + 2 * i, from + NumberOf(&s, i), 2 * sizeof(float));
  }
}

void WideToNodes(const Level *level, const PetscReal from[], PetscComplex to[])
{
  const Smoother s = level->smoother;

  for (size_t i = 0, n = OwnedUnknowns(level); i < n; ++i) memcpy(to + i, from + NumberOf(&s, i), sizeof(*to));
}

ALSO_FOR_AVX void AddFromPlaces(const Level *level, PetscReal factor, const float from[], PetscComplex to[])
{
  const Smoother s = level->smoother;

  for (size_t i = 0, n = OwnedUnknowns(level); i < n; ++i) {
    const float *pair = from + NumberOf(&s, i);

    PrefetchPlace(&s, from, i, n);
    to[i] += __builtin_complex(factor * pair[0], factor * pair[1]);
  }
}

ALSO_FOR_AVX PetscComplex ComplexDot(size_t length, const float x[], const float y[])
{
  PetscReal re = 0.0, im = 0.0;

#pragma omp simd reduction(+ : re, im)
  for (size_t i = 0; i < length / 2; ++i) {
    const PetscReal a = x[2 * i], b = x[2 * i + 1];

    re += a * y[2 * i] - b * y[2 * i + 1];
    im += a * y[2 * i + 1] + b * y[2 * i];
  }
  return __builtin_complex(re, im);
}

ALSO_FOR_AVX void ComplexTurn(size_t length, const float z[], PetscComplex beta, const float r[], float p[],
                              PetscReal sums[3])
{
  const float re = (float)PetscRealPartComplex(beta), im = (float)PetscImaginaryPartComplex(beta);
  PetscReal   along = 0.0, across = 0.0, square = 0.0;

#pragma omp simd reduction(+ : along, across, square)
  for (size_t i = 0; i < length / 2; ++i) {
    const float a = z[2 * i] + re * p[2 * i] - im * p[2 * i + 1], b = z[2 * i + 1] + re * p[2 * i + 1] + im * p[2 * i];

    p[2 * i]     = a;
    p[2 * i + 1] = b;
    along += (PetscReal)a * r[2 * i] - (PetscReal)b * r[2 * i + 1];
    across += (PetscReal)a * r[2 * i + 1] + (PetscReal)b * r[2 * i];
    square += (PetscReal)a * a + (PetscReal)b * b;
  }
  sums[0] = along;
  sums[1] = across;
  sums[2] = square;
}

ALSO_FOR_AVX PetscReal ComplexStep(size_t length, PetscComplex alpha, const float p[], const float q[], float x[],
                                   float r[])
{
  const float re = (float)PetscRealPartComplex(alpha), im = (float)PetscImaginaryPartComplex(alpha);
  PetscReal   square = 0.0;

#pragma omp simd reduction(+ : square)
  for (size_t i = 0; i < length / 2; ++i) {
    const float a = r[2 * i] + re * q[2 * i] - im * q[2 * i + 1], b = r[2 * i + 1] + re * q[2 * i + 1] + im * q[2 * i];

    x[2 * i] += re * p[2 * i] - im * p[2 * i + 1];
    x[2 * i + 1] += re * p[2 * i + 1] + im * p[2 * i];
    r[2 * i]     = a;
    r[2 * i + 1] = b;
    square += (PetscReal)a * a + (PetscReal)b * b;
  }
  return square;
}
