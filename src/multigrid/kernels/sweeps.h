/* The smoother, the transfers between levels, and the product in double precision. Part of template.h. */

/* sum += row i of Z times x. */
INLINE void AddMatrixRow(Sum *sum, int size, PetscBool pairs, const Smoother *s, PetscInt i, const float x[])
{
  PrefetchRow(size, pairs, &s->lower, s->lower.matrix, i, 1);
  PrefetchRow(size, pairs, &s->upper, s->upper.matrix, i, 1);
  AddBlock(sum, size, pairs, s->diagonal + FloatsInBlock(size, pairs) * (size_t)i, x + 2 * (size_t)size * (size_t)i);
  AddRow(sum, size, pairs, &s->lower, s->lower.matrix, i, x);
  AddRow(sum, size, pairs, &s->upper, s->upper.matrix, i, x);
  if (s->ghost.start) AddRow(sum, size, pairs, &s->ghost, s->ghost.matrix, i, x);
}

/* t = (I + L)^-1 (b - Z x), where x may be NULL for zero. */
INLINE void SweepForward(int size, PetscBool pairs, const Smoother *s, const float b[], const float x[], float t[])
{
  for (PetscInt i = 0; i < s->nodes; ++i) {
    const size_t at  = 2 * (size_t)size * (size_t)i;
    Sum          sum = {0};
    NodeVector   result;

    if (x) AddMatrixRow(&sum, size, pairs, s, i, x);
    PrefetchRow(size, pairs, &s->lower, s->lower.factor, i, 1);
    AddRow(&sum, size, pairs, &s->lower, s->lower.factor, i, t);
    Subtract(b + at, &sum, size, pairs, &result);
    Store(&result, size, t + at);
  }
}

/* t = (I + L)^-T D^-1 t, and x += t unless x is NULL. The nearest column comes last, since the sweep has only just
   found it. The upper factor is stored negated. */
INLINE void SweepBackward(int size, PetscBool pairs, const Smoother *s, float t[], float x[])
{
  const size_t length = FloatsInBlock(size, pairs), width = 2 * (size_t)size;

  for (PetscInt i = s->nodes - 1; i >= 0; --i) {
    const size_t at  = width * (size_t)i;
    Sum          sum = {0};
    NodeVector   result;

    PrefetchRow(size, pairs, &s->upper, s->upper.factor, i, -1);
    AddBlock(&sum, size, pairs, s->pivot_inverse + length * (size_t)i, t + at);
    for (PetscInt k = s->upper.start[i + 1] - 1, begin = s->upper.start[i]; k >= begin; --k)
      AddBlock(&sum, size, pairs, s->upper.factor + length * (size_t)k, t + width * (size_t)s->upper.column[k]);
    Total(&sum, size, pairs, &result);
    Store(&result, size, t + at);
    for (size_t n = 0; x && n < width; ++n) x[at + n] += result.number[n];
  }
}

INLINE void SmoothOfSize(int size, PetscBool pairs, const Smoother *smoother, const float b[], float x[], float work[])
{
  const Smoother s = *smoother; /* a copy, whose pointers stay in registers */

  if (work) {
    SweepForward(size, pairs, &s, b, x, work);
    SweepBackward(size, pairs, &s, work, x);
  } else {
    SweepForward(size, pairs, &s, b, NULL, x);
    SweepBackward(size, pairs, &s, x, NULL);
  }
}

INLINE void RestrictOfSize(int size, PetscBool pairs, int coarse_size, const Smoother *smoother,
                           const Prolongator *prolongator, const float b[], const float x[], float coarse[])
{
  const Smoother    s = *smoother;
  const Prolongator P = *prolongator;

  for (PetscInt i = 0; i < s.nodes; ++i) {
    Sum        sum = {0};
    NodeVector r;

    AddMatrixRow(&sum, size, pairs, &s, i, x);
    Subtract(b + 2 * (size_t)size * (size_t)i, &sum, size, pairs, &r);
    for (PetscInt k = P.start[i], end = P.start[i + 1]; k < end; ++k) {
      const float *block = P.value + (size_t)k * (size_t)(size * coarse_size);
      float       *to = coarse + 2 * (size_t)coarse_size * (size_t)P.column[k], added[2 * MOST_SIZE] = {0};

      for (int f = 0; f < size; ++f)
        for (int n = 0; n < 2 * coarse_size; ++n) added[n] += block[f * coarse_size + n / 2] * r.number[2 * f + n % 2];
      for (int n = 0; n < 2 * coarse_size; ++n) to[n] += added[n];
    }
  }
}

