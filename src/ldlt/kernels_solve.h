/* Part of kernels_template.h: solves with a trapezoid. For one right-hand side the SIMD lanes run down a column of L;
   for several they run across the right-hand sides. */

#define SOLVE_PANEL 32 /* pivots that a solve takes between updates of the rows below */

/* How many entries past the columns at work the kernels prefetch the factor; twice as many in single precision. Memory
   serves that one stream faster than a stream for each of the four columns. */
#define AHEAD 192

/* Wherever the next three functions are inlined, array.single is a constant. */
INLINE Vector LoadEntries(ComplexArray array, PetscInt i, PetscInt count)
{
  return array.single ? LoadSingle((const float *)array.entries + 2 * (size_t)i)
                      : Load((const PetscComplex *)array.entries + i, count);
}

INLINE PetscComplex EntryOf(ComplexArray array, PetscInt i)
{
  const float *parts = (const float *)array.entries + 2 * (size_t)i;

  return array.single ? __builtin_complex((double)parts[0], (double)parts[1])
                      : ((const PetscComplex *)array.entries)[i];
}

/* Prefetches ahead of entry `at`, in a direction of +1 or -1. Call it once for every DENSE_TILE entries, with `turn`
   counting the calls. */
INLINE void PrefetchEntries(ComplexArray array, ptrdiff_t at, ptrdiff_t direction, int turn)
{
  if (!array.single) Prefetch((const PetscComplex *)array.entries + at + direction * AHEAD);
  else if (turn % 2 == 0) Prefetch((const float *)array.entries + 2 * (at + direction * 2 * AHEAD));
}

/* Indexed by row: entry j is 1/D(j), and entry i > j is L(i, j). */
INLINE const PetscComplex *TrapezoidColumn(const PetscComplex trapezoid[], PetscInt n, PetscInt j)
{
  return trapezoid + TrapezoidSize(n, j) - j;
}

INLINE void ForwardColumns(PetscInt n, PetscInt j, int columns, ComplexArray trapezoid, PetscComplex x[])
{
  ComplexArray L[DENSE_TILE];
  PetscComplex z[DENSE_TILE];

  UNROLLED for (int c = 0; c < columns; ++c)
  {
    L[c] = ComplexArrayFrom(trapezoid, TrapezoidSize(n, j + c) - (size_t)(j + c));
    z[c] = x[j + c];
    UNROLLED for (int p = 0; p < c; ++p) z[c] -= Product(EntryOf(L[p], j + c), z[p]);
    x[j + c] = z[c];
  }
  ForVectors(i, count, j + columns, n, {
    Vector by_re = Splat(0.0), by_im = Splat(0.0);

    UNROLLED for (int c = 0; c < columns; ++c)
    {
      const Vector l = LoadEntries(L[c], i, count);

      PrefetchEntries(L[columns - 1], n + (ptrdiff_t)(i - j - columns) * columns + (ptrdiff_t)c * LANES, 1, c);
      by_re = MultiplyAdd(l, Splat(PetscRealPartComplex(z[c])), by_re);
      by_im = MultiplyAdd(l, Splat(PetscImaginaryPartComplex(z[c])), by_im);
    }
    Store(x + i, count, Load(x + i, count) - Combine(by_re, by_im));
  });
}

/* The sum of products a x, from the sums of a * x and of a * Swap(x) place by place. */
INLINE PetscComplex FinishDot(Vector straight, Vector crossed)
{
  const PetscComplex s = Sum(straight), c = Sum(crossed);

  return __builtin_complex(PetscRealPartComplex(s) - PetscImaginaryPartComplex(s),
                           PetscRealPartComplex(c) + PetscImaginaryPartComplex(c));
}

