/* The control's part of the standard form: its mass matrix M, and P with coupling P^T M and P^T M P = V.

   Most often the control has the state's unknowns and P is the identity. If it keeps boundary unknowns that the state
   lacks, P pads with zeros. In the real form of B = c M, with any complex c, P also turns each pair of parts. If M is
   diagonal, P = M^-1 B^T for any coupling B; then P^T M P may be only near V. */
#include "mat/csr.h"
#include "mat/sparse.h"
#include "pc_schurcomplex/kkt/form/attempt.h"

#define ROUNDED_SUM 1e-14 /* of a row's diagonal: what rounding leaves of entries that cancel */

/* The blocks are compared in units of V, or of M, as extracted: this moves to units where the coupling has size 1. */
static PetscReal Normalize(Recognizer *r)
{
  const PetscReal size = PetscAbsReal(r->multiple[ADJOINT][CONTROL]);

  r->multiple[ADJOINT][CONTROL] /= size;
  r->multiple[CONTROL][ADJOINT] /= size;
  r->multiple[CONTROL][CONTROL] /= size;
  return size;
}

static PetscErrorCode TryIdentity(Recognizer *r, PetscBool *fits)
{
  const Role blocks[3][2] = {{ADJOINT, CONTROL}, {CONTROL, ADJOINT}, {CONTROL, CONTROL}};

  PetscFunctionBegin;
  *fits = (PetscBool)!r->system->boundary.control_differs;
  for (int b = 0; b < 3 && *fits; ++b) {
    PetscReal mismatch;

    PetscCall(FitProduct(r, blocks[b][0], blocks[b][1], r->mass_product, r->mass_diagonal, &mismatch));
    *fits = (PetscBool)(mismatch <= EXACT_MISMATCH);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An entry of P^T, up to a factor. */
typedef struct {
  PetscInt  column; /* in the halo; -1 for none */
  PetscReal value, size;
} Pick;

/* |M(j, k)| / sqrt(M(k, k)) is greatest at k = j, by Cauchy-Schwarz. So this finds which row of M the coupling's row i
   holds; or which other, among the rank's own that M does not couple to row `after`. */
static PetscErrorCode PickColumn(const Rows *B, const RowBlock *M, const PetscReal weight[], PetscInt i, PetscInt after,
                                 Pick *pick)
{
  PetscFunctionBegin;
  *pick = (Pick){.column = -1};
  for (int b = 0; b < (after < 0 ? B->blocks : 1); ++b)
    for (PetscInt k = B->block[b].start[i]; k < B->block[b].start[i + 1]; ++k) {
      const PetscInt  j     = B->block[b].column[k] + b * B->owned_columns;
      const PetscReal value = PetscRealPart(B->block[b].value[k]);
      PetscInt        place = -1;

      if (fabs(value) * weight[j] <= pick->size) continue;
      if (after >= 0)
        PetscCall(PetscFindInt(j, M->start[after + 1] - M->start[after], M->column + M->start[after], &place));
      if (place < 0 || M->value[M->start[after] + place] == 0.0) *pick = (Pick){j, value, fabs(value) * weight[j]};
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of P^T have length 1, and their entries are 1 where the coupling is the usual -B. */
PetscErrorCode FindPadding(const Recognizer *r, Mat *transfer)
{
  const PetscScalar *diagonal;
  Halo               columns;
  PetscReal         *weight;
  Rows               B, M;
  CSR               *csr;

  PetscFunctionBegin;
  PetscCall(RowsGet(r->coupling, &B));
  PetscCall(RowsGet(r->system->M, &M));
  PetscCall(MatCreateColumnHalo(r->coupling, &columns));
  PetscCall(LargeMalloc(columns.size, &weight));
  PetscCall(VecGetArrayRead(r->control_diagonal, &diagonal));
  for (PetscInt j = 0; j < columns.owned; ++j) weight[j] = 1.0 / PetscSqrtReal(PetscRealPart(diagonal[j]));
  PetscCall(VecRestoreArrayRead(r->control_diagonal, &diagonal));
  PetscCall(HaloSpread(&columns, MPIU_REAL, weight));
  PetscCall(CSRCreate(columns.comm, B.count, columns.owned, 2 * (size_t)B.count, &csr));
  for (PetscInt i = 0; i < B.count; ++i) {
    Pick picks[2] = {{.column = -1}, {.column = -1}};

    PetscCall(PickColumn(&B, M.block, weight, i, -1, &picks[0]));
    if (picks[0].column >= 0 && picks[0].column < columns.owned)
      PetscCall(PickColumn(&B, M.block, weight, i, picks[0].column, &picks[1]));
    for (int p = 0; p < 2 && picks[p].column >= 0; ++p)
      CSRAdd(csr, HaloGlobal(&columns, picks[p].column), -picks[p].value / hypot(picks[0].value, picks[1].value));
    PetscCall(CSREndRow(csr));
  }
  PetscCall(CSRFinish(csr, transfer));
  PetscCall(PetscFree(weight));
  PetscCall(HaloDestroy(&columns));
  PetscCall(RowsRestore(&M));
  PetscCall(RowsRestore(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* P^T = B M^-1, scaled so that P takes a constant to about itself. */
static PetscErrorCode DivideByMass(Mat B, Vec mass_diagonal, Mat *transfer)
{
  PetscReal largest;
  Vec       ones, work;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(B, MAT_COPY_VALUES, transfer));
  PetscCall(VecDuplicate(mass_diagonal, &work));
  PetscCall(VecCopy(mass_diagonal, work));
  PetscCall(VecReciprocal(work));
  PetscCall(MatDiagonalScale(*transfer, NULL, work));
  PetscCall(MatCreateVecs(B, NULL, &ones));
  PetscCall(VecSet(ones, 1.0));
  PetscCall(MatMultTranspose(*transfer, ones, work));
  PetscCall(VecDestroy(&ones));
  PetscCall(VecNorm(work, NORM_INFINITY, &largest));
  PetscCall(VecDestroy(&work));
  if (largest > 0.0) PetscCall(MatScale(*transfer, 1.0 / largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As when only the control's gradient has a cost. No solve with M could then converge. */
static PetscErrorCode CostsNothingForAConstant(const Recognizer *r, PetscBool *is_free)
{
  PetscReal trace, left;
  Vec       ones;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(r->control_product, &ones));
  PetscCall(VecSet(ones, 1.0));
  PetscCall(MatMult(r->system->M, ones, r->control_product));
  PetscCall(VecDestroy(&ones));
  PetscCall(VecNorm(r->control_product, NORM_1, &left));
  PetscCall(VecNorm(r->control_diagonal, NORM_1, &trace));
  *is_free = (PetscBool)(left <= ROUNDED_SUM * trace);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadControl(Recognizer *r)
{
  System   *system = r->system;
  PetscReal least, mismatch;
  PetscBool is_free;

  PetscFunctionBegin;
  if (r->coupling) PetscFunctionReturn(PETSC_SUCCESS);
  if (!r->control_diagonal)
    PetscCall(LayoutCreateVec(&system->layout, system->roles.column[CONTROL], &r->control_diagonal));
  if (!r->control_product)
    PetscCall(LayoutCreateVec(&system->layout, system->roles.column[CONTROL], &r->control_product));
  PetscCall(ExtractBlock(r, CONTROL, CONTROL, Sign(r, CONTROL, CONTROL), PETSC_TRUE, &system->M));
  PetscCall(MatGetDiagonal(system->M, r->control_diagonal));
  PetscCall(VecMin(r->control_diagonal, NULL, &least));
  PetscCall(CostsNothingForAConstant(r, &is_free));
  if (!(least > 0.0) || is_free)
    PetscCall(Refuse(r, CONTROL, CONTROL, "is singular or indefinite: the regularization must be positive throughout"));
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseMult(r->control_product, r->control_diagonal, r->probe[CONTROL]));
  PetscCall(FitProduct(r, CONTROL, CONTROL, r->control_product, r->control_diagonal, &mismatch));
  r->diagonal_cost = (PetscBool)(mismatch <= EXACT_MISMATCH);
  PetscCall(MatMultTranspose(system->M, r->probe[CONTROL], r->control_product));
  PetscCall(FitBlock(r, CONTROL, CONTROL, r->control_product, r->control_diagonal, "its own transpose"));
  if (!Refused(r)) PetscCall(ExtractBlock(r, ADJOINT, CONTROL, 1.0, PETSC_FALSE, &r->coupling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* size = M's diagonal, carried to the state by the squares of P^T. It is zero at a free node only if no control reaches
 * it. */
static PetscErrorCode CheckReach(Recognizer *r, Vec size)
{
  const PetscScalar *reach, *mass;
  PetscBool          everywhere = PETSC_TRUE;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(MatWeightedRowSquares(r->system->transfer, r->control_diagonal, size));
  PetscCall(VecGetLocalSize(size, &n));
  PetscCall(VecGetArrayRead(size, &reach));
  PetscCall(VecGetArrayRead(r->mass_diagonal, &mass));
  for (PetscInt i = 0; i < n; ++i)
    if (reach[i] == 0.0 && mass[i] != 0.0) everywhere = PETSC_FALSE;
  PetscCall(VecRestoreArrayRead(size, &reach));
  PetscCall(VecRestoreArrayRead(r->mass_diagonal, &mass));
  PetscCall(AllOf(PetscObjectComm((PetscObject)size), &everywhere));
  if (!everywhere) PetscCall(Refuse(r, ADJOINT, CONTROL, "has empty rows, as with control on part of the domain"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* result = P^T M P x, with M P x left in `middle`. */
static PetscErrorCode Sandwich(const Recognizer *r, Vec x, Vec middle, Vec result)
{
  Vec padded;

  PetscFunctionBegin;
  PetscCall(LayoutCreateVec(&r->system->layout, r->system->roles.column[CONTROL], &padded));
  PetscCall(MatMultTranspose(r->system->transfer, x, padded));
  PetscCall(MatMult(r->system->M, padded, middle));
  PetscCall(MatMult(r->system->transfer, middle, result));
  PetscCall(VecDestroy(&padded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* P^T M P over V on a constant, which is what matters where the two differ: the control is felt in smooth modes. */
static PetscErrorCode SmoothRatio(const Recognizer *r, PetscReal *ratio)
{
  const Vec   ones = r->work[0], product = r->work[1];
  PetscScalar controlled, observed;

  PetscFunctionBegin;
  PetscCall(VecSet(ones, 1.0));
  PetscCall(ZeroFixedRows(r, STATE, ones));
  PetscCall(Sandwich(r, ones, r->control_product, product));
  PetscCall(VecDot(ones, product, &controlled));
  PetscCall(MatMult(r->system->V, ones, product));
  PetscCall(VecDot(ones, product, &observed));
  *ratio = PetscRealPart(controlled) / PetscRealPart(observed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares P^T M P, whose product is in work[0], with V. */
static PetscErrorCode CompareMasses(Recognizer *r, PetscReal *ratio)
{
  Fit fit;

  PetscFunctionBegin;
  PetscCall(FitVectors(r->work[0], r->mass_product, r->mass_diagonal, &fit));
  *ratio = PetscRealPart(fit.factor);
  if (fit.mismatch <= EXACT_MISMATCH) PetscFunctionReturn(PETSC_SUCCESS);
  if (fit.mismatch <= NEAR_MISMATCH) r->system->approximation = "its blocks agree only to a few digits";
  else if (r->diagonal_cost) {
    r->system->approximation = "the control is piecewise constant, or its mass is lumped where V is not";
    r->system->other_form    = PETSC_TRUE;
    PetscCall(SmoothRatio(r, ratio));
  } else PetscCall(Refuse(r, STATE, STATE, "is not a multiple of the mass matrix in the control's blocks"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RecognizeControl(Recognizer *r, PetscReal *mass_scale)
{
  System   *system = r->system;
  PetscBool identity;
  PetscReal ratio = 1.0;

  PetscFunctionBegin;
  PetscCall(TryIdentity(r, &identity));
  if (identity) {
    *mass_scale = Normalize(r);

    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ReadControl(r));
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(r->diagonal_cost ? DivideByMass(r->coupling, r->control_diagonal, &system->transfer)
                             : FindPadding(r, &system->transfer));
  PetscCall(CheckReach(r, r->work[1]));
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(system->transfer, r->control_product, r->work[0]));
  PetscCall(FitBlock(r, ADJOINT, CONTROL, r->work[0], r->work[1],
                     "rows of the (control, control) block, as it is when the control's cost is its squared L2 norm"));
  PetscCall(Sandwich(r, r->probe[ADJOINT], r->control_product, r->work[0]));
  PetscCall(FitBlock(r, CONTROL, ADJOINT, r->control_product, r->control_diagonal,
                     "the transpose of the (adjoint, control) block"));
  if (!Refused(r)) PetscCall(CompareMasses(r, &ratio));
  if (Refused(r)) PetscFunctionReturn(PETSC_SUCCESS);
  system->control_scale = Normalize(r);
  *mass_scale           = system->control_scale * ratio;
  PetscFunctionReturn(PETSC_SUCCESS);
}