INLINE void ProlongOfSize(int size, int coarse_size, const Prolongator *prolongator, const float coarse[], float x[])
{
  const Prolongator P = *prolongator;

  for (PetscInt i = 0; i < P.rows; ++i) {
    float sum[MOST_SIZE][2 * MOST_SIZE];

    for (int f = 0; f < size; ++f)
      for (int n = 0; n < 2 * coarse_size; ++n) sum[f][n] = 0.0F;
    for (PetscInt k = P.start[i], end = P.start[i + 1]; k < end; ++k) {
      const float *block = P.value + (size_t)k * (size_t)(size * coarse_size);
      const float *from  = coarse + 2 * (size_t)coarse_size * (size_t)P.column[k];

      for (int f = 0; f < size; ++f)
        for (int n = 0; n < 2 * coarse_size; ++n) sum[f][n] += block[f * coarse_size + n / 2] * from[n];
    }
    for (int f = 0; f < size; ++f)
      for (int n = 0; n < 2 * coarse_size; ++n) x[2 * ((size_t)size * (size_t)i + (size_t)f) + n % 2] += sum[f][n];
  }
}

INLINE TwoDoubles Widen(const float pair[])
{
  const Four twice = LoadTwice(pair);

  return __builtin_convertvector(__builtin_shufflevector(twice, twice, 0, 1), TwoDoubles);
}

/* a times b, as complex numbers. */
INLINE TwoDoubles Times(TwoDoubles a, TwoDoubles b)
{
  return a[0] * b + a[1] * (TwoDoubles){-b[1], b[0]};
}

INLINE void MultiplyOfSize(int size, const NodeMatrix *matrix, PetscComplex sigma, const float p[],
                           const PetscComplex r[], PetscComplex q[], PetscComplex dots[2])
{
  const NodeMatrix A      = *matrix;
  const TwoDoubles shift  = {PetscRealPartComplex(sigma), PetscImaginaryPartComplex(sigma)};
  TwoDoubles       with_q = {0}, with_r = {0};

  for (PetscInt i = 0; i < A.halo.owned; ++i) {
    TwoDoubles stiffness[MOST_SIZE], mass[MOST_SIZE];

    for (int f = 0; f < size; ++f) stiffness[f] = mass[f] = (TwoDoubles){0};
    PrefetchAhead(A.column + A.start[i]);
    for (PetscInt k = A.start[i], end = A.start[i + 1]; k < end; ++k) {
      const PetscReal *K = A.value[PART_K] + (size_t)k * (size_t)(size * size),
                      *V = A.value[PART_V] + (size_t)k * (size_t)(size * size);

      PrefetchAhead(K);
      PrefetchAhead(V);
      for (int c = 0; c < size; ++c) {
        const TwoDoubles x = Widen(p + 2 * ((size_t)size * (size_t)A.column[k] + (size_t)c));

        for (int f = 0; f < size; ++f) {
          stiffness[f] += K[f * size + c] * x;
          mass[f] += V[f * size + c] * x;
        }
      }
    }
    for (int f = 0; f < size; ++f) {
      const size_t     at      = (size_t)size * (size_t)i + (size_t)f;
      const TwoDoubles product = stiffness[f] + Times(shift, mass[f]), own = Widen(p + 2 * at);

      *(TwoDoubles *)(q + at) = product;
      with_q += Times(own, product);
      with_r += Times(own, *(const TwoDoubles *)(r + at));
    }
  }
  dots[0] = __builtin_complex(with_q[0], with_q[1]);
  dots[1] = __builtin_complex(with_r[0], with_r[1]);
}
