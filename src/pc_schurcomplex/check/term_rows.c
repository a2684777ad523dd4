/* Computes the terms of a few rows. */
#include "pc_schurcomplex/check/terms.h"
#include "sys/vectorize.h"

/* `width` and `add` are constants wherever this is inlined, so the sums stay in registers. */
ALWAYS_INLINE void MultiplyRows(const RowBlock *block, PetscInt first, PetscInt count, const PetscScalar *const x[],
                                size_t stride, int width, PetscBool add, TermMatrix *matrix)
{
  for (PetscInt i = 0; i < count; ++i) {
    PetscScalar sum[ROLES] = {0.0};
    PetscReal   size       = 0.0;

    PrefetchAhead(block->value + block->start[first + i]);
    PrefetchAhead(block->column + block->start[first + i]);
    if (i % 2 == 0 && block->start[first + i + 1] > 0)
      for (int v = 0; v < width; ++v)
        PrefetchAhead(x[v] + stride * (size_t)block->column[block->start[first + i + 1] - 1]);
    for (PetscInt k = block->start[first + i], end = block->start[first + i + 1]; k < end; ++k) {
      for (int v = 0; v < width; ++v) sum[v] += block->value[k] * x[v][stride * (size_t)block->column[k]];
      size += RoughAbs(block->value[k]);
    }
    for (int v = 0; v < width; ++v) matrix->product[v][i] = add ? matrix->product[v][i] + sum[v] : sum[v];
    matrix->size[i] = add ? matrix->size[i] + size : size;
  }
}

ALSO_FOR_AVX static void MultiplyBlocks(const Terms *terms, PetscInt first, TermMatrix *matrix)
{
  const RowBlock    *block    = matrix->rows.block;
  const PetscInt     count    = PetscClipInterval(matrix->rows.count - first, 0, TERM_ROWS);
  const PetscScalar *x[ROLES] = {NULL}, *ghost_x[ROLES] = {NULL};
  const size_t       stride = (size_t)terms->stride;

  first -= matrix->rows.first;
  for (int v = 0; v < matrix->width; ++v) {
    x[v]       = terms->field_x[matrix->field[v]];
    ghost_x[v] = matrix->ghost_x[v];
  }
  if (matrix->width == 1) MultiplyRows(block, first, count, x, stride, 1, PETSC_FALSE, matrix);
  else if (matrix->width == 2) MultiplyRows(block, first, count, x, stride, 2, PETSC_FALSE, matrix);
  else if (matrix->width == 3) MultiplyRows(block, first, count, x, stride, 3, PETSC_FALSE, matrix);
  if (count && matrix->rows.blocks > 1 && block[1].start[first + count] > block[1].start[first])
    MultiplyRows(block + 1, first, count, ghost_x, 1, matrix->width, PETSC_TRUE, matrix);
}

/* Adds the entries in the four fields from `lowest` on. Multiplying by a unit vector, where an index would do, keeps
   the sums in registers. */
ALWAYS_INLINE void AddWholeRow(const RowBlock *block, PetscInt row, const int field[], int lowest,
                               const PetscScalar x[], PetscScalar product[4], PetscReal size[4])
{
  static const PetscReal unit[5][4] = {{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}};

  PrefetchAhead(block->column + block->start[row]);
  for (PetscInt k = block->start[row]; k < block->start[row + 1]; ++k) {
    const PetscScalar term      = block->value[k] * x[block->column[k]];
    const PetscReal   magnitude = RoughAbs(block->value[k]),
                    *select     = unit[PetscMin((unsigned)(field[block->column[k]] - lowest), 4U)];

    PrefetchAhead(block->value + k);
    for (int f = 0; f < 4; ++f) product[f] += term * select[f];
    for (int f = 0; f < 4; ++f) size[f] += magnitude * select[f];
  }
}

ALSO_FOR_AVX static void MultiplyWhole(Terms *terms, PetscInt a, PetscInt first)
{
  const TermMatrix *matrix = terms->matrix;

  for (int lowest = 0; lowest < terms->fields; lowest += 4)
    for (PetscInt i = 0, count = TermRows(terms->layout, a, first); i < count; ++i) {
      const PetscInt row        = FieldPosition(terms->layout, a, first + i);
      PetscScalar    product[4] = {0.0};
      PetscReal      size[4]    = {0.0};

      AddWholeRow(&matrix->rows.block[0], row, terms->field_of, lowest, terms->x, product, size);
      if (matrix->rows.blocks > 1)
        AddWholeRow(&matrix->rows.block[1], row, terms->field_of + matrix->columns.owned, lowest, matrix->ghost_x[0],
                    product, size);
      for (int f = 0; f < 4; ++f) {
        terms->row_product[lowest + f][i] = product[f];
        terms->row_size[lowest + f][i]    = size[f];
      }
    }
}

static void GatherProducts(Terms *terms, PetscInt a, PetscInt first)
{
  const Layout *layout = terms->layout;

  for (PetscInt f = 0; f < terms->fields; ++f)
    for (PetscInt i = 0, count = TermRows(layout, a, first); i < count; ++i) {
      const PetscInt row = FieldPosition(layout, a, first + i);

      terms->row_product[f][i] = terms->field_x[f][row];
      terms->row_size[f][i]    = terms->probed_size[(size_t)f * (size_t)layout->rows + (size_t)row];
    }
}

const Term *TermsCompute(Terms *terms, PetscInt a, PetscInt first, PetscInt *count)
{
  const Term *term = terms->term, *end = term + terms->count;

  *count = terms->count;
  if (terms->source == TERMS_OF_WHOLE) MultiplyWhole(terms, a, first);
  if (terms->source == TERMS_OF_PRODUCTS) GatherProducts(terms, a, first);
  if (terms->source != TERMS_OF_BLOCKS) return term;
  for (PetscInt m = 0; !a && m < terms->matrix_count; ++m) MultiplyBlocks(terms, first, &terms->matrix[m]);
  if (!a && terms->time_count)
    SpaceTimeProductRows(terms->transpose, first, TermRows(terms->layout, 0, first), (int)terms->time_count,
                         terms->time);
  while (term < end && term->equation < a) ++term;
  for (*count = 0; term + *count < end && term[*count].equation == a;) ++*count;
  return term;
}
