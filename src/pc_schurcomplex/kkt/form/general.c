/* The general form. Its blocks are taken as they are, so the probes only find which of them need no copy. */
#include "mat/as_aij.h"
#include "mat/sparse.h"
#include "pc_schurcomplex/kkt/form/attempt.h"

/* A row of a product may cancel by chance, so each is compared loosely, and the whole to rounding. */
#define ROW_MISMATCH 1e-7

typedef struct {
  PetscReal factor; /* by least squares; 0 if there is nothing to fit */
  PetscBool exact;
} Multiple;

static PetscErrorCode FindMultiple(Vec a, Vec b, Multiple *multiple)
{
  PetscReal largest[2];
  Vec       size;
  Fit       fit;

  PetscFunctionBegin;
  PetscCall(VecNorm(a, NORM_INFINITY, &largest[0]));
  PetscCall(VecNorm(b, NORM_INFINITY, &largest[1]));
  *multiple = (Multiple){0.0, (PetscBool)(largest[0] == largest[1])};
  if (largest[0] == 0.0 || largest[1] == 0.0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(b, &size));
  PetscCall(VecSet(size, largest[1]));
  PetscCall(FitVectors(a, b, size, &fit));
  PetscCall(VecDestroy(&size));
  *multiple = (Multiple){PetscRealPart(fit.factor), (PetscBool)(fit.mismatch <= EXACT_MISMATCH)};
  if (multiple->exact) PetscCall(RowsAgree(a, multiple->factor, b, ROW_MISMATCH, &multiple->exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user's block (row, column) as a multiple of the transpose of `opposite`. */
static PetscErrorCode FitTranspose(Recognizer *r, Role row, Role column, Mat opposite, Multiple *multiple)
{
  Vec expected = r->work[0];

  PetscFunctionBegin;
  if (row == CONTROL) expected = r->control_product;
  PetscCall(MultiplyProbe(r, row, column));
  PetscCall(MatMultTranspose(opposite, r->probe[column], expected));
  PetscCall(FindMultiple(r->product[row], expected, multiple));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal ScaleOf(const System *system, Role row, Role column)
{
  return system->row_scale[row] * system->column_scale[column];
}

static PetscErrorCode CheckOperator(Recognizer *r)
{
  PetscReal least;

  PetscFunctionBegin;
  PetscCall(MatGetAsAIJ(r->system->K, "K", &r->system->general.block[ADJOINT][STATE]));
  PetscCall(MatGetDiagonal(r->system->general.block[ADJOINT][STATE], r->work[0]));
  PetscCall(VecMin(r->work[0], NULL, &least));
  if (!(least > 0.0))
    PetscCall(Refuse(r, ADJOINT, STATE, "has zeros, or both signs, on its diagonal, so K is not definite"));
  if (!isnormal(r->multiple[STATE][ADJOINT]))
    PetscCall(Refuse(r, STATE, ADJOINT, "is nothing like the transpose of the (adjoint, state) block K"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The adjoint's scale gets the sign that makes B R^-1 B^T, or else D, positive. Q may then be of either. */
static PetscErrorCode FindScales(Recognizer *r, PetscReal coupling)
{
  System     *system = r->system;
  PetscReal  *row = system->row_scale, *column = system->column_scale;
  PetscScalar positive = coupling * r->multiple[CONTROL][CONTROL];

  PetscFunctionBegin;
  if (!SystemHasControl(system)) {
    PetscCall(MultiplyProbe(r, ADJOINT, ADJOINT));
    PetscCall(VecDot(r->product[ADJOINT], r->probe[ADJOINT], &positive));
  }
  row[ADJOINT]    = r->multiple[ADJOINT][STATE];
  column[STATE]   = 1.0;
  column[ADJOINT] = r->multiple[STATE][ADJOINT] / (system->V ? r->multiple[STATE][STATE] : Sign(r, STATE, STATE));
  if ((SystemHasControl(system) ? 1.0 : -1.0) * PetscRealPart(positive) * row[ADJOINT] * column[ADJOINT] < 0.0) {
    column[ADJOINT] = -column[ADJOINT];
    system->phi     = 0.0;
    PetscCall(MatDestroy(&system->V));
  }
  row[STATE] = r->multiple[STATE][ADJOINT] / column[ADJOINT];
  if (!SystemHasControl(system)) PetscFunctionReturn(PETSC_SUCCESS);
  column[CONTROL] = 1.0 / row[ADJOINT];
  row[CONTROL]    = coupling != 0.0 ? coupling / column[ADJOINT] : r->multiple[CONTROL][CONTROL] / column[CONTROL];
  system->control_scale = r->multiple[CONTROL][CONTROL] / ScaleOf(system, CONTROL, CONTROL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeBlock(Recognizer *r, Role row, Role column)
{
  System *system = r->system;

  PetscFunctionBegin;
  if (r->is_zero[row][column] || system->general.block[row][column]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ExtractBlock(r, row, column, 1.0 / ScaleOf(system, row, column), PETSC_FALSE,
                         &system->general.block[row][column]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A block on or below the diagonal, and the opposite one unless that is its transpose. */
static PetscErrorCode TakeBlocks(Recognizer *r, Role row, Role column)
{
  GeneralForm *form     = &r->system->general;
  PetscBool    mirrored = r->is_zero[column][row];
  Multiple     multiple;

  PetscFunctionBegin;
  PetscCall(TakeBlock(r, row, column));
  if (form->block[row][column]) {
    PetscCall(FitTranspose(r, column, row, form->block[row][column], &multiple));
    mirrored = (PetscBool)(multiple.exact &&
                           (multiple.factor == 0.0 ||
                            PetscAbsReal(multiple.factor / ScaleOf(r->system, column, row) - 1.0) <= EXACT_MISMATCH));
  }
  if (row != column) form->mirrored[column][row] = mirrored;
  if (mirrored) PetscFunctionReturn(PETSC_SUCCESS);
  form->all_symmetric = PETSC_FALSE;
  PetscCall(TakeBlock(r, column, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether B^T = M P, up to a factor, for a P that only selects: the identity, or the padding. */
static PetscErrorCode FindResponse(Recognizer *r)
{
  System  *system   = r->system;
  Multiple multiple = {0.0, PETSC_FALSE};
  Vec      selected;

  PetscFunctionBegin;
  PetscCall(MultiplyProbe(r, CONTROL, ADJOINT));
  if (!system->boundary.control_differs) {
    PetscCall(MatMult(system->M, r->probe[CONTROL], r->control_product));
    PetscCall(FindMultiple(r->product[CONTROL], r->control_product, &multiple));
  }
  if (multiple.exact) PetscCall(MatDestroy(&system->transfer));
  else {
    if (!system->transfer) PetscCall(FindPadding(r, &system->transfer));
    PetscCall(VecDuplicate(r->control_product, &selected));
    PetscCall(MatMultTranspose(system->transfer, r->probe[ADJOINT], selected));
    PetscCall(MatMult(system->M, selected, r->control_product));
    PetscCall(VecDestroy(&selected));
    PetscCall(FindMultiple(r->product[CONTROL], r->control_product, &multiple));
  }
  if (multiple.exact)
    system->general.response = -multiple.factor / (ScaleOf(system, CONTROL, ADJOINT) * system->control_scale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeControl(Recognizer *r)
{
  System      *system = r->system;
  GeneralForm *form   = &system->general;
  Multiple     own;

  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)r->coupling));
  form->block[ADJOINT][CONTROL] = r->coupling;
  form->diagonal_cost           = r->diagonal_cost;
  PetscCall(TakeBlocks(r, ADJOINT, CONTROL));
  PetscCall(TakeBlocks(r, CONTROL, STATE));
  PetscCall(FitTranspose(r, CONTROL, CONTROL, system->M, &own));
  if (!own.exact) system->approximation = "the control's cost is symmetric only to a few digits";
  if (!form->diagonal_cost && form->mirrored[CONTROL][ADJOINT] && r->is_zero[CONTROL][STATE] &&
      r->is_zero[STATE][CONTROL])
    PetscCall(FindResponse(r));
  if (form->response == 0.0) PetscCall(MatDestroy(&system->transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RecognizeGeneral(Recognizer *r)
{
  System  *system   = r->system;
  Multiple coupling = {0.0, PETSC_FALSE};

  PetscFunctionBegin;
  PetscCall(PrepareProbes(r));
  PetscCall(CheckOperator(r));
  if (SystemHasControl(system) && !Refused(r)) PetscCall(ReadControl(r));
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  r->multiple[CONTROL][CONTROL] = SystemHasControl(system) ? Sign(r, CONTROL, CONTROL) : 0.0;
  if (SystemHasControl(system)) PetscCall(FitTranspose(r, CONTROL, ADJOINT, r->coupling, &coupling));
  PetscCall(FindScales(r, coupling.factor));
  system->approximation         = NULL;
  system->other_form            = PETSC_FALSE;
  system->general.all_symmetric = PETSC_TRUE;
  if (system->V) PetscCall(MatGetAsAIJ(system->V, "The observation", &system->general.block[STATE][STATE]));
  PetscCall(TakeBlocks(r, STATE, STATE));
  PetscCall(TakeBlocks(r, ADJOINT, STATE));
  PetscCall(TakeBlocks(r, ADJOINT, ADJOINT));
  if (SystemHasControl(system)) PetscCall(TakeControl(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}
