/* Part of kernels_template.h: matrix products. */

#define UNROLLED          _Pragma("GCC unroll 4")
#define Prefetch(address) __builtin_prefetch(address, 0, 2)

/* Runs a statement for each vector of the numbers first..end, as `count` numbers from i. All but the last are whole,
 * and compile without masks. */
#define ForVectors(i, count, first, end, ...)                                                                          \
  do {                                                                                                                 \
    PetscInt i = (first);                                                                                              \
    for (const PetscInt count = LANES; i + count <= (end); i += count) __VA_ARGS__;                                    \
    if (i < (end)) {                                                                                                   \
      const PetscInt count = (end)-i;                                                                                  \
      __VA_ARGS__;                                                                                                     \
    }                                                                                                                  \
  } while (0)

/* The same, last vector first. */
#define ForVectorsDown(i, count, first, end, ...)                                                                      \
  do {                                                                                                                 \
    PetscInt i = (end) - ((end) - (first)) % LANES;                                                                    \
    if (i < (end)) {                                                                                                   \
      const PetscInt count = (end)-i;                                                                                  \
      __VA_ARGS__;                                                                                                     \
    }                                                                                                                  \
    for (const PetscInt count = LANES; (i -= count) >= (first);) __VA_ARGS__;                                          \
  } while (0)

/* c + a z, given a and Swap(a). */
INLINE Vector AddProduct(Vector c, Vector a, Vector swapped, const PetscComplex *z)
{
  const double *parts = (const double *)z;

  return MultiplyAlternate(a, Splat(parts[0]), MultiplyAlternate(swapped, Splat(parts[1]), c));
}

/* a + i b. If a sums the products x Re z and b the products x Im z, this is the sum of the products x z. */
INLINE Vector Combine(Vector a, Vector b)
{
  return MultiplyAlternate(a, Splat(1.0), Swap(b));
}

INLINE Vector Times(Vector a, PetscComplex z)
{
  return MultiplyAlternate(a, Splat(PetscRealPartComplex(z)), Swap(a) * Splat(PetscImaginaryPartComplex(z)));
}

/* a b, without the library call by which C's operator checks for infinities. */
INLINE PetscComplex Product(PetscComplex a, PetscComplex b)
{
  const double ar = PetscRealPartComplex(a), ai = PetscImaginaryPartComplex(a);
  const double br = PetscRealPartComplex(b), bi = PetscImaginaryPartComplex(b);

  return __builtin_complex(ar * br - ai * bi, ar * bi + ai * br);
}

/* Up to DENSE_TILE columns of a product: C(:, j) -= sum over p < k of A(:, p) b[j][at(p)], where at(0) = 0 and the step
   from one p to the next starts at `step` and drops by `shrink`, as it does along a row of a trapezoid. */
typedef struct {
  PetscInt            k;
  const PetscComplex *A, *b[DENSE_TILE];
  PetscComplex       *C;
  size_t              a_stride, c_stride, step, shrink;
} ColumnStrip;

/* Updates a strip's rows from `row` on: `depth` vectors, the last with `tail` numbers. The counts are constants
   wherever this is inlined. */
INLINE void UpdateTile(const ColumnStrip *s, PetscInt row, int depth, int columns, PetscInt tail)
{
  const PetscComplex *A = s->A + row;
  Vector              sum[DENSE_TILE][DEPTH];
  size_t              at = 0, step = s->step;

  UNROLLED for (int j = 0; j < columns; ++j) UNROLLED for (int v = 0; v < depth; ++v) sum[j][v] = Splat(0.0);
  for (PetscInt p = 0; p < s->k; ++p, A += s->a_stride, at += step, step -= s->shrink) {
    Vector a[DEPTH], swapped[DEPTH];

    UNROLLED for (int v = 0; v < depth; ++v)
    {
      a[v]       = Load(A + (size_t)v * LANES, v == depth - 1 ? tail : LANES);
      swapped[v] = Swap(a[v]);
    }
    UNROLLED for (int j = 0; j < columns; ++j) UNROLLED for (int v = 0; v < depth; ++v) sum[j][v] =
        AddProduct(sum[j][v], a[v], swapped[v], s->b[j] + at);
  }
  UNROLLED for (int j = 0; j < columns; ++j) UNROLLED for (int v = 0; v < depth; ++v)
  {
    PetscComplex  *c     = s->C + (size_t)j * s->c_stride + row + (size_t)v * LANES;
    const PetscInt count = v == depth - 1 ? tail : LANES;

    Store(c, count, Load(c, count) - sum[j][v]);
  }
}

INLINE void UpdateRows(const ColumnStrip *strip, PetscInt m, int columns)
{
  const ColumnStrip s   = *strip; /* a copy that stores through C cannot alias */
  PetscInt          row = 0;

  for (; row + DEPTH * LANES <= m; row += DEPTH * LANES) UpdateTile(&s, row, DEPTH, columns, LANES);
  UNROLLED for (int depth = 1; depth <= DEPTH; ++depth) if ((m - row + LANES - 1) / LANES == depth)
      UpdateTile(&s, row, depth, columns, m - row - (depth - 1) * LANES);
}

static TARGET void UpdateStrip(const ColumnStrip *strip, PetscInt m, PetscInt columns)
{
  if (columns >= 4) UpdateRows(strip, m, 4);
  else if (columns == 3) UpdateRows(strip, m, 3);
  else if (columns == 2) UpdateRows(strip, m, 2);
  else UpdateRows(strip, m, 1);
}

static TARGET void UpdateAny(const ProductUpdate *u)
{
  ColumnStrip strip = {.k        = u->k,
                       .A        = u->A,
                       .a_stride = (size_t)u->a_stride,
                       .c_stride = (size_t)u->c_stride,
                       .step     = (size_t)u->b_column_stride};

  if (PetscMin(u->m, PetscMin(u->n, u->k)) >= BLAS_FROM) {
    UpdateByBLAS(u);
    return;
  }
  for (PetscInt j = 0; j < u->n && u->k; j += DENSE_TILE) {
    for (PetscInt c = 0; c < DENSE_TILE; ++c)
      strip.b[c] = u->B + (size_t)PetscMin(j + c, u->n - 1) * (size_t)u->b_row_stride;
    strip.C = u->C + (size_t)j * strip.c_stride;
    UpdateStrip(&strip, u->m, u->n - j);
  }
}

static TARGET PetscComplex InnerProduct(PetscInt n, const PetscComplex x[], const PetscComplex y[])
{
  Vector       straight = Splat(0.0), crossed = Splat(0.0);
  PetscComplex s, c;

  ForVectors(i, count, 0, n, {
    const Vector a = Load(x + i, count), b = Load(y + i, count);

    straight = MultiplyAdd(a, b, straight);
    crossed  = MultiplyAdd(a, Swap(b), crossed);
  });
  s = Sum(straight);
  c = Sum(crossed);
  return __builtin_complex(PetscRealPartComplex(s) + PetscImaginaryPartComplex(s),
                           PetscRealPartComplex(c) - PetscImaginaryPartComplex(c));
}

/* y -= z x */
INLINE void SubtractMultiple(PetscInt n, PetscComplex z, const PetscComplex x[], PetscComplex y[])
{
  ForVectors(i, count, 0, n, Store(y + i, count, Load(y + i, count) - Times(Load(x + i, count), z)));
}
