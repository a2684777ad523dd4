/* The terms of a MATNEST whose blocks are the fields' own and are AIJ matrices, or multiples of them. */
#include "mat/halo.h"
#include "mat/rows.h"
#include "mat/scaled.h"
#include "pc_schurcomplex/check/terms.h"
#include "sys/error.h"
#include "sys/vectorize.h"

/* A matrix, with the fields that it multiplies in one block or another. */
typedef struct {
  Mat          aij;
  Rows         rows;
  Halo         columns;
  int          width;
  PetscInt     field[MOST_FIELDS];
  PetscScalar *ghost_x[MOST_FIELDS];
  PetscScalar  product[MOST_FIELDS][TERM_ROWS];
  PetscReal    size[TERM_ROWS];
} SharedMatrix;

typedef struct {
  int          count;
  SharedMatrix matrices[MOST_FIELDS * MOST_FIELDS];
  Term         block[MOST_FIELDS][MOST_FIELDS];
} NestTerms;

static PetscErrorCode Applies(const Terms *terms, PetscBool *applies)
{
  const Fields *fields = terms->fields;
  PetscInt      rows = 0, columns = 0, first_row;
  IS            is[2][MOST_FIELDS];
  Mat         **blocks;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)terms->A, MATNEST, applies));
  if (*applies) PetscCall(MatNestGetSubMats(terms->A, &rows, &columns, &blocks));
  *applies = (PetscBool)(*applies && !terms->transpose && rows == fields->count && columns == fields->count);
  if (!*applies) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNestGetISs(terms->A, is[0], is[1]));
  PetscCall(MatGetOwnershipRange(terms->A, &first_row, NULL));
  for (PetscInt a = 0; a < rows; ++a) {
    for (int side = 0; side < 2; ++side) PetscCall(FieldsMatchRun(fields, a, first_row, is[side][a], applies));
    for (PetscInt b = 0; b < columns && *applies; ++b) {
      PetscScalar scale;
      Mat         base;

      if (!blocks[a][b]) continue;
      PetscCall(MatUnwrapScaled(blocks[a][b], &base, &scale));
      PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)base, applies, MATSEQAIJ, MATMPIAIJ, ""));
      if (PetscImaginaryPart(scale) != 0.0) *applies = PETSC_FALSE;
    }
  }
  PetscCall(AllOf(fields->comm, applies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddBlock(NestTerms *data, Mat block, PetscInt field, Term *term)
{
  SharedMatrix *matrix = data->matrices;
  PetscScalar   scale;
  Mat           aij;
  int           v = 0;

  PetscFunctionBegin;
  PetscCall(MatUnwrapScaled(block, &aij, &scale));
  while (matrix->aij && matrix->aij != aij) ++matrix;
  if (!matrix->aij) {
    ++data->count;
    matrix->aij = aij;
    PetscCall(MatCreateColumnHalo(aij, &matrix->columns));
  }
  while (v < matrix->width && matrix->field[v] != field) ++v;
  if (v == matrix->width) {
    matrix->field[matrix->width++] = field;
    PetscCall(PetscMalloc1(matrix->columns.size - matrix->columns.owned, &matrix->ghost_x[v]));
  }
  *term = (Term){matrix->product[v], matrix->size, PetscRealPart(scale)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Terms *terms)
{
  PetscBool  applies;
  NestTerms *data;
  Mat      **blocks;

  PetscFunctionBegin;
  PetscCall(Applies(terms, &applies));
  if (!applies) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&data));
  terms->data = data;
  PetscCall(MatNestGetSubMats(terms->A, NULL, NULL, &blocks));
  for (PetscInt a = 0; a < terms->fields->count; ++a)
    for (PetscInt b = 0; b < terms->fields->count; ++b)
      if (blocks[a][b]) PetscCall(AddBlock(data, blocks[a][b], b, &data->block[a][b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const PetscScalar *FieldOfX(const Terms *terms, PetscInt f)
{
  return terms->fields->n[f] ? terms->x + terms->fields->run[f] : NULL;
}

static PetscErrorCode Begin(Terms *terms)
{
  NestTerms *data = terms->data;

  PetscFunctionBegin;
  for (SharedMatrix *matrix = data->matrices; matrix < data->matrices + data->count; ++matrix) {
    for (int v = 0; v < matrix->width; ++v)
      PetscCall(HaloFetch(&matrix->columns, MPIU_SCALAR, FieldOfX(terms, matrix->field[v]), matrix->ghost_x[v]));
    PetscCall(RowsGet(matrix->aij, &matrix->rows));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `width` and `add` are constants wherever this is inlined, so the sums stay in registers. */
ALWAYS_INLINE void MultiplyRows(const RowBlock *block, PetscInt first, PetscInt count, const PetscScalar *const x[],
                                int width, PetscBool add, SharedMatrix *matrix)
{
  for (PetscInt i = 0; i < count; ++i) {
    PetscScalar sum[MOST_FIELDS] = {0.0};
    PetscReal   size             = 0.0;

    PrefetchAhead(block->value + block->start[first + i]);
    PrefetchAhead(block->column + block->start[first + i]);
    if (i % 8 == 0 && block->start[first + i + 1] > 0)
      for (int v = 0; v < width; ++v) PrefetchAhead(x[v] + block->column[block->start[first + i + 1] - 1]);
    for (PetscInt k = block->start[first + i], end = block->start[first + i + 1]; k < end; ++k) {
      for (int v = 0; v < width; ++v) sum[v] += block->value[k] * x[v][block->column[k]];
      size += RoughAbs(block->value[k]);
    }
    for (int v = 0; v < width; ++v) matrix->product[v][i] = add ? matrix->product[v][i] + sum[v] : sum[v];
    matrix->size[i] = add ? matrix->size[i] + size : size;
  }
}

ALSO_FOR_AVX static void Multiply(const Terms *terms, PetscInt first, SharedMatrix *matrix)
{
  const RowBlock    *block          = matrix->rows.block;
  const PetscInt     count          = PetscClipInterval(matrix->rows.count - first, 0, TERM_ROWS);
  const PetscScalar *x[MOST_FIELDS] = {NULL}, *ghost_x[MOST_FIELDS] = {NULL};

  for (int v = 0; v < matrix->width; ++v) {
    x[v]       = FieldOfX(terms, matrix->field[v]);
    ghost_x[v] = matrix->ghost_x[v];
  }
  if (matrix->width == 1) MultiplyRows(block, first, count, x, 1, PETSC_FALSE, matrix);
  else if (matrix->width == 2) MultiplyRows(block, first, count, x, 2, PETSC_FALSE, matrix);
  else if (matrix->width == 3) MultiplyRows(block, first, count, x, 3, PETSC_FALSE, matrix);
  if (count && matrix->rows.blocks > 1 && block[1].start[first + count] > block[1].start[first])
    MultiplyRows(block + 1, first, count, ghost_x, matrix->width, PETSC_TRUE, matrix);
}

static void Compute(Terms *terms, PetscInt first, Term block[MOST_FIELDS][MOST_FIELDS])
{
  NestTerms *data = terms->data;

  for (int m = 0; m < data->count; ++m) Multiply(terms, first, &data->matrices[m]);
  memcpy(block, data->block, sizeof(data->block));
}

static PetscErrorCode End(Terms *terms)
{
  NestTerms *data = terms->data;

  PetscFunctionBegin;
  for (int m = 0; m < data->count; ++m) PetscCall(RowsRestore(&data->matrices[m].rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Terms *terms)
{
  NestTerms *data = terms->data;

  PetscFunctionBegin;
  for (SharedMatrix *matrix = data->matrices; matrix < data->matrices + data->count; ++matrix) {
    PetscCall(HaloDestroy(&matrix->columns));
    for (int v = 0; v < matrix->width; ++v) PetscCall(PetscFree(matrix->ghost_x[v]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const TermsOps terms_of_nest = {Create, Begin, Compute, End, Destroy};
