/* The terms of any operator or its transpose, by one product for each field. The rows' sizes come from probes. */
#include "mat/any_vector.h"
#include "pc_schurcomplex/check/terms.h"

/* A row's product with one probe may cancel by chance, but hardly with all. Their sum is near the row's magnitudes'. */
#define PROBES 4

typedef struct {
  Vec                field_alone, product[MOST_FIELDS];
  const PetscScalar *values[MOST_FIELDS];
  PetscReal         *size[MOST_FIELDS]; /* by column field, and by local row of the operator */
  PetscScalar        gathered_product[MOST_FIELDS][MOST_FIELDS][TERM_ROWS];
  PetscReal          gathered_size[MOST_FIELDS][MOST_FIELDS][TERM_ROWS];
} ProductTerms;

static PetscErrorCode Multiply(const Terms *terms, PetscInt f)
{
  ProductTerms *data = terms->data;

  PetscFunctionBegin;
  PetscCall(MatMultAnyVec(terms->A, terms->transpose, data->field_alone, data->product[f]));
  PetscCall(VecGetArrayRead(data->product[f], &data->values[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Terms *terms)
{
  const Fields *fields = terms->fields;
  ProductTerms *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  terms->data = data;
  PetscCall(FieldsCreateWholeVec(fields, &data->field_alone));
  for (PetscInt f = 0; f < fields->count; ++f) {
    PetscCall(FieldsCreateWholeVec(fields, &data->product[f]));
    PetscCall(PetscCalloc1(fields->rows, &data->size[f]));
    for (PetscInt seed = 0; seed < PROBES; ++seed) {
      PetscCall(FieldsSetProbe(fields, f, seed, data->field_alone));
      PetscCall(Multiply(terms, f));
      for (PetscInt i = 0; i < fields->rows; ++i) data->size[f][i] += RoughAbs(data->values[f][i]);
      PetscCall(VecRestoreArrayRead(data->product[f], &data->values[f]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(Terms *terms)
{
  const Fields *fields = terms->fields;
  ProductTerms *data   = terms->data;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < fields->count; ++f) {
    PetscScalar *alone;

    PetscCall(VecGetArrayWrite(data->field_alone, &alone));
    for (PetscInt i = 0; i < fields->rows; ++i) alone[i] = fields->field[i] == f ? terms->x[i] : 0.0;
    PetscCall(VecRestoreArrayWrite(data->field_alone, &alone));
    PetscCall(Multiply(terms, f));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Compute(Terms *terms, PetscInt first, Term block[MOST_FIELDS][MOST_FIELDS])
{
  const Fields *fields = terms->fields;
  ProductTerms *data   = terms->data;

  for (PetscInt a = 0; a < fields->count; ++a)
    for (PetscInt b = 0; b < fields->count; ++b) {
      for (PetscInt i = 0, count = TermRows(fields, a, first); i < count; ++i) {
        data->gathered_product[a][b][i] = data->values[b][FieldPosition(fields, a, first + i)];
        data->gathered_size[a][b][i]    = data->size[b][FieldPosition(fields, a, first + i)];
      }
      block[a][b] = (Term){data->gathered_product[a][b], data->gathered_size[a][b], 1.0};
    }
}

static PetscErrorCode End(Terms *terms)
{
  ProductTerms *data = terms->data;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < terms->fields->count; ++f)
    PetscCall(VecRestoreArrayRead(data->product[f], &data->values[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Terms *terms)
{
  ProductTerms *data = terms->data;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&data->field_alone));
  for (PetscInt f = 0; f < MOST_FIELDS; ++f) {
    PetscCall(VecDestroy(&data->product[f]));
    PetscCall(PetscFree(data->size[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const TermsOps terms_by_products = {Create, Begin, Compute, End, Destroy};
