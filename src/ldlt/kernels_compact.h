/* Part of kernels_template.h: matrices stored in single precision, for products bound by memory traffic. */

#define TILE_FLOATS (2 * DENSE_TILE * DENSE_TILE)

static TARGET void RoundToSingle(size_t count, const PetscComplex from[], float to[])
{
  const size_t rest = count % LANES, whole = count - rest;

  for (size_t i = 0; i < whole; i += LANES) StoreSingle(to + 2 * i, Load(from + i, LANES));
  for (size_t i = 0; i < 2 * rest; ++i) to[2 * whole + i] = (float)((const double *)(from + whole))[i];
}

/* A tile on the diagonal or over the matrix's edge. */
static TARGET void CompactEdgeTile(DenseMatrix matrix, PetscInt row, PetscInt column, PetscReal scale, float tile[])
{
  if (row == column) scale *= 0.5;
  for (PetscInt j = column; j < column + DENSE_TILE; ++j)
    for (PetscInt i = row; i < row + DENSE_TILE; ++i) {
      const PetscComplex entry =
          PetscMax(i, j) < matrix.n ? scale * DenseColumn(matrix, PetscMin(i, j))[PetscMax(i, j)] : 0.0;

      *tile++ = (float)PetscRealPartComplex(entry);
      *tile++ = (float)PetscImaginaryPartComplex(entry);
    }
}

static TARGET void Compact(DenseMatrix matrix, PetscReal scale, float compact[])
{
  for (PetscInt column = 0; column < matrix.n; column += DENSE_TILE)
    for (PetscInt row = column; row < matrix.n; row += DENSE_TILE, compact += TILE_FLOATS) {
      if (row == column || row + DENSE_TILE > matrix.n) {
        CompactEdgeTile(matrix, row, column, scale, compact);
        continue;
      }
      for (size_t j = 0; j < DENSE_TILE; ++j)
        for (size_t i = 0; i < DENSE_TILE; i += LANES)
          StoreSingle(compact + 2 * (j * DENSE_TILE + i),
                      Splat(scale) * Load(DenseColumn(matrix, column + (PetscInt)j) + row + i, LANES));
    }
}

/* Each tile is used twice: as it stands, and transposed. */
static TARGET void CompactMultiply(PetscInt n, const float compact[], const PetscComplex x[], PetscComplex y[])
{
  for (PetscInt column = 0; column < n; column += DENSE_TILE) {
    Vector straight[DENSE_TILE], crossed[DENSE_TILE], re[DENSE_TILE], im[DENSE_TILE];

    UNROLLED for (int j = 0; j < DENSE_TILE; ++j)
    {
      straight[j] = crossed[j] = Splat(0.0);
      re[j]                    = Splat(PetscRealPartComplex(x[column + j]));
      im[j]                    = Splat(PetscImaginaryPartComplex(x[column + j]));
    }
    for (PetscInt row = column; row < n; row += DENSE_TILE, compact += TILE_FLOATS) {
      Prefetch(compact + 48 * TILE_FLOATS);
      Prefetch(compact + 48 * TILE_FLOATS + TILE_FLOATS / 2);
      UNROLLED for (size_t i = 0; i < DENSE_TILE; i += LANES)
      {
        const Vector v = Load(x + row + i, LANES), swapped = Swap(v);
        Vector       by_re = Load(y + row + i, LANES), by_im = Splat(0.0);

        UNROLLED for (size_t j = 0; j < DENSE_TILE; ++j)
        {
          const Vector a = LoadSingle(compact + 2 * (j * DENSE_TILE + i));

          straight[j] = MultiplyAdd(a, v, straight[j]);
          crossed[j]  = MultiplyAdd(a, swapped, crossed[j]);
          by_re       = MultiplyAdd(a, re[j], by_re);
          by_im       = MultiplyAdd(a, im[j], by_im);
        }
        Store(y + row + i, LANES, Combine(by_re, by_im));
      }
    }
    UNROLLED for (int j = 0; j < DENSE_TILE; ++j) y[column + j] += FinishDot(straight[j], crossed[j]);
  }
}
