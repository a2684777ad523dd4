/* Part of kernels_template.h: work on scattered rows of interleaved vectors. */

/* One complex number, for a single vector, whose rows do not fill a Vector. */
typedef double PackedComplex __attribute__((vector_size(16), aligned(8), may_alias));

INLINE void CopyRow(PetscInt width, const PetscComplex from[], PetscComplex to[])
{
  ForVectors(v, count, 0, width, Store(to + v, count, Load(from + v, count)));
}

INLINE void AddRow(PetscInt width, const PetscComplex from[], PetscComplex to[])
{
  ForVectors(v, count, 0, width, Store(to + v, count, Load(to + v, count) + Load(from + v, count)));
}

static TARGET void Gather(PetscInt count, const PetscInt rows[], PetscInt width, const PetscComplex from[],
                          PetscComplex to[])
{
  if (width == 1)
    UNROLLED for (PetscInt i = 0; i < count; ++i)((PackedComplex *)to)[i] = ((const PackedComplex *)from)[rows[i]];
  else
    for (PetscInt i = 0; i < count; ++i)
      CopyRow(width, from + (size_t)rows[i] * (size_t)width, to + (size_t)i * (size_t)width);
}

static TARGET void ScatterAdd(PetscInt count, const PetscInt rows[], PetscInt width, const PetscComplex from[],
                              PetscComplex to[])
{
  if (width == 1)
    UNROLLED for (PetscInt i = 0; i < count; ++i)((PackedComplex *)to)[rows[i]] += ((const PackedComplex *)from)[i];
  else
    for (PetscInt i = 0; i < count; ++i)
      AddRow(width, from + (size_t)i * (size_t)width, to + (size_t)rows[i] * (size_t)width);
}

/* A band with its part of the matrix. Wherever the functions on it are inlined, `height` is a constant. */
typedef struct {
  const Band         *band;
  const PetscInt     *column;
  const PetscComplex *values;
  int                 height;
} BandView;

/* y -= band times x for one vector, with a column of the band along the SIMD lanes. */
INLINE void SubtractBandOne(BandView b, const PetscComplex x[], PetscComplex y[])
{
  Vector       by_re[TALLEST_BAND], by_im[TALLEST_BAND];
  PetscComplex sums[TALLEST_BAND + LANES];

  UNROLLED for (int r = 0; r < b.height; r += LANES) by_re[r] = by_im[r] = Splat(0.0);
  for (PetscInt k = 0, end = b.band->columns; k < end; ++k, b.values += b.height) {
    const double *z = (const double *)&x[b.column[k]];

    Prefetch(b.values + AHEAD);
    UNROLLED for (int r = 0; r < b.height; r += LANES)
    {
      const Vector a = Load(b.values + r, PetscMin(LANES, b.height - r));

      by_re[r] = MultiplyAdd(a, Splat(z[0]), by_re[r]);
      by_im[r] = MultiplyAdd(a, Splat(z[1]), by_im[r]);
    }
  }
  UNROLLED for (int r = 0; r < b.height; r += LANES) Store(sums + r, LANES, Combine(by_re[r], by_im[r]));
  UNROLLED for (int r = 0; r < b.height; ++r) y[b.band->row[r]] -= sums[r];
}

/* y -= band times x for `count` of `width` interleaved vectors. */
INLINE void SubtractBandMany(BandView b, size_t width, PetscInt count, const PetscComplex x[], PetscComplex y[])
{
  Vector by_re[TALLEST_BAND], by_im[TALLEST_BAND];

  UNROLLED for (int r = 0; r < b.height; ++r) by_re[r] = by_im[r] = Splat(0.0);
  for (PetscInt k = 0, end = b.band->columns; k < end; ++k, b.values += b.height) {
    const Vector a = Load(x + (size_t)b.column[k] * width, count);

    UNROLLED for (int r = 0; r < b.height; ++r)
    {
      by_re[r] = MultiplyAdd(a, Splat(PetscRealPartComplex(b.values[r])), by_re[r]);
      by_im[r] = MultiplyAdd(a, Splat(PetscImaginaryPartComplex(b.values[r])), by_im[r]);
    }
  }
  UNROLLED for (int r = 0; r < b.height; ++r)
  {
    PetscComplex *to = y + (size_t)b.band->row[r] * width;

    Store(to, count, Load(to, count) - Combine(by_re[r], by_im[r]));
  }
}

