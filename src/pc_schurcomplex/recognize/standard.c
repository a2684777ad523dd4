/* Whether a system whose K has been found has the standard form: every other block is checked against V with one probe.
 */
#include "pc_schurcomplex/recognize/attempt.h"

static PetscErrorCode CheckPattern(Recognizer *r)
{
  const PetscInt fields = r->system->fields.count;

  PetscFunctionBegin;
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) {
      if (!HasBlock(r, a, b) || r->is_zero[a][b] != BlockIsExpected(fields, a, b)) continue;
      PetscCall(Refuse(r, a, b, r->is_zero[a][b] ? "is zero" : "must be zero, and is not"));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An observation may be singular or indefinite, but not if the control's cost is the same matrix. */
static PetscErrorCode CheckControlCost(Recognizer *r)
{
  const System *system = r->system;
  Fit           fit;

  PetscFunctionBegin;
  if (!SystemHasControl(system) || system->boundary.control_differs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetRowSizes(system->V, r->work[0]));
  PetscCall(FitVectors(Product(r, CONTROL, CONTROL), Product(r, STATE, STATE), r->work[0], &fit));
  r->system->refusal.invalid = (PetscBool)(fit.mismatch <= EXACT_MISMATCH);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindMass(Recognizer *r)
{
  System   *system = r->system;
  PetscReal least;
  Fit       fit;

  PetscFunctionBegin;
  r->multiple[STATE][STATE] = Sign(r, STATE, STATE);
  PetscCall(ExtractBlock(r, STATE, STATE, Sign(r, STATE, STATE), PETSC_TRUE, &system->V));
  PetscCall(FieldsCreateVec(&system->fields, system->roles.row[STATE], &r->mass_diagonal));
  PetscCall(FieldsCreateVec(&system->fields, system->roles.row[STATE], &r->mass_product));
  PetscCall(MatGetDiagonal(system->V, r->mass_diagonal));
  PetscCall(VecMin(r->mass_diagonal, NULL, &least));
  if (least <= 0.0) PetscCall(CheckControlCost(r));
  if (least == 0.0)
    PetscCall(Refuse(r, STATE, STATE,
                     "has zeros on its diagonal, so V is singular, as with observation on part of the domain"));
  if (least < 0.0) PetscCall(Refuse(r, STATE, STATE, "has diagonal entries of both signs, so V is indefinite"));
  PetscCall(ZeroFixedRows(r, STATE, r->mass_diagonal));
  PetscCall(MatMultTranspose(system->V, Probe(r, STATE), r->mass_product));
  PetscCall(FitVectors(Product(r, STATE, STATE), r->mass_product, r->mass_diagonal, &fit));
  if (!(fit.mismatch <= NEAR_MISMATCH)) PetscCall(Refuse(r, STATE, STATE, "is not symmetric"));
  else if (fit.mismatch > EXACT_MISMATCH) system->approximation = "V is symmetric only to a few digits";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V takes the size of the coupling, so that phi is the user's whatever factor the cost has. */
static PetscErrorCode ScaleMass(Recognizer *r, PetscReal scale)
{
  System         *system = r->system;
  const PetscBool shared = (PetscBool)(system->M == system->V);

  PetscFunctionBegin;
  if (PetscAbsReal(scale - 1.0) <= 4 * PETSC_MACHINE_EPSILON) PetscFunctionReturn(PETSC_SUCCESS);
  r->multiple[STATE][STATE] /= scale;
  PetscCall(ExtractBlock(r, STATE, STATE, 1.0 / r->multiple[STATE][STATE], PETSC_TRUE, &system->V));
  if (!shared) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&system->M));
  PetscCall(PetscObjectReference((PetscObject)system->V));
  system->M = system->V;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each block's multiple is its row's scale times its column's, and phi is what remains in the block of the cost. */
static PetscErrorCode FindScales(Recognizer *r)
{
  System    *system = r->system;
  PetscReal *row = system->row_scale, *column = system->column_scale;
  const Role cost = SystemHasControl(system) ? CONTROL : ADJOINT;

  PetscFunctionBegin;
  column[STATE]   = 1.0;
  row[STATE]      = r->multiple[STATE][STATE];
  row[ADJOINT]    = r->multiple[ADJOINT][STATE];
  column[ADJOINT] = r->multiple[STATE][ADJOINT] / row[STATE];
  if (cost == CONTROL) {
    column[CONTROL] = -r->multiple[ADJOINT][CONTROL] / row[ADJOINT];
    row[CONTROL]    = -r->multiple[CONTROL][ADJOINT] / column[ADJOINT];
    system->phi     = r->multiple[CONTROL][CONTROL] / (row[CONTROL] * column[CONTROL]);
  } else system->phi = -row[ADJOINT] * column[ADJOINT] / r->multiple[ADJOINT][ADJOINT];
  system->refusal.invalid = (PetscBool) !(system->phi > 0.0 && system->phi < PETSC_MAX_REAL);
  if (system->refusal.invalid)
    PetscCall(Refuse(r, cost, cost, "gives phi = %g: the regularization phi must be positive and finite",
                     (double)system->phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RecognizeStandard(Recognizer *r)
{
  PetscReal mass_scale = 1.0;

  PetscFunctionBegin;
  PetscCall(CheckPattern(r));
  if (!Refused(r)) PetscCall(FindMass(r));
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  if (SystemHasControl(r->system)) PetscCall(RecognizeControl(r, &mass_scale));
  else PetscCall(FitBlock(r, ADJOINT, ADJOINT, r->mass_product, r->mass_diagonal, "the (state, state) block V"));
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ScaleMass(r, mass_scale));
  PetscCall(FindScales(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}
