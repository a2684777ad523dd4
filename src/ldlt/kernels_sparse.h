/* Part of kernels_template.h: work on scattered rows of interleaved vectors. */

/* One complex number, for a single vector, whose rows do not fill a Vector. */
typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));

INLINE Pair TimesI(Pair a)
{
  return (Pair){-a[1], a[0]};
}

INLINE void CopyRow(PetscInt width, const PetscComplex from[], PetscComplex to[])
{
  ForVectors(v, count, 0, width, Store(to + v, count, Load(from + v, count)));
}

static TARGET void Gather(PetscInt count, const PetscInt rows[], PetscInt width, const PetscComplex from[],
                          PetscComplex to[])
{
  if (width == 1)
    for (PetscInt i = 0; i < count; ++i) ((Pair *)to)[i] = ((const Pair *)from)[rows[i]];
  else
    for (PetscInt i = 0; i < count; ++i)
      CopyRow(width, from + (size_t)rows[i] * (size_t)width, to + (size_t)i * (size_t)width);
}

static TARGET void Scatter(PetscInt count, const PetscInt rows[], PetscInt width, const PetscComplex from[],
                           PetscComplex to[])
{
  if (width == 1)
    for (PetscInt i = 0; i < count; ++i) ((Pair *)to)[rows[i]] = ((const Pair *)from)[i];
  else
    for (PetscInt i = 0; i < count; ++i)
      CopyRow(width, from + (size_t)i * (size_t)width, to + (size_t)rows[i] * (size_t)width);
}

static TARGET void SubtractSparseOne(const Sparse *A, const Pair values[], const Pair x[], Pair y[])
{
  const PetscInt *start = A->start, *column = A->column;

  for (PetscInt i = 0, rows = A->rows; i < rows; ++i) {
    Pair by_re = {0.0, 0.0}, by_im = {0.0, 0.0};

    for (PetscInt k = start[i], end = start[i + 1]; k < end; ++k) {
      Prefetch(values + k + AHEAD);
      by_re += x[column[k]] * values[k][0];
      by_im += x[column[k]] * values[k][1];
    }
    y[i] -= by_re + TimesI(by_im);
  }
}

/* Row i of a sparse product, on `depth` vectors of numbers side by side, the last with `tail`. */
INLINE void SubtractSparseRow(const Sparse *A, const PetscComplex values[], PetscInt i, size_t width, int depth,
                              PetscInt tail, const PetscComplex x[], PetscComplex y[])
{
  Vector by_re[DEPTH], by_im[DEPTH];

  UNROLLED for (int v = 0; v < depth; ++v) by_re[v] = by_im[v] = Splat(0.0);
  for (PetscInt k = A->start[i]; k < A->start[i + 1]; ++k) UNROLLED for (int v = 0; v < depth; ++v)
    {
      const Vector a = Load(x + (size_t)A->column[k] * width + (size_t)v * LANES, v == depth - 1 ? tail : LANES);

      by_re[v] = MultiplyAdd(a, Splat(PetscRealPartComplex(values[k])), by_re[v]);
      by_im[v] = MultiplyAdd(a, Splat(PetscImaginaryPartComplex(values[k])), by_im[v]);
    }
  UNROLLED for (int v = 0; v < depth; ++v)
  {
    const PetscInt count = v == depth - 1 ? tail : LANES;
    PetscComplex  *to    = y + (size_t)i * width + (size_t)v * LANES;

    Store(to, count, Load(to, count) - MultiplyAlternate(by_re[v], Splat(1.0), Swap(by_im[v])));
  }
}

static TARGET void SubtractSparse(const Sparse *A, const PetscComplex values[], PetscInt width, const PetscComplex x[],
                                  PetscComplex y[])
{
  const PetscInt whole = width - width % (DEPTH * LANES);

  if (width == 1) SubtractSparseOne(A, (const Pair *)values, (const Pair *)x, (Pair *)y);
  for (PetscInt i = 0; width > 1 && i < A->rows; ++i) {
    for (PetscInt v = 0; v < whole; v += DEPTH * LANES)
      SubtractSparseRow(A, values, i, (size_t)width, DEPTH, LANES, x + v, y + v);
    ForVectors(v, count, whole, width, SubtractSparseRow(A, values, i, (size_t)width, 1, count, x + v, y + v));
  }
}

static TARGET void SubtractSparseTransposedOne(const Sparse *A, const Pair values[], const Pair y[], Pair x[])
{
  const PetscInt *start = A->start, *column = A->column;

  for (PetscInt i = 0, rows = A->rows; i < rows; ++i) {
    const Pair own = y[i], turned = TimesI(own);

    for (PetscInt k = start[i], end = start[i + 1]; k < end; ++k) {
      Prefetch(values + k + AHEAD);
      x[column[k]] = x[column[k]] - own * values[k][0] - turned * values[k][1];
    }
  }
}

static TARGET void SubtractSparseTransposed(const Sparse *A, const PetscComplex values[], PetscInt width,
                                            const PetscComplex y[], PetscComplex x[])
{
  if (width == 1) SubtractSparseTransposedOne(A, (const Pair *)values, (const Pair *)y, (Pair *)x);
  for (PetscInt i = 0; width > 1 && i < A->rows; ++i, y += width)
    for (PetscInt k = A->start[i]; k < A->start[i + 1]; ++k)
      SubtractMultiple(width, values[k], y, x + (size_t)A->column[k] * (size_t)width);
}
