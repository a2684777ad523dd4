/* Part of kernels_template.h: work on scattered rows of interleaved vectors. */

/* One complex number, for a single vector, whose rows do not fill a Vector. */
typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));

INLINE Pair TimesI(Pair a)
{
  return (Pair){-a[1], a[0]};
}

INLINE void CopyRow(PetscInt width, const PetscComplex from[], PetscComplex to[])
{
  for (PetscInt v = 0; v < width; v += LANES)
    Store(to + v, PetscMin(LANES, width - v), Load(from + v, PetscMin(LANES, width - v)));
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

static TARGET void SubtractSparse(const Sparse *A, const PetscComplex values[], PetscInt width, const PetscComplex x[],
                                  PetscComplex y[])
{
  if (width == 1) SubtractSparseOne(A, (const Pair *)values, (const Pair *)x, (Pair *)y);
  for (PetscInt i = 0; width > 1 && i < A->rows; ++i, y += width)
    for (PetscInt v = 0; v < width; v += LANES) {
      const PetscInt count = PetscMin(LANES, width - v);
      Vector         by_re = Splat(0.0), by_im = Splat(0.0);

      for (PetscInt k = A->start[i]; k < A->start[i + 1]; ++k) {
        const Vector a = Load(x + (size_t)A->column[k] * (size_t)width + v, count);

        by_re = MultiplyAdd(a, Splat(PetscRealPartComplex(values[k])), by_re);
        by_im = MultiplyAdd(a, Splat(PetscImaginaryPartComplex(values[k])), by_im);
      }
      Store(y + v, count, Load(y + v, count) - MultiplyAlternate(by_re, Splat(1.0), Swap(by_im)));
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
