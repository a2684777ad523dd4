/* The terms of a nest of space-time matrices, or of its transpose. */
#include "pc_schurcomplex/check/terms.h"
#include "pc_schurcomplex/system/time_form.h"

typedef struct {
  TimeForm    form;
  PetscScalar product[ROLES][ROLES][TERM_ROWS];
  PetscReal   size[ROLES][ROLES][TERM_ROWS];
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
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix that takes field b to the equations of field a, once it is transposed if the terms are; or NULL. */
static SpaceTime *BlockOf(const Terms *terms, int a, int b, PetscReal *scale)
{
  const TimeForm *form = &((const TimeTerms *)terms->data)->form;
  const int       row = terms->transpose ? b : a, column = terms->transpose ? a : b;

  if (scale) *scale = form->scale[row][column];
  return form->block[row][column] ? MatGetSpaceTime(form->block[row][column]) : NULL;
}

static PetscErrorCode Begin(Terms *terms)
{
  const Fields *fields = terms->fields;

  PetscFunctionBegin;
  for (int a = 0; a < ROLES; ++a)
    for (int b = 0; b < ROLES; ++b)
      if (BlockOf(terms, a, b, NULL))
        PetscCall(SpaceTimeProductBegin(BlockOf(terms, a, b, NULL), fields->n[b] ? terms->x + fields->run[b] : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Compute(Terms *terms, PetscInt first, Term block[MOST_FIELDS][MOST_FIELDS])
{
  TimeTerms *data = terms->data;

  for (int a = 0; a < ROLES; ++a)
    for (int b = 0; b < ROLES; ++b) {
      PetscReal        scale;
      const SpaceTime *matrix = BlockOf(terms, a, b, &scale);

      if (!matrix) continue;
      SpaceTimeProductRows(matrix, terms->transpose, first, TermRows(terms->fields, a, first), data->product[a][b],
                           data->size[a][b]);
      block[a][b] = (Term){data->product[a][b], data->size[a][b], scale};
    }
}

static PetscErrorCode End(Terms *terms)
{
  PetscFunctionBegin;
  for (int a = 0; a < ROLES; ++a)
    for (int b = 0; b < ROLES; ++b)
      if (BlockOf(terms, a, b, NULL)) PetscCall(SpaceTimeProductEnd(BlockOf(terms, a, b, NULL)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Terms *terms)
{
  return TimeFormDestroy(&((TimeTerms *)terms->data)->form);
}

const TermsOps terms_in_time = {Create, Begin, Compute, End, Destroy};
