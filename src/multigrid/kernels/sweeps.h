/* The residual and the smoother. Part of template.h.

   Each works on a copy of the smoother, whose pointers then stay in registers. */

INLINE void PrefetchColumns(const BlockRows *rows, PetscInt row, int direction)
{
  __builtin_prefetch((const char *)(rows->column + rows->start[row]) + direction * 1024);
}

/* A row sets its own part of r, and as a column changes that of earlier rows. */
INLINE void ResidualOfSize(int size, PetscBool pairs, const Smoother *smoother, const float b[], const float x[],
                           float r[])
{
  const Smoother   s      = *smoother;
  const size_t     length = FloatsInBlock(size, pairs), width = 2 * (size_t)size;
  const NodeVector zero = {0};

  for (PetscInt row = 0; row < s.rows; ++row) {
    const size_t at       = width * (size_t)row;
    const float *diagonal = s.diagonal + length * (size_t)row;
    Sum          sum      = {0};
    Multiplier   own;
    NodeVector   result;

    PrefetchColumns(&s.lower, row, 1);
    PrefetchBlock(size, pairs, diagonal, 1);
    SetMultiplier(size, pairs, x + at, &own);
    AddBlock(&sum, size, pairs, diagonal, x + at);
    for (PetscInt k = s.lower.start[row], end = s.lower.start[row + 1]; k < end; ++k) {
      const float *block = s.lower.matrix + length * (size_t)k;
      const size_t other = width * (size_t)s.lower.column[k];

      PrefetchBlock(size, pairs, block, 1);
      AddBlock(&sum, size, pairs, block, x + other);
      SubtractTransposed(size, pairs, block, &own, r + other);
    }
    if (s.ghost.start) AddRow(&sum, size, pairs, &s.ghost, row, x);
    Subtract(b ? b + at : zero.number, &sum, size, pairs, &result);
    Store(&result, size, r + at);
  }
}

/* y = (I + L)^-1 b, and z = D^-1 y. */
INLINE void ForwardOfSize(int size, PetscBool pairs, const Smoother *smoother, const float b[], float y[], float z[])
{
  const Smoother s = *smoother;

  for (PetscInt row = 0; row < s.rows; ++row) {
    const size_t at      = 2 * (size_t)size * (size_t)row;
    const float *inverse = s.pivot_inverse + FloatsInBlock(size, pairs) * (size_t)row;
    Sum          sum = {0}, scaled = {0};
    NodeVector   result;

    PrefetchColumns(&s.factor, row, 1);
    PrefetchBlock(size, pairs, inverse, 1);
    AddRow(&sum, size, pairs, &s.factor, row, y);
    Subtract(b + at, &sum, size, pairs, &result);
    Store(&result, size, y + at);
    AddBlock(&scaled, size, pairs, inverse, y + at);
    Total(&scaled, size, pairs, &result);
    Store(&result, size, z + at);
  }
}

INLINE void CoupleOfSize(int size, PetscBool pairs, const Smoother *s, float weight, float z[])
{
  for (PetscInt row = 0; s->ghost.start && row < s->rows; ++row) {
    float     *own = z + 2 * (size_t)size * (size_t)row;
    Sum        sum = {0}, scaled = {0};
    NodeVector result;

    if (s->ghost.start[row] == s->ghost.start[row + 1]) continue;
    AddRow(&sum, size, pairs, &s->ghost, row, z);
    Total(&sum, size, pairs, &result);
    for (int n = 0; n < 2 * size; ++n) result.number[n] *= weight;
    AddBlock(&scaled, size, pairs, s->pivot_inverse + FloatsInBlock(size, pairs) * (size_t)row, result.number);
    Subtract(own, &scaled, size, pairs, &result);
    Store(&result, size, own);
  }
}

/* z = (I + L)^-T z, and x += z unless x is NULL. */
INLINE void BackwardOfSize(int size, PetscBool pairs, const Smoother *smoother, float z[], float x[])
{
  const Smoother s      = *smoother;
  const size_t   length = FloatsInBlock(size, pairs), width = 2 * (size_t)size;

  for (PetscInt row = s.rows - 1; row >= 0; --row) {
    const size_t at = width * (size_t)row;
    Multiplier   own;

    PrefetchColumns(&s.factor, row, -1);
    SetMultiplier(size, pairs, z + at, &own);
    for (size_t n = 0; x && n < width; n += 2) SubtractPair(-LoadPair(z + at + n), x + at + n);
    for (PetscInt k = s.factor.start[row + 1] - 1, begin = s.factor.start[row]; k >= begin; --k) {
      const float *block = s.factor.matrix + length * (size_t)k;

      PrefetchBlock(size, pairs, block, -1);
      SubtractTransposed(size, pairs, block, &own, z + width * (size_t)s.factor.column[k]);
    }
  }
}