INLINE void BackwardColumns(PetscInt n, PetscInt j, int columns, ComplexArray trapezoid, PetscComplex x[])
{
  ComplexArray L[DENSE_TILE];
  Vector       straight[DENSE_TILE], crossed[DENSE_TILE];

  UNROLLED for (int c = 0; c < columns; ++c)
  {
    L[c]        = ComplexArrayFrom(trapezoid, TrapezoidSize(n, j + c) - (size_t)(j + c));
    straight[c] = crossed[c] = Splat(0.0);
  }
  /* The rows that the last call solved for come last, so that the rest need not wait for them. */
  ForVectorsDown(i, count, j + columns, n, {
    const Vector v = Load(x + i, count), swapped = Swap(v);

    UNROLLED for (int c = 0; c < columns; ++c)
    {
      const Vector l = LoadEntries(L[c], i, count);

      PrefetchEntries(L[0], j - (ptrdiff_t)(n - i) * columns - (ptrdiff_t)c * LANES, -1, c);
      straight[c] = MultiplyAdd(l, v, straight[c]);
      crossed[c]  = MultiplyAdd(l, swapped, crossed[c]);
    }
  });
  UNROLLED for (int c = columns - 1; c >= 0; --c)
  {
    PetscComplex z = Product(EntryOf(L[c], j + c), x[j + c]) - FinishDot(straight[c], crossed[c]);

    UNROLLED for (int p = c + 1; p < columns; ++p) z -= Product(EntryOf(L[c], j + p), x[j + p]);
    x[j + c] = z;
  }
}

INLINE void ForwardOne(PetscInt n, PetscInt pivots, ComplexArray trapezoid, PetscComplex x[])
{
  const PetscInt whole = TileStart(pivots);

  for (PetscInt j = 0; j < whole; j += DENSE_TILE) ForwardColumns(n, j, DENSE_TILE, trapezoid, x);
  UNROLLED for (int rest = 1; rest < DENSE_TILE; ++rest) if (pivots - whole == rest)
      ForwardColumns(n, whole, rest, trapezoid, x);
}

INLINE void BackwardOne(PetscInt n, PetscInt pivots, ComplexArray trapezoid, PetscComplex x[])
{
  const PetscInt whole = TileStart(pivots);

  UNROLLED for (int rest = 1; rest < DENSE_TILE; ++rest) if (pivots - whole == rest)
      BackwardColumns(n, whole, rest, trapezoid, x);
  for (PetscInt j = whole - DENSE_TILE; j >= 0; j -= DENSE_TILE) BackwardColumns(n, j, DENSE_TILE, trapezoid, x);
}

/* Rows row..row + rows of x lose L(those rows, first..end) times rows first..end of x. */
INLINE void ForwardRows(PetscInt n, const PetscComplex trapezoid[], PetscInt first, PetscInt end, PetscInt row,
                        PetscInt rows, size_t width, PetscComplex x[])
{
  const PetscComplex *L     = TrapezoidColumn(trapezoid, n, first) + row;
  const ColumnStrip   strip = {.k        = end - first,
                               .A        = x + (size_t)first * width,
                               .b        = {L, L + 1, L + 2, L + 3},
                               .C        = x + (size_t)row * width,
                               .a_stride = width,
                               .c_stride = width,
                               .step     = (size_t)(n - first - 1),
                               .shrink   = 1};

  if (end > first) UpdateStrip(&strip, (PetscInt)width, rows);
}

static TARGET void ForwardMany(PetscInt n, PetscInt pivots, const PetscComplex trapezoid[], size_t width,
                               PetscComplex x[])
{
  for (PetscInt first = 0; first < pivots; first += SOLVE_PANEL) {
    const PetscInt end = PetscMin(first + SOLVE_PANEL, pivots);

    for (PetscInt tile = first; tile < end; tile += DENSE_TILE) {
      const PetscInt rows = PetscMin(DENSE_TILE, end - tile);

      ForwardRows(n, trapezoid, first, tile, tile, rows, width, x);
      for (PetscInt i = tile + 1; i < tile + rows; ++i)
        for (PetscInt j = tile; j < i; ++j)
          SubtractMultiple((PetscInt)width, TrapezoidColumn(trapezoid, n, j)[i], x + (size_t)j * width,
                           x + (size_t)i * width);
    }
    for (PetscInt row = end; row < n; row += DENSE_TILE) ForwardRows(n, trapezoid, first, end, row, n - row, width, x);
  }
}

