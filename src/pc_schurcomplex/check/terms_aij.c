/* The terms of one AIJ matrix that holds all the fields, in one pass over its entries. */
#include "mat/halo.h"
#include "mat/rows.h"
#include "pc_schurcomplex/check/terms.h"
#include "sys/vectorize.h"

typedef struct {
  Rows           rows;
  Halo           columns;
  unsigned char *ghost_field;
  PetscScalar   *ghost_x;
  PetscScalar    product[MOST_FIELDS][MOST_FIELDS][TERM_ROWS];
  PetscReal      size[MOST_FIELDS][MOST_FIELDS][TERM_ROWS];
} AIJTerms;

static PetscErrorCode Create(Terms *terms)
{
  PetscBool aij;
  AIJTerms *data;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)terms->A, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  if (!aij || terms->transpose) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&data));
  terms->data = data;
  PetscCall(MatCreateColumnHalo(terms->A, &data->columns));
  PetscCall(PetscMalloc1(data->columns.size - data->columns.owned, &data->ghost_field));
  PetscCall(PetscMalloc1(data->columns.size - data->columns.owned, &data->ghost_x));
  PetscCall(HaloFetch(&data->columns, MPI_UNSIGNED_CHAR, terms->fields->field, data->ghost_field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(Terms *terms)
{
  AIJTerms *data = terms->data;

  PetscFunctionBegin;
  PetscCall(HaloFetch(&data->columns, MPIU_SCALAR, terms->x, data->ghost_x));
  PetscCall(RowsGet(terms->A, &data->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplying by a unit vector, where an index would do, keeps the sums in registers. */
ALWAYS_INLINE void AddRow(const RowBlock *block, PetscInt row, const unsigned char field[], const PetscScalar x[],
                          PetscScalar product[4], PetscReal size[4])
{
  static const PetscReal unit[MOST_FIELDS][4] = {{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}};

  PrefetchAhead(block->column + block->start[row]);
  for (PetscInt k = block->start[row]; k < block->start[row + 1]; ++k) {
    const PetscScalar term      = block->value[k] * x[block->column[k]];
    const PetscReal   magnitude = RoughAbs(block->value[k]), *select = unit[field[block->column[k]]];

    PrefetchAhead(block->value + k);
    for (int f = 0; f < 4; ++f) product[f] += term * select[f];
    for (int f = 0; f < 4; ++f) size[f] += magnitude * select[f];
  }
}

ALSO_FOR_AVX static void Compute(Terms *terms, PetscInt first, Term block[MOST_FIELDS][MOST_FIELDS])
{
  const Fields *fields = terms->fields;
  AIJTerms     *data   = terms->data;

  for (PetscInt a = 0; a < fields->count; ++a) {
    for (PetscInt i = 0, count = TermRows(fields, a, first); i < count; ++i) {
      const PetscInt row        = FieldPosition(fields, a, first + i);
      PetscScalar    product[4] = {0.0};
      PetscReal      size[4]    = {0.0};

      AddRow(&data->rows.block[0], row, fields->field, terms->x, product, size);
      if (data->rows.blocks > 1) AddRow(&data->rows.block[1], row, data->ghost_field, data->ghost_x, product, size);
      for (PetscInt b = 0; b < MOST_FIELDS; ++b) {
        data->product[a][b][i] = product[b];
        data->size[a][b][i]    = size[b];
      }
    }
    for (PetscInt b = 0; b < fields->count; ++b) block[a][b] = (Term){data->product[a][b], data->size[a][b], 1.0};
  }
}

static PetscErrorCode End(Terms *terms)
{
  return RowsRestore(&((AIJTerms *)terms->data)->rows);
}

static PetscErrorCode Destroy(Terms *terms)
{
  AIJTerms *data = terms->data;

  PetscFunctionBegin;
  PetscCall(HaloDestroy(&data->columns));
  PetscCall(PetscFree(data->ghost_field));
  PetscCall(PetscFree(data->ghost_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const TermsOps terms_of_aij = {Create, Begin, Compute, End, Destroy};
