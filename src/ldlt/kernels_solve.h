/* Part of kernels_template.h: solves with a trapezoid. One vector is worked down the columns of L, and several across
   the vectors. */

#define SOLVE_PANEL 32

/* Four columns are four streams, which memory serves more slowly than one. So the kernels fetch the factor in one
   stream, this many entries past the columns at work. */
#define AHEAD 192

/* Indexed by row: entry j is 1/D(j), and entry i > j is L(i, j). */
INLINE const PetscComplex *TrapezoidColumn(const PetscComplex trapezoid[], PetscInt n, PetscInt j)
{
  return trapezoid + TrapezoidSize(n, j) - j;
}

INLINE void ForwardColumns(PetscInt n, PetscInt j, int columns, const PetscComplex trapezoid[], PetscComplex x[])
{
  const PetscComplex *L[DENSE_TILE];
  PetscComplex        z[DENSE_TILE];

  UNROLLED for (int c = 0; c < columns; ++c)
  {
    L[c] = TrapezoidColumn(trapezoid, n, j + c);
    z[c] = x[j + c];
    UNROLLED for (int p = 0; p < c; ++p) z[c] -= Product(L[p][j + c], z[p]);
    x[j + c] = z[c];
  }
  for (PetscInt i = j + columns; i < n; i += LANES) {
    const PetscInt count = PetscMin(LANES, n - i);
    Vector         sum   = Splat(0.0);

    UNROLLED for (int c = 0; c < columns; ++c)
    {
      const Vector l = Load(L[c] + i, count);

      Prefetch(L[columns - 1] + n + AHEAD + (size_t)(i - j - columns) * (size_t)columns + (size_t)c * LANES);
      sum = AddProduct(sum, l, Swap(l), &z[c]);
    }
    Store(x + i, count, Load(x + i, count) - sum);
  }
}

/* The sum of products a x, from the sums of a * x and of a * Swap(x) place by place. */
INLINE PetscComplex FinishDot(Vector straight, Vector crossed)
{
  const PetscComplex s = Sum(straight), c = Sum(crossed);

  return __builtin_complex(PetscRealPartComplex(s) - PetscImaginaryPartComplex(s),
                           PetscRealPartComplex(c) + PetscImaginaryPartComplex(c));
}

INLINE void BackwardColumns(PetscInt n, PetscInt j, int columns, const PetscComplex trapezoid[], PetscComplex x[])
{
  const PetscComplex *L[DENSE_TILE];
  Vector              straight[DENSE_TILE], crossed[DENSE_TILE];

  UNROLLED for (int c = 0; c < columns; ++c)
  {
    L[c]        = TrapezoidColumn(trapezoid, n, j + c);
    straight[c] = crossed[c] = Splat(0.0);
  }
  for (PetscInt i = j + columns; i < n; i += LANES) {
    const PetscInt count = PetscMin(LANES, n - i);
    const Vector   v = Load(x + i, count), swapped = Swap(v);

    UNROLLED for (int c = 0; c < columns; ++c)
    {
      const Vector l = Load(L[c] + i, count);

      Prefetch(L[0] + j - AHEAD - (size_t)(i - j - columns) * (size_t)columns - (size_t)c * LANES);
      straight[c] = MultiplyAdd(l, v, straight[c]);
      crossed[c]  = MultiplyAdd(l, swapped, crossed[c]);
    }
  }
  UNROLLED for (int c = columns - 1; c >= 0; --c)
  {
    PetscComplex z = Product(L[c][j + c], x[j + c]) - FinishDot(straight[c], crossed[c]);

    UNROLLED for (int p = c + 1; p < columns; ++p) z -= Product(L[c][j + p], x[j + p]);
    x[j + c] = z;
  }
}

static TARGET void ForwardOne(PetscInt n, PetscInt pivots, const PetscComplex trapezoid[], PetscComplex x[])
{
  const PetscInt whole = TileStart(pivots);

  for (PetscInt j = 0; j < whole; j += DENSE_TILE) ForwardColumns(n, j, DENSE_TILE, trapezoid, x);
  UNROLLED for (int rest = 1; rest < DENSE_TILE; ++rest) if (pivots - whole == rest)
      ForwardColumns(n, whole, rest, trapezoid, x);
}