static TARGET void BackwardMany(PetscInt n, PetscInt pivots, const PetscComplex trapezoid[], size_t width,
                                PetscComplex x[])
{
  for (PetscInt end = pivots; end > 0; end -= DENSE_TILE) {
    const PetscInt tile  = PetscMax(end - DENSE_TILE, 0);
    ColumnStrip    strip = {.k        = n - end,
                            .A        = x + (size_t)end * width,
                            .C        = x + (size_t)tile * width,
                            .a_stride = width,
                            .c_stride = width,
                            .step     = 1};

    for (PetscInt j = tile; j < end; ++j) {
      const PetscComplex *L   = TrapezoidColumn(trapezoid, n, j);
      PetscComplex       *row = x + (size_t)j * width;

      strip.b[j - tile] = L + end;
      ForVectors(v, count, 0, (PetscInt)width, Store(row + v, count, Times(Load(row + v, count), L[j])));
    }
    UpdateStrip(&strip, (PetscInt)width, end - tile);
    for (PetscInt j = end - 2; j >= tile; --j)
      for (PetscInt i = j + 1; i < end; ++i)
        SubtractMultiple((PetscInt)width, TrapezoidColumn(trapezoid, n, j)[i], x + (size_t)i * width,
                         x + (size_t)j * width);
  }
}

static TARGET void Forward(PetscInt n, PetscInt pivots, ComplexArray trapezoid, PetscInt width, PetscComplex x[])
{
  if (trapezoid.single) ForwardOne(n, pivots, (ComplexArray){.entries = trapezoid.entries, .single = PETSC_TRUE}, x);
  else if (width == 1) ForwardOne(n, pivots, InDouble(trapezoid.entries), x);
  else ForwardMany(n, pivots, trapezoid.entries, (size_t)width, x);
}

static TARGET void Backward(PetscInt n, PetscInt pivots, ComplexArray trapezoid, PetscInt width, PetscComplex x[])
{
  if (trapezoid.single) BackwardOne(n, pivots, (ComplexArray){.entries = trapezoid.entries, .single = PETSC_TRUE}, x);
  else if (width == 1) BackwardOne(n, pivots, InDouble(trapezoid.entries), x);
  else BackwardMany(n, pivots, trapezoid.entries, (size_t)width, x);
}

INLINE void SubtractProductOne(PetscInt m, PetscInt n, ComplexArray A, const PetscComplex x[], PetscComplex y[])
{
  for (PetscInt i = 0; i < m; ++i, A = ComplexArrayFrom(A, (size_t)n)) {
    Vector straight = Splat(0.0), crossed = Splat(0.0);

    ForVectors(j, count, 0, n, {
      const Vector a = LoadEntries(A, j, count), v = Load(x + j, count);

      PrefetchEntries(A, j, 1, 0);
      straight = MultiplyAdd(a, v, straight);
      crossed  = MultiplyAdd(a, Swap(v), crossed);
    });
    y[i] -= FinishDot(straight, crossed);
  }
}

static TARGET void SubtractProduct(PetscInt m, PetscInt n, ComplexArray A, PetscInt width, const PetscComplex x[],
                                   PetscComplex y[])
{
  if (A.single) SubtractProductOne(m, n, (ComplexArray){.entries = A.entries, .single = PETSC_TRUE}, x, y);
  else if (width == 1) SubtractProductOne(m, n, InDouble(A.entries), x, y);
  else
    UpdateAny(&(ProductUpdate){.m               = width,
                               .n               = m,
                               .k               = n,
                               .A               = x,
                               .B               = A.entries,
                               .C               = y,
                               .a_stride        = width,
                               .c_stride        = width,
                               .b_row_stride    = n,
                               .b_column_stride = 1});
}

static TARGET void SubtractTransposed(PetscInt m, PetscInt n, const PetscComplex A[], PetscInt width,
                                      const PetscComplex y[], PetscComplex x[])
{
  if (width > 1)
    UpdateAny(&(ProductUpdate){.m               = width,
                               .n               = n,
                               .k               = m,
                               .A               = y,
                               .B               = A,
                               .C               = x,
                               .a_stride        = width,
                               .c_stride        = width,
                               .b_row_stride    = 1,
                               .b_column_stride = n});
  for (PetscInt i = 0; width == 1 && i < m; ++i, A += n) {
    for (PetscInt j = 0; j < n; j += DENSE_TILE) Prefetch(A + j + AHEAD);
    SubtractMultiple(n, y[i], A, x);
  }
}
