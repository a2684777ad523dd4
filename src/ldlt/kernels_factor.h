/* Part of kernels_template.h: assembling a front and eliminating its pivots. */

#define ROW_BLOCK 512 /* rows of a panel that stay in the second-level cache */

INLINE PetscInt TileStart(PetscInt i)
{
  return i / DENSE_TILE * DENSE_TILE;
}

/* Updates run over whole tiles, so they read the entries just above the diagonal, which must hold numbers. A trailing
   part of the matrix has tiles of its own, which reach up to a tile higher. */
static TARGET void Clear(DenseMatrix matrix)
{
  const PetscInt end = TileStart(matrix.n + DENSE_TILE - 1);

  for (PetscInt j = 0; j < matrix.n; ++j) {
    PetscComplex *column = DenseColumn(matrix, j);

    for (PetscInt i = TileStart(PetscMax(j - 2 * (DENSE_TILE - 1), 0)); i < end; i += LANES) {
      Vector zero = Splat(0.0);

      __asm__("" : "+m"(column[i])); /* a call to memset() costs more than a short column */
      Store(column + i, LANES, zero);
    }
  }
}

static TARGET void ExtendAdd(DenseMatrix child, const PetscInt rows[], DenseMatrix parent)
{
  for (PetscInt j = 0; j < child.n; ++j) {
    const PetscComplex *from = DenseColumn(child, j);
    PetscComplex       *to   = DenseColumn(parent, rows[j]);
    PetscInt            i    = j;

    while (i + LANES <= child.n)
      if (rows[i + LANES - 1] - rows[i] == LANES - 1) {
        Store(to + rows[i], LANES, Load(to + rows[i], LANES) + Load(from + i, LANES));
        i += LANES;
      } else {
        to[rows[i]] += from[i];
        ++i;
      }
    for (; i < child.n; ++i) to[rows[i]] += from[i];
  }
}

/* Column j of the matrix holds L D. Puts L in `scaled`, and the column's first `stored` rows in `packed`. */
INLINE PetscBool ScaleColumn(PetscInt n, PetscInt stored, PetscInt j, const PetscComplex column[], PetscReal floor,
                             PetscComplex scaled[], PetscComplex packed[])
{
  const double re = PetscRealPartComplex(column[j]), im = PetscImaginaryPartComplex(column[j]);
  const double square = re * re + im * im;
  PetscComplex inverse;

  if (!(square > floor * floor && square < PETSC_MAX_REAL)) return PETSC_FALSE;
  inverse   = __builtin_complex(re, -im) * (1.0 / square);
  packed[0] = inverse;
  for (PetscInt i = j + 1; i < n; i += LANES) {
    const PetscInt count = PetscMin(LANES, n - i);
    const Vector   l     = Times(Load(column + i, count), inverse);

    Store(scaled + i, count, l);
    if (i < stored) Store(packed + (i - j), PetscMin(LANES, stored - i), l);
  }
  return PETSC_TRUE;
}

/* Subtracts the panel's first k columns from rows row..end of `columns` columns from j. The panel starts at `first`. */
INLINE void ApplyPanel(DenseMatrix matrix, const PetscComplex panel[], PetscInt first, PetscInt k, PetscInt j,
                       PetscInt columns, PetscInt row, PetscInt end)
{
  const ProductUpdate update = {.m               = end - row,
                                .n               = columns,
                                .k               = k,
                                .A               = DenseColumn(matrix, first) + row,
                                .B               = panel + j,
                                .C               = DenseColumn(matrix, j) + row,
                                .a_stride        = matrix.stride,
                                .c_stride        = matrix.stride,
                                .b_row_stride    = 1,
                                .b_column_stride = matrix.stride};

  if (k && end > row) UpdateAny(&update);
}

/* Left-looking within the panel: a tile of columns takes the updates of the tiles before it, then its own. */
static TARGET PetscBool EliminatePanel(DenseMatrix matrix, PetscInt first, PetscInt end, const PetscReal floors[],
                                       PetscComplex panel[], PetscInt stored, PetscComplex trapezoid[])
{
  for (PetscInt tile = first; tile < end; tile += DENSE_TILE) {
    const PetscInt columns = PetscMin(DENSE_TILE, end - tile);

    ApplyPanel(matrix, panel, first, tile - first, tile, columns, tile, matrix.n);
    for (PetscInt j = tile; j < tile + columns; ++j) {
      PetscComplex *column = DenseColumn(matrix, j);

      for (PetscInt p = tile; p < j; ++p)
        SubtractMultiple(matrix.n - tile, panel[(size_t)(p - first) * (size_t)matrix.stride + (size_t)j],
                         DenseColumn(matrix, p) + tile, column + tile);
      if (!ScaleColumn(matrix.n, stored, j, column, floors[j], panel + (size_t)(j - first) * (size_t)matrix.stride,
                       trapezoid + TrapezoidSize(stored, j)))
        return PETSC_FALSE;
    }
  }
  return PETSC_TRUE;
}

static TARGET void UpdateTrailing(DenseMatrix matrix, PetscInt first, PetscInt end, const PetscComplex panel[])
{
  for (PetscInt top = TileStart(end); top < matrix.n; top += ROW_BLOCK) {
    const PetscInt bottom = PetscMin(top + ROW_BLOCK, matrix.n), left = PetscMax(top, end);

    ApplyPanel(matrix, panel, first, end - first, end, left - end, top, bottom);
    for (PetscInt j = left; j < bottom; j += DENSE_TILE)
      ApplyPanel(matrix, panel, first, end - first, j, PetscMin(DENSE_TILE, bottom - j), TileStart(j), bottom);
  }
}

static TARGET PetscBool Eliminate(DenseMatrix matrix, PetscInt pivots, const PetscReal floors[], PetscComplex panel[],
                                  PetscInt stored, PetscComplex trapezoid[])
{
  for (PetscInt first = 0; first < pivots; first += DENSE_PANEL) {
    const PetscInt end = PetscMin(first + DENSE_PANEL, pivots);

    if (!EliminatePanel(matrix, first, end, floors, panel, stored, trapezoid)) return PETSC_FALSE;
    UpdateTrailing(matrix, first, end, panel);
  }
  return PETSC_TRUE;
}