INLINE void SubtractBandTransposedOne(BandView b, const PackedComplex y[], PackedComplex x[])
{
  const PackedComplex *values = (const PackedComplex *)b.values;
  PackedComplex        re[TALLEST_BAND], im[TALLEST_BAND];

  UNROLLED for (int r = 0; r < b.height; ++r)
  {
    const PackedComplex z = y[b.band->row[r]];

    re[r] = (PackedComplex){z[0], z[0]};
    im[r] = (PackedComplex){z[1], -z[1]};
  }
  for (PetscInt k = 0, end = b.band->columns; k < end; ++k, values += b.height) {
    PackedComplex *to = &x[b.column[k]], straight = *to, crossed = values[0] * im[0];

    Prefetch(values + AHEAD);
    UNROLLED for (int r = 0; r < b.height; ++r) straight -= values[r] * re[r];
    UNROLLED for (int r = 1; r < b.height; ++r) crossed += values[r] * im[r];
    *to = straight - (PackedComplex){crossed[1], crossed[0]};
  }
}

INLINE void SubtractBandTransposedMany(BandView b, size_t width, PetscInt count, const PetscComplex y[],
                                       PetscComplex x[])
{
  Vector own[TALLEST_BAND], turned[TALLEST_BAND];

  UNROLLED for (int r = 0; r < b.height; ++r)
  {
    own[r]    = Splat(0.0) - Load(y + (size_t)b.band->row[r] * width, count);
    turned[r] = Combine(Splat(0.0), own[r]);
  }
  for (PetscInt k = 0, end = b.band->columns; k < end; ++k, b.values += b.height) {
    PetscComplex *to  = x + (size_t)b.column[k] * width;
    Vector        sum = Load(to, count);

    UNROLLED for (int r = 0; r < b.height; ++r) sum =
        MultiplyAdd(turned[r], Splat(PetscImaginaryPartComplex(b.values[r])),
                    MultiplyAdd(own[r], Splat(PetscRealPartComplex(b.values[r])), sum));
    Store(to, count, sum);
  }
}

INLINE void SubtractBand(BandView b, PetscBool transposed, PetscInt width, const PetscComplex from[], PetscComplex to[])
{
  if (width == 1 && transposed) SubtractBandTransposedOne(b, (const PackedComplex *)from, (PackedComplex *)to);
  else if (width == 1) SubtractBandOne(b, from, to);
  else if (transposed)
    ForVectors(v, count, 0, width, SubtractBandTransposedMany(b, (size_t)width, count, from + v, to + v));
  else ForVectors(v, count, 0, width, SubtractBandMany(b, (size_t)width, count, from + v, to + v));
}

INLINE void SubtractBands(const SparseBands *A, const PetscComplex values[], PetscBool transposed, PetscInt width,
                          const PetscComplex from[], PetscComplex to[])
{
  const PetscInt *column = A->column;

  for (PetscInt k = 0; k < A->band_count; ++k) {
    const Band *band = &A->bands[k];

    UNROLLED for (int height = 1; height <= TALLEST_BAND; ++height) if (band->height == height)
        SubtractBand((BandView){band, column, values, height}, transposed, width, from, to);
    column += band->columns;
    values += (size_t)band->height * (size_t)band->columns;
  }
}

static TARGET void SubtractSparse(const SparseBands *A, const PetscComplex values[], PetscInt width,
                                  const PetscComplex x[], PetscComplex y[])
{
  SubtractBands(A, values, PETSC_FALSE, width, x, y);
}

static TARGET void SubtractSparseTransposed(const SparseBands *A, const PetscComplex values[], PetscInt width,
                                            const PetscComplex y[], PetscComplex x[])
{
  SubtractBands(A, values, PETSC_TRUE, width, y, x);
}
