/* B R^-1 B^T is dense unless R is diagonal or B^T = R P. Elsewhere R's diagonal takes its place, scaled so that the
   result is right on a smooth vector. Where K dominates on the scale of the mesh only smooth vectors feel the control,
   and then the diagonal of that product serves as well as all of it, without widening K's stencil. */
#include "pc_schurcomplex/methods/reduced.h"
#include "mat/probe.h"
#include "mat/sparse.h"

#define SHORT_COLUMNS    0.75  /* of K's rows: columns of B that are no longer lie within an element */
#define MOST_WORK        100.0 /* in forming the product, for each entry of K */
#define ROUGH_CONTROL    0.05  /* C Q / K^2 on the diagonal, from which rough vectors feel the control */
#define CANCELED         1e-3  /* of the trace, for what the product leaves of a constant */
#define CALIBRATION_RTOL 1e-2  /* of the mass solves that find a preconditioner's scale */
#define LEAST_ROW_SUM    1e-5  /* of K's diagonal: a smaller one is lost in the multigrid's single precision */
#define FEW_CONTROLS     40    /* that the iteration finds one by one sooner than a sparse C could help */

typedef enum {
  TERM_PRODUCT,
  TERM_DIAGONAL,
  TERM_ANCHOR, /* just so much of the diagonal that it acts on K's null space, and hardly on other vectors */
  TERM_NONE
} TermKind;

/* What C gets for B R^-1 B^T. */
typedef struct {
  TermKind  kind;
  PetscBool is_diagonal; /* whether the whole product is, and is all that the elimination adds */
  PetscReal factor;
  PetscReal trace, roughness; /* of B diag(R)^-1 B^T */
} Term;

static PetscErrorCode Reference(Mat A, Mat *reference)
{
  *reference = A;
  return PetscObjectReference((PetscObject)A);
}

static PetscBool HasBlock(const GeneralForm *form, Role row, Role column)
{
  return (PetscBool)((form->mirrored[row][column] ? form->block[column][row] : form->block[row][column]) != NULL);
}

