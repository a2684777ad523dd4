/* The steps of conjugate gradients in lanes.h. Double precision takes two registers for the lanes, so most loops go
   over the two halves. */
#include "multigrid/batch/lanes.h"
#include "sys/vectorize.h"

typedef float FloatHalf __attribute__((vector_size(2 * LANES), may_alias));

/* A complex number in each of half the lanes. */
typedef struct {
  HalfOfLanes re, im;
} Half;

ALWAYS_INLINE void Widen(const Lanes *z, int h, Half *half)
{
  const float *re = (const float *)&z->re + h * LANES / 2, *im = (const float *)&z->im + h * LANES / 2;

  *half = (Half){{re[0], re[1], re[2], re[3]}, {im[0], im[1], im[2], im[3]}};
}

/* Half h of `sum` += a times that half of b. */
ALWAYS_INLINE void AddProduct(const Half *a, const WideLanes *b, int h, WideLanes *sum)
{
  const Half factor = {b->half.re[h], b->half.im[h]};

  sum->half.re[h] = sum->half.re[h] + a->re * factor.re - a->im * factor.im;
  sum->half.im[h] = sum->half.im[h] + a->re * factor.im + a->im * factor.re;
}

ALSO_FOR_AVX void LanesDot(const LaneKrylov *krylov, const Lanes z[], WideLanes *dot)
{
  const WideLanes *q   = krylov->product;
  WideLanes        sum = {0};

  for (PetscInt i = 0, n = krylov->n; i < n; ++i)
    for (int h = 0; h < 2; ++h) {
      Half own = {0};

      Widen(&z[i], h, &own);
      AddProduct(&own, &q[i], h, &sum);
    }
  *dot = sum;
}

ALSO_FOR_AVX void LanesTurn(const LaneKrylov *krylov, const Lanes z[], const WideLanes *beta)
{
  Lanes *p = krylov->direction, factor = {{0}, {0}};

  for (int l = 0; l < LANES; ++l) {
    factor.re[l] = (float)beta->lane.re[l];
    factor.im[l] = (float)beta->lane.im[l];
  }
  for (PetscInt i = 0, n = krylov->n; i < n; ++i)
    p[i] = (Lanes){z[i].re + factor.re * p[i].re - factor.im * p[i].im,
                   z[i].im + factor.re * p[i].im + factor.im * p[i].re};
}

/* Row i of K p and of V p. */
ALWAYS_INLINE void MultiplyRow(const NodeMatrix *A, const Lanes p[], PetscInt i, WideLanes *stiffness, Half mass[2])
{
  for (int h = 0; h < 2; ++h)
    mass[h].re = mass[h].im = stiffness->half.re[h] = stiffness->half.im[h] = (HalfOfLanes){0};
  for (PetscInt k = A->start[i], end = A->start[i + 1]; k < end; ++k)
    for (int h = 0; h < 2; ++h) {
      Half other = {0};

      Widen(&p[A->column[k]], h, &other);
      stiffness->half.re[h] += A->value[PART_K][k] * other.re;
      stiffness->half.im[h] += A->value[PART_K][k] * other.im;
      mass[h].re += A->value[PART_V][k] * other.re;
      mass[h].im += A->value[PART_V][k] * other.im;
    }
}

ALSO_FOR_AVX void LanesMultiply(const LaneKrylov *given, const NodeMatrix *matrix, const WideLanes *sigma,
                                WideLanes dots[2])
{
  const LaneKrylov krylov  = *given;
  const NodeMatrix A       = *matrix;
  WideLanes        sums[2] = {0};

  for (PetscInt i = 0; i < krylov.n; ++i) {
    WideLanes q;
    Half      mass[2], own = {0};

    MultiplyRow(&A, krylov.direction, i, &q, mass);
    for (int h = 0; h < 2; ++h) {
      AddProduct(&mass[h], sigma, h, &q);
      krylov.product[i].half.re[h] = q.half.re[h];
      krylov.product[i].half.im[h] = q.half.im[h];
      Widen(&krylov.direction[i], h, &own);
      AddProduct(&own, &q, h, &sums[0]);
      AddProduct(&own, &krylov.residual[i], h, &sums[1]);
    }
  }
  memcpy(dots, sums, sizeof(sums));
}

ALSO_FOR_AVX void LanesStep(const LaneKrylov *given, const WideLanes *alpha, const WideLanes *scale, Lanes next[],
                            WideLanes *squares)
{
  const LaneKrylov krylov  = *given;
  HalfOfLanes      sums[2] = {{0}, {0}};

  for (PetscInt i = 0; i < krylov.n; ++i)
    for (int h = 0; h < 2; ++h) {
      const Half minus_q = {-krylov.product[i].half.re[h], -krylov.product[i].half.im[h]};
      Half       p       = {0}, r;

      Widen(&krylov.direction[i], h, &p);
      AddProduct(&p, alpha, h, &krylov.solution[i]);
      AddProduct(&minus_q, alpha, h, &krylov.residual[i]);
      r = (Half){krylov.residual[i].half.re[h], krylov.residual[i].half.im[h]};
      sums[h] += r.re * r.re + r.im * r.im;
      ((FloatHalf *)&next[i].re)[h] = __builtin_convertvector(scale->half.re[h] * r.re, FloatHalf);
      ((FloatHalf *)&next[i].im)[h] = __builtin_convertvector(scale->half.re[h] * r.im, FloatHalf);
    }
  for (int h = 0; h < 2; ++h) squares->half.re[h] = sums[h];
}