static TARGET void BackwardOne(PetscInt n, PetscInt pivots, const PetscComplex trapezoid[], PetscComplex x[])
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
  const Strip         strip = {.k        = end - first,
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
    Strip          strip = {.k        = n - end,
                            .A        = x + (size_t)end * width,
                            .C        = x + (size_t)tile * width,
                            .a_stride = width,
                            .c_stride = width,
                            .step     = 1};

    for (PetscInt j = tile; j < end; ++j) {
      const PetscComplex *L   = TrapezoidColumn(trapezoid, n, j);
      PetscComplex       *row = x + (size_t)j * width;

      strip.b[j - tile] = L + end;
      for (PetscInt v = 0; v < (PetscInt)width; v += LANES) {
        const PetscInt count = PetscMin(LANES, (PetscInt)width - v);

        Store(row + v, count, Times(Load(row + v, count), L[j]));
      }
    }
    UpdateStrip(&strip, (PetscInt)width, end - tile);
    for (PetscInt j = end - 2; j >= tile; --j)
      for (PetscInt i = j + 1; i < end; ++i)
        SubtractMultiple((PetscInt)width, TrapezoidColumn(trapezoid, n, j)[i], x + (size_t)i * width,
                         x + (size_t)j * width);
  }
}

static TARGET void Forward(PetscInt n, PetscInt pivots, const PetscComplex trapezoid[], PetscInt width,
                           PetscComplex x[])
{
  if (width == 1) ForwardOne(n, pivots, trapezoid, x);
  else ForwardMany(n, pivots, trapezoid, (size_t)width, x);
}

static TARGET void Backward(PetscInt n, PetscInt pivots, const PetscComplex trapezoid[], PetscInt width,
                            PetscComplex x[])
{
  if (width == 1) BackwardOne(n, pivots, trapezoid, x);
  else BackwardMany(n, pivots, trapezoid, (size_t)width, x);
}

static TARGET void SubtractProduct(PetscInt m, PetscInt n, const PetscComplex A[], PetscInt width,
                                   const PetscComplex x[], PetscComplex y[])
{
  if (width > 1)
    UpdateAny(&(Update){.m               = width,
                        .n               = m,
                        .k               = n,
                        .A               = x,
                        .B               = A,
                        .C               = y,
                        .a_stride        = width,
                        .c_stride        = width,
                        .b_row_stride    = n,
                        .b_column_stride = 1});
  for (PetscInt i = 0; width == 1 && i < m; ++i, A += n) {
    Vector straight = Splat(0.0), crossed = Splat(0.0);

    for (PetscInt j = 0; j < n; j += LANES) {
      const Vector a = Load(A + j, PetscMin(LANES, n - j)), v = Load(x + j, PetscMin(LANES, n - j));

      Prefetch(A + j + AHEAD);
      straight = MultiplyAdd(a, v, straight);
      crossed  = MultiplyAdd(a, Swap(v), crossed);
    }
    y[i] -= FinishDot(straight, crossed);
  }
}

static TARGET void SubtractTransposed(PetscInt m, PetscInt n, const PetscComplex A[], PetscInt width,
                                      const PetscComplex y[], PetscComplex x[])
{
  if (width > 1)
    UpdateAny(&(Update){.m               = width,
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

INLINE void CopyRow(PetscInt width, const PetscComplex from[], PetscComplex to[])
{
  for (PetscInt v = 0; v < width; v += LANES)
    Store(to + v, PetscMin(LANES, width - v), Load(from + v, PetscMin(LANES, width - v)));
}

static TARGET void Couple(PetscInt count, const PetscComplex values[], const PetscInt from[], const PetscInt to[],
                          PetscInt width, PetscComplex x[])
{
  if (width == 1)
    for (PetscInt k = 0; k < count; ++k) x[to[k]] -= Product(values[k], x[from[k]]);
  else
    for (PetscInt k = 0; k < count; ++k)
      SubtractMultiple(width, values[k], x + (size_t)from[k] * (size_t)width, x + (size_t)to[k] * (size_t)width);
}

static TARGET void Gather(PetscInt count, const PetscInt rows[], PetscInt width, const PetscComplex from[],
                          PetscComplex to[])
{
  if (width == 1)
    for (PetscInt i = 0; i < count; ++i) to[i] = from[rows[i]];
  else
    for (PetscInt i = 0; i < count; ++i)
      CopyRow(width, from + (size_t)rows[i] * (size_t)width, to + (size_t)i * (size_t)width);
}

static TARGET void Scatter(PetscInt count, const PetscInt rows[], PetscInt width, const PetscComplex from[],
                           PetscComplex to[])
{
  if (width == 1)
    for (PetscInt i = 0; i < count; ++i) to[rows[i]] = from[i];
  else
    for (PetscInt i = 0; i < count; ++i)
      CopyRow(width, from + (size_t)i * (size_t)width, to + (size_t)rows[i] * (size_t)width);
}
