/* The terms of a nest of space-time matrices, or of its transpose. */
#include "pc_schurcomplex/check/terms.h"
#include "pc_schurcomplex/system/time_form.h"

_Static_assert(TERM_ROWS <= SPACE_TIME_ROWS, "A product must cover the rows of a term");

typedef struct {
  TimeForm      form;
  int           count;                 /* of the blocks that are not zero */
  SpaceTimeRows rows[ROLES * ROLES];   /* of each */
  int           column[ROLES * ROLES]; /* the field that it multiplies */
  Term          block[MOST_FIELDS][MOST_FIELDS];
} TimeTerms;

static PetscErrorCode Create(Terms *terms)
{
  TimeForm   form = {0};
  TimeTerms *data;

  PetscFunctionBegin;
  PetscCall(TimeFormFromNest(terms->fields, terms->A, &form));
  if (!form.steps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&data));
  data->form  = form;
  terms->data = data;
  for (int a = 0; a < ROLES; ++a)
    for (int b = 0; b < ROLES; ++b) {
      const int      row = terms->transpose ? b : a, column = terms->transpose ? a : b;
      SpaceTimeRows *rows = &data->rows[data->count];

      if (!form.block[row][column]) continue;
      rows->matrix                = MatGetSpaceTime(form.block[row][column]);
      data->block[a][b]           = (Term){rows->product, rows->size, form.scale[row][column]};
      data->column[data->count++] = b;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(Terms *terms)
{
  const Fields *fields = terms->fields;
  TimeTerms    *data   = terms->data;

  PetscFunctionBegin;
  for (int k = 0; k < data->count; ++k)
    PetscCall(
        SpaceTimeProductBegin(data->rows[k].matrix, fields->rows ? terms->x + fields->run[data->column[k]] : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Compute(Terms *terms, PetscInt first, Term block[MOST_FIELDS][MOST_FIELDS])
{
  TimeTerms *data = terms->data;

  SpaceTimeProductRows(terms->transpose, first, TermRows(terms->fields, 0, first), data->count, data->rows);
  memcpy(block, data->block, sizeof(data->block));
}

static PetscErrorCode End(Terms *terms)
{
  TimeTerms *data = terms->data;

  PetscFunctionBegin;
  for (int k = 0; k < data->count; ++k) PetscCall(SpaceTimeProductEnd(data->rows[k].matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Terms *terms)
{
  return TimeFormDestroy(&((TimeTerms *)terms->data)->form);
}

const TermsOps terms_in_time = {Create, Begin, Compute, End, Destroy};