/* A new reference to block (row, column) with its own entries. */
static PetscErrorCode GetBlock(const GeneralForm *form, Role row, Role column, Mat *block)
{
  PetscFunctionBegin;
  if (form->mirrored[row][column]) PetscCall(MatTranspose(form->block[column][row], MAT_INITIAL_MATRIX, block));
  else PetscCall(Reference(form->block[row][column], block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sum += factor times (row, control) diag(R)^-1 (control, column). */
static PetscErrorCode AddProduct(const Method *method, Role row, Role column, PetscReal factor, Mat *sum)
{
  const GeneralForm *form = &method->system.general;
  Mat                left, right, scaled = NULL, product;

  PetscFunctionBegin;
  if (!HasBlock(form, row, CONTROL) || !HasBlock(form, CONTROL, column)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetBlock(form, row, CONTROL, &left));
  PetscCall(GetBlock(form, CONTROL, column, &right));
  PetscCall(MatAddInto(&scaled, factor, right));
  PetscCall(MatDiagonalScale(scaled, method->inverse_cost, NULL));
  PetscCall(MatMatMult(left, scaled, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &product));
  PetscCall(MatProductClear(product));
  PetscCall(*sum ? MatAddInto(sum, 1.0, product) : Reference(product, sum));
  PetscCall(MatDestroy(&product));
  PetscCall(MatDestroy(&scaled));
  PetscCall(MatDestroy(&left));
  PetscCall(MatDestroy(&right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* C += B P times the response. */
static PetscErrorCode AddSelection(const System *system, Mat *C)
{
  Mat P = NULL, product = NULL;

  PetscFunctionBegin;
  if (system->transfer) {
    PetscCall(MatTranspose(system->transfer, MAT_INITIAL_MATRIX, &P));
    PetscCall(MatMatMult(system->general.block[ADJOINT][CONTROL], P, MAT_INITIAL_MATRIX, 1.0, &product));
  }
  PetscCall(MatAddInto(C, -system->general.response, product ? product : system->general.block[ADJOINT][CONTROL]));
  PetscCall(MatDestroy(&product));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal of B diag(R)^-1 B^T. Where the control's equation has another B, the geometric mean of the two. */
static PetscErrorCode FindDiagonal(const Method *method, Vec diagonal)
{
  const GeneralForm *form = &method->system.general;
  Mat                other;

  PetscFunctionBegin;
  PetscCall(MatWeightedRowSquares(form->block[ADJOINT][CONTROL], method->inverse_cost, diagonal));
  if (form->mirrored[CONTROL][ADJOINT] || !form->block[CONTROL][ADJOINT]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatTranspose(form->block[CONTROL][ADJOINT], MAT_INITIAL_MATRIX, &other));
  PetscCall(MatWeightedRowSquares(other, method->inverse_cost, method->work[1]));
  PetscCall(MatDestroy(&other));
  PetscCall(VecSqrtAbs(diagonal));
  PetscCall(VecSqrtAbs(method->work[1]));
  PetscCall(VecPointwiseMult(diagonal, diagonal, method->work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* C Q / K^2 on the diagonal, as a mean that is weighted by C. */
static PetscErrorCode MeasureRoughness(const Method *method, const Reduced *reduced, Vec diagonal, Term *term)
{
  const Vec   ratio = method->work[1], other = method->work[2];
  PetscScalar weighted;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(reduced->K, other));
  PetscCall(MatGetDiagonal(reduced->Q, ratio));
  PetscCall(VecAbs(ratio));
  PetscCall(VecPointwiseDivide(ratio, ratio, other));
  PetscCall(VecPointwiseDivide(other, diagonal, other));
  PetscCall(VecPointwiseMult(ratio, ratio, other));
  PetscCall(VecDot(ratio, diagonal, &weighted));
  term->roughness = term->trace > 0.0 ? PetscRealPart(weighted) / term->trace : 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether K takes a constant to zero, as it does without Dirichlet conditions. The pairs are then singular without C.
 */
static PetscErrorCode IsFloating(const Method *method, Mat K, PetscBool *floats)
{
  const Vec ones = method->work[1], sums = method->work[2];
  PetscReal largest;

  PetscFunctionBegin;
  PetscCall(VecSet(ones, 1.0));
  PetscCall(MatMult(K, ones, sums));
  PetscCall(MatGetDiagonal(K, ones));
  PetscCall(VecPointwiseDivide(sums, sums, ones));
  PetscCall(VecNorm(sums, NORM_INFINITY, &largest));
  *floats = (PetscBool)(largest < LEAST_ROW_SUM);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseTerm(const Method *method, const Reduced *reduced, Vec diagonal, Term *term)
{
  const System  *system   = &method->system;
  const PetscInt states   = system->layout.N[system->roles.column[STATE]],
                 controls = system->layout.N[system->roles.column[CONTROL]];
  PetscReal stencil, entries, work;
  PetscBool floats = PETSC_FALSE;

  PetscFunctionBegin;
  if (controls <= FEW_CONTROLS) PetscCall(IsFloating(method, reduced->K, &floats));
  PetscCall(MatCountEntries(reduced->K, &stencil, &work));
  PetscCall(MatCountEntries(system->general.block[ADJOINT][CONTROL], &entries, &work));
  term->is_diagonal =
      (PetscBool)(work == entries && system->general.mirrored[CONTROL][ADJOINT] &&
                  !HasBlock(&system->general, CONTROL, STATE) && !HasBlock(&system->general, STATE, CONTROL));
  PetscCall(VecNorm(diagonal, NORM_1, &term->trace));
  PetscCall(MeasureRoughness(method, reduced, diagonal, term));
  if (work <= stencil || work <= SHORT_COLUMNS * entries * stencil / (PetscReal)states) term->kind = TERM_PRODUCT;
  else if (controls <= FEW_CONTROLS) term->kind = floats ? TERM_ANCHOR : TERM_NONE;
  else term->kind = term->roughness >= ROUGH_CONTROL && work <= MOST_WORK * stencil ? TERM_PRODUCT : TERM_DIAGONAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x^T B u for a constant x and the control in the method's part. */
static PetscErrorCode SumOfCoupling(Method *method, PetscReal *sum)
{
  PetscScalar total;

  PetscFunctionBegin;
  PetscCall(MatMult(method->system.general.block[ADJOINT][CONTROL], method->part[CONTROL], method->work[1]));
  PetscCall(VecSum(method->work[1], &total));
  *sum = PetscAbsScalar(total);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor that makes the term right on a constant; or 1 if B^T nearly cancels that, as a derivative does.

   With gradients in R, C grows as the square of a vector's wavelength. It is then matched where it is as large as
   K Q^-1 K, which falls as the fourth power. */
static PetscErrorCode Calibrate(Method *method, Term *term)
{
  PetscReal with_cost, with_diagonal, lumping;

  PetscFunctionBegin;
  method->mass_reduction = CALIBRATION_RTOL;
  PetscCall(VecSet(method->part[ADJOINT], 1.0));
  PetscCall(GeneralFindControl(method, NULL, method->part[ADJOINT], method->part[CONTROL]));
  PetscCall(SumOfCoupling(method, &with_cost));
  PetscCall(VecPointwiseMult(method->part[CONTROL], method->inverse_cost, method->control_load));
  PetscCall(SumOfCoupling(method, &with_diagonal));
  if (!(with_diagonal > CANCELED * term->trace)) PetscFunctionReturn(PETSC_SUCCESS);
  lumping      = with_diagonal / term->trace;
  term->factor = with_cost / with_diagonal;
  if (term->roughness > 0.0)
    term->factor = PetscMin(term->factor, PetscMax(1.0, 1.0 / cbrt(lumping * term->roughness)));
  if (term->kind == TERM_DIAGONAL) term->factor *= lumping;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `*left_out` is the trace of a term that C does not get. */
static PetscErrorCode EliminateControl(Method *method, Reduced *reduced, PetscReal *left_out)
{
  const Vec diagonal = method->work[0];
  Term      term     = {.factor = 1.0};
  Mat       lumped;

  PetscFunctionBegin;
  PetscCall(FindDiagonal(method, diagonal));
  PetscCall(ChooseTerm(method, reduced, diagonal, &term));
  if (term.kind != TERM_PRODUCT || !method->system.general.diagonal_cost) {
    reduced->exact = PETSC_FALSE;
    PetscCall(Calibrate(method, &term));
  }
  if (term.kind == TERM_ANCHOR || term.kind == TERM_NONE) *left_out = term.factor * term.trace;
  if (term.kind == TERM_ANCHOR) {
    const PetscReal smoothest =
        PetscMax(1.0 / (PetscReal)method->system.layout.N[method->system.roles.column[STATE]], LEAST_ROW_SUM);

    if (term.roughness > 0.0) term.factor = PetscMin(term.factor, PetscSqr(smoothest) / term.roughness);
  }
  if (term.kind == TERM_PRODUCT && !term.is_diagonal) {
    PetscCall(AddProduct(method, ADJOINT, ADJOINT, term.factor, &reduced->C));
    PetscCall(AddProduct(method, ADJOINT, STATE, -term.factor, &reduced->K));
    PetscCall(AddProduct(method, STATE, STATE, -term.factor, &reduced->Q));
  } else if (term.kind != TERM_NONE) {
    PetscCall(VecScale(diagonal, term.factor));
    PetscCall(MatCreateFromDiagonal(diagonal, &lumped));
    PetscCall(reduced->C ? MatAddInto(&reduced->C, 1.0, lumped) : Reference(lumped, &reduced->C));
    PetscCall(MatDestroy(&lumped));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Trace(Mat A, Vec work, PetscReal *trace)
{
  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(A, work));
  PetscCall(VecNorm(work, NORM_1, trace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If Q or C is zero, the other is given about the size that K has on smooth vectors. */
static PetscErrorCode Balance(const Method *method, PetscReal left_out, Reduced *reduced)
{
  PetscReal K, Q, C;
  PetscInt  unknowns;

  PetscFunctionBegin;
  PetscCall(Trace(reduced->K, method->work[0], &K));
  PetscCall(Trace(reduced->Q, method->work[0], &Q));
  PetscCall(Trace(reduced->C, method->work[0], &C));
  PetscCall(MatGetSize(reduced->K, &unknowns, NULL));
  K /= (PetscReal)unknowns;
  C += left_out;
  reduced->omega = Q > 0.0 ? (C > 0.0 ? PetscSqrtReal(C) / PetscSqrtReal(Q) : K / Q) : C > 0.0 ? C / K : 1.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReducedCreate(Method *method, Reduced *reduced)
{
  const System      *system   = &method->system;
  const GeneralForm *form     = &system->general;
  const PetscInt     n        = system->layout.n[system->roles.column[STATE]];
  PetscReal          left_out = 0.0;

  PetscFunctionBegin;
  *reduced = (Reduced){.exact = form->all_symmetric};
  PetscCall(Reference(form->block[ADJOINT][STATE], &reduced->K));
  PetscCall(Reference(form->block[STATE][STATE], &reduced->Q));
  if (!reduced->Q) PetscCall(MatCreateZero(system->layout.comm, n, n, &reduced->Q));
  if (form->block[ADJOINT][ADJOINT]) PetscCall(MatAddInto(&reduced->C, -1.0, form->block[ADJOINT][ADJOINT]));
  if (form->response != 0.0) PetscCall(AddSelection(system, &reduced->C));
  else if (SystemHasControl(system)) PetscCall(EliminateControl(method, reduced, &left_out));
  if (!reduced->C) PetscCall(MatCreateZero(system->layout.comm, n, n, &reduced->C));
  if (!form->all_symmetric) PetscCall(MatSymmetrize(&reduced->Q));
  if (!form->all_symmetric) PetscCall(MatSymmetrize(&reduced->C));
  PetscCall(Balance(method, left_out, reduced));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReducedDestroy(Reduced *reduced)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&reduced->K));
  PetscCall(MatDestroy(&reduced->Q));
  PetscCall(MatDestroy(&reduced->C));
  PetscFunctionReturn(PETSC_SUCCESS);
}
