/* Chooses where the terms come from, and brings each source the vector. term_rows.c computes them. */
#include "pc_schurcomplex/check/terms.h"
#include "pc_schurcomplex/kkt/form/time_form.h"
#include "mat/any_vector.h"
#include "mat/scaled.h"
#include "sys/error.h"

/* A row's product with one probe may cancel by chance, but hardly with all. Their sum is near the row's magnitudes'. */
#define PROBES 4

/* The terms must be added in the order of their equations. */
static PetscErrorCode AddBlock(Terms *terms, PetscInt a, PetscInt b, Mat block, PetscReal scale)
{
  TermMatrix *matrix = terms->matrix;
  int         v      = 0;

  PetscFunctionBegin;
  if (MatGetSpaceTime(block)) {
    SpaceTimeRows *rows = &terms->time[terms->time_count];

    rows->matrix                           = MatGetSpaceTime(block);
    terms->time_field[terms->time_count++] = b;
    terms->term[terms->count++]            = (Term){rows->product, rows->size, scale, a, b};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  while (matrix->aij && (matrix->aij != block || (matrix->width == ROLES && terms->layout->count > ROLES))) ++matrix;
  if (!matrix->aij) {
    ++terms->matrix_count;
    matrix->aij = block;
    PetscCall(MatCreateColumnHalo(block, &matrix->columns));
  }
  while (v < matrix->width && matrix->field[v] != b) ++v;
  if (v == matrix->width) {
    matrix->field[matrix->width++] = b;
    PetscCall(PetscMalloc1(matrix->columns.size - matrix->columns.owned, &matrix->ghost_x[v]));
  }
  terms->term[terms->count++] = (Term){matrix->product[v], matrix->size, scale, a, b};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether each leaf is a block, and a real multiple of a matrix that RowsOpen() takes; or all are of a problem in time.
 */
static PetscErrorCode LeavesSuit(const Terms *terms, const Leaves *leaves, PetscBool *suit)
{
  TimeForm time = {0};

  PetscFunctionBegin;
  *suit = (PetscBool)!terms->transpose;
  for (const Leaf *leaf = leaves->leaf; leaf < leaves->leaf + leaves->count && *suit; ++leaf) {
    PetscScalar scale;
    Mat         base;

    PetscCall(MatUnwrapScaled(leaf->matrix, &base, &scale));
    PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)base, suit, MATSEQAIJ, MATMPIAIJ, ""));
    if (!*suit) PetscCall(MatMakesRows(base, suit));
    if (leaf->row_field < 0 || leaf->column_field < 0 || PetscImaginaryPart(scale) != 0.0) *suit = PETSC_FALSE;
  }
  PetscCall(AllOf(terms->layout->comm, suit));
  if (!*suit) PetscCall(TimeFormFromNest(terms->layout, terms->A, &time));
  if (time.steps) *suit = PETSC_TRUE;
  PetscCall(TimeFormDestroy(&time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLeaves(Terms *terms, const Leaves *leaves)
{
  PetscFunctionBegin;
  for (PetscInt a = 0; a < terms->layout->count; ++a)
    for (const Leaf *leaf = leaves->leaf; leaf < leaves->leaf + leaves->count; ++leaf) {
      PetscScalar scale;
      Mat         base;

      if ((terms->transpose ? leaf->column_field : leaf->row_field) != a) continue;
      PetscCall(MatUnwrapScaled(leaf->matrix, &base, &scale));
      PetscCall(
          AddBlock(terms, a, terms->transpose ? leaf->row_field : leaf->column_field, base, PetscRealPart(scale)));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTable(Terms *terms, const Blocks *table)
{
  PetscFunctionBegin;
  terms->omits_fixed = PETSC_TRUE;
  for (PetscInt a = 0; a < ROLES; ++a)
    for (const Block *block = table->block[a]; block < table->block[a] + ROLES; ++block)
      if (block->original && !block->original->is_empty)
        PetscCall(AddBlock(terms, block->row, block->column, block->original->matrix,
                           block->multiple * block->original->unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrepareWhole(Terms *terms)
{
  const Layout *layout = terms->layout;
  TermMatrix   *matrix = terms->matrix;

  PetscFunctionBegin;
  terms->matrix_count = 1;
  matrix->aij         = terms->A;
  PetscCall(MatCreateColumnHalo(terms->A, &matrix->columns));
  PetscCall(PetscMalloc1(matrix->columns.size - matrix->columns.owned, &matrix->ghost_x[0]));
  PetscCall(LargeMalloc(matrix->columns.size, &terms->field_of));
  for (PetscInt f = 0; f < layout->count; ++f)
    for (PetscInt i = 0; i < layout->n[f]; ++i) terms->field_of[FieldPosition(layout, f, i)] = (int)f;
  PetscCall(HaloSpread(&matrix->columns, MPI_INT, terms->field_of));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrepareProducts(Terms *terms)
{
  const Layout *layout  = terms->layout;
  const Vec    *product = terms->product;

  PetscFunctionBegin;
  for (PetscInt f = 0; f <= layout->count; ++f) PetscCall(LayoutCreateWholeVec(layout, &terms->product[f]));
  PetscCall(PetscCalloc1((size_t)layout->count * (size_t)layout->rows, &terms->probed_size));
  for (PetscInt f = 0; f < layout->count; ++f)
    for (PetscInt seed = 0; seed < PROBES; ++seed) {
      PetscReal         *size = terms->probed_size + (size_t)f * (size_t)layout->rows;
      const PetscScalar *values;

      PetscCall(LayoutSetProbe(layout, f, seed, product[layout->count]));
      PetscCall(MatMultAnyVec(terms->A, terms->transpose, product[layout->count], product[f]));
      PetscCall(VecGetArrayRead(product[f], &values));
      for (PetscInt i = 0; i < layout->rows; ++i) size[i] += RoughAbs(values[i]);
      PetscCall(VecRestoreArrayRead(product[f], &values));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermsCreate(const Layout *layout, Mat A, const Blocks *table, PetscBool transpose, Terms *terms)
{
  const PetscInt fields    = layout->count;
  PetscBool      by_blocks = PETSC_TRUE, aij;
  Leaves         leaves;
  PetscInt       most;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)A));
  *terms = (Terms){.layout = layout, .fields = fields, .A = A, .transpose = transpose};
  PetscCall(LeavesCreate(layout, A, &leaves));
  most = PetscMax(leaves.count, ROLES * ROLES);
  PetscCall(PetscCalloc4(most + fields, &terms->term, most + 1, &terms->matrix, most, &terms->time, most,
                         &terms->time_field));
  PetscCall(PetscCalloc5(fields, &terms->field_x, fields, &terms->gathered, fields + 1, &terms->product, fields + 3,
                         &terms->row_product, fields + 3, &terms->row_size));
  if (!table) PetscCall(LeavesSuit(terms, &leaves, &by_blocks));
  if (by_blocks) PetscCall(table ? AddTable(terms, table) : AddLeaves(terms, &leaves));
  PetscCall(LeavesDestroy(&leaves));
  if (by_blocks) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  terms->source = aij && !transpose ? TERMS_OF_WHOLE : TERMS_OF_PRODUCTS;
  for (PetscInt f = 0; f < fields; ++f)
    terms->term[terms->count++] = (Term){terms->row_product[f], terms->row_size[f], 1.0, -1, f};
  PetscCall(terms->source == TERMS_OF_WHOLE ? PrepareWhole(terms) : PrepareProducts(terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermsDestroy(Terms *terms)
{
  PetscFunctionBegin;
  for (PetscInt m = 0; m < terms->matrix_count; ++m) {
    PetscCall(HaloDestroy(&terms->matrix[m].columns));
    for (int v = 0; v < ROLES; ++v) PetscCall(PetscFree(terms->matrix[m].ghost_x[v]));
  }
  for (PetscInt f = 0; f <= terms->fields && terms->product; ++f) {
    PetscCall(VecDestroy(&terms->product[f]));
    if (f < terms->fields) PetscCall(PetscFree(terms->gathered[f]));
  }
  PetscCall(PetscFree4(terms->term, terms->matrix, terms->time, terms->time_field));
  PetscCall(PetscFree5(terms->field_x, terms->gathered, terms->product, terms->row_product, terms->row_size));
  PetscCall(PetscFree(terms->field_of));
  PetscCall(PetscFree(terms->probed_size));
  PetscCall(MatDestroy(&terms->A));
  *terms = (Terms){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fields that alternate are read in place, unless other ranks need them. */
static PetscErrorCode LocateFields(Terms *terms)
{
  const Layout *layout = terms->layout;

  PetscFunctionBegin;
  terms->stride = terms->matrix->columns.sf ? 1 : layout->stride;
  for (PetscInt f = 0; f < layout->count; ++f) {
    const PetscBool in_place = (PetscBool)(layout->run[f] >= 0 && layout->stride == terms->stride);

    if (!in_place && !terms->gathered[f]) PetscCall(LargeMalloc(layout->n[f], &terms->gathered[f]));
    for (PetscInt i = 0; !in_place && i < layout->n[f]; ++i)
      terms->gathered[f][i] = terms->x[FieldPosition(layout, f, i)];
    terms->field_x[f] = !in_place ? terms->gathered[f] : layout->n[f] ? terms->x + layout->run[f] : NULL;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyField(Terms *terms, PetscInt f)
{
  const Layout *layout = terms->layout;
  const Vec     alone  = terms->product[layout->count];
  PetscScalar  *values;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(alone));
  PetscCall(VecGetArray(alone, &values));
  for (PetscInt i = 0; i < layout->n[f]; ++i)
    values[FieldPosition(layout, f, i)] = terms->x[FieldPosition(layout, f, i)];
  PetscCall(VecRestoreArray(alone, &values));
  PetscCall(MatMultAnyVec(terms->A, terms->transpose, alone, terms->product[f]));
  PetscCall(VecGetArrayRead(terms->product[f], &terms->field_x[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermsBegin(Terms *terms, Vec x)
{
  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &terms->x));
  if (terms->source == TERMS_OF_BLOCKS) PetscCall(LocateFields(terms));
  if (terms->source == TERMS_OF_WHOLE)
    PetscCall(HaloFetch(&terms->matrix->columns, MPIU_SCALAR, terms->x, terms->matrix->ghost_x[0]));
  for (PetscInt f = 0; terms->source == TERMS_OF_PRODUCTS && f < terms->fields; ++f) PetscCall(MultiplyField(terms, f));
  for (TermMatrix *matrix = terms->matrix; matrix < terms->matrix + terms->matrix_count; ++matrix) {
    for (int v = 0; v < matrix->width; ++v)
      PetscCall(HaloFetch(&matrix->columns, MPIU_SCALAR, terms->field_x[matrix->field[v]], matrix->ghost_x[v]));
    PetscCall(RowsOpen(matrix->aij, &matrix->rows));
  }
  for (PetscInt t = 0; t < terms->time_count; ++t)
    PetscCall(SpaceTimeProductBegin(terms->time[t].matrix, terms->field_x[terms->time_field[t]]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermsLoad(Terms *terms, PetscInt first)
{
  PetscFunctionBegin;
  for (PetscInt m = 0; m < terms->matrix_count; ++m) PetscCall(RowsLoad(&terms->matrix[m].rows, first, TERM_ROWS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermsEnd(Terms *terms, Vec x)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; terms->source == TERMS_OF_PRODUCTS && f < terms->fields; ++f)
    PetscCall(VecRestoreArrayRead(terms->product[f], &terms->field_x[f]));
  for (PetscInt m = 0; m < terms->matrix_count; ++m) PetscCall(RowsRestore(&terms->matrix[m].rows));
  for (PetscInt t = 0; t < terms->time_count; ++t) PetscCall(SpaceTimeProductEnd(terms->time[t].matrix));
  PetscCall(VecRestoreArrayRead(x, &terms->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
