/* Whether a system whose K has been found has the standard form: every other block is a multiple of V, or is related to
 * it as control.c finds.
 */
#include "pc_schurcomplex/kkt/blocks/ranking.h"
#include "pc_schurcomplex/kkt/form/attempt.h"
#include "mat/symmetry.h"

static PetscErrorCode CheckPattern(Recognizer *r)
{
  const PetscInt fields = r->system->layout.count;

  PetscFunctionBegin;
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) {
      if (!HasBlock(r, a, b) || r->is_zero[a][b] != BlockIsExpected(fields, a, b)) continue;
      PetscCall(Refuse(r, a, b, r->is_zero[a][b] ? "is zero" : "must be zero, and is not"));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V takes the size of the coupling, so that phi is the user's whatever factor the cost has. An observation may be
   singular or indefinite, but not if the control's cost is the same matrix. */
static PetscErrorCode FindMass(Recognizer *r)
{
  System      *system      = r->system;
  const Block *observation = BlockOf(r, STATE, STATE),
              *coupling    = SystemHasControl(system) ? BlockOf(r, ADJOINT, CONTROL) : observation;
  PetscReal least, asymmetry;

  PetscFunctionBegin;
  r->multiple[STATE][STATE] =
      Sign(r, STATE, STATE) *
      (AreMultiples(observation, coupling) ? fabs(observation->multiple / coupling->multiple) : 1.0);
  PetscCall(ExtractBlock(r, STATE, STATE, 1.0 / r->multiple[STATE][STATE], PETSC_TRUE, &system->V));
  PetscCall(LayoutCreateVec(&system->layout, system->roles.row[STATE], &r->mass_diagonal));
  PetscCall(MatGetDiagonal(system->V, r->mass_diagonal));
  PetscCall(VecMin(r->mass_diagonal, NULL, &least));
  system->refusal.invalid =
      (PetscBool)(least <= 0.0 && SystemHasControl(system) && AreMultiples(observation, BlockOf(r, CONTROL, CONTROL)));
  if (least == 0.0)
    PetscCall(Refuse(r, STATE, STATE,
                     "has zeros on its diagonal, so V is singular, as with observation on part of the domain"));
  if (least < 0.0) PetscCall(Refuse(r, STATE, STATE, "has diagonal entries of both signs, so V is indefinite"));
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMeasureAsymmetry(system->V, &asymmetry));
  if (!(asymmetry <= NEAR_MISMATCH)) PetscCall(Refuse(r, STATE, STATE, "is not symmetric"));
  else if (asymmetry > EXACT_MISMATCH) system->approximation = "V is symmetric only to a few digits";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the table has proved the other blocks to be multiples of V. */
static PetscBool InheritFromMass(Recognizer *r)
{
  if (!SystemHasControl(r->system)) return InheritMultiple(r, ADJOINT, ADJOINT, STATE, STATE);
  return (PetscBool)(InheritMultiple(r, ADJOINT, CONTROL, STATE, STATE) &&
                     InheritMultiple(r, CONTROL, ADJOINT, STATE, STATE) &&
                     InheritMultiple(r, CONTROL, CONTROL, STATE, STATE));
}

static PetscErrorCode FitToMass(Recognizer *r, PetscReal *mass_scale)
{
  PetscFunctionBegin;
  PetscCall(PrepareProbes(r));
  PetscCall(ZeroFixedRows(r, STATE, r->mass_diagonal));
  PetscCall(VecDuplicate(r->mass_diagonal, &r->mass_product));
  PetscCall(MatMult(r->system->V, r->probe[STATE], r->mass_product));
  if (SystemHasControl(r->system)) PetscCall(RecognizeControl(r, mass_scale));
  else PetscCall(FitBlock(r, ADJOINT, ADJOINT, r->mass_product, r->mass_diagonal, "the (state, state) block V"));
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
  System   *system     = r->system;
  PetscReal mass_scale = 1.0;

  PetscFunctionBegin;
  PetscCall(CheckPattern(r));
  if (!Refused(r)) PetscCall(FindMass(r));
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!InheritFromMass(r)) PetscCall(FitToMass(r, &mass_scale));
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  if (PetscAbsReal(mass_scale - 1.0) > 4 * PETSC_MACHINE_EPSILON) {
    r->multiple[STATE][STATE] /= mass_scale;
    PetscCall(ExtractBlock(r, STATE, STATE, 1.0 / r->multiple[STATE][STATE], PETSC_TRUE, &system->V));
  }
  if (SystemHasControl(system) && !system->M) {
    PetscCall(PetscObjectReference((PetscObject)system->V));
    system->M = system->V;
  }
  PetscCall(FindScales(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}
