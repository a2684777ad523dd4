#include "pc_schurcomplex/methods/time_pencil.h"
#include "sys/error.h"

#define MOST_GROWTH     1e4   /* in the inverse of S, for tau to be 0 */
#define MOST_CONDITION  1e6   /* of the eigenvectors, for the diagonal form */
#define EVEN_SPREAD     16.0  /* of the steps' weights; the bound on errors may be too low by its square root */
#define SINGULAR        1e15  /* the condition of an equilibrated matrix */
#define LEAST_STIFFNESS 1e-16 /* the multiple of K in a block that is all but a mass matrix */

/* What the set-up works on. */
typedef struct {
  MPI_Comm   comm;
  PetscInt   steps;
  RealMatrix whole[SPACE_MATRICES];           /* T and S; the first with the control's slots too */
  RealMatrix inverse;                         /* of G */
  RealMatrix U, Q;                            /* the balanced T G^-1 is Q U Q^T */
  RealMatrix X, X_inverse;                    /* U's eigenvectors */
  RealMatrix forward, backward, cost_inverse; /* the pencil's, before they are cut into tiles */
} PencilWork;

PetscErrorCode TimePencilDestroy(TimePencil *pencil)
{
  PetscFunctionBegin;
  PetscCall(TiledMatrixDestroy(&pencil->forward));
  PetscCall(TiledMatrixDestroy(&pencil->backward));
  PetscCall(TiledMatrixDestroy(&pencil->cost_inverse));
  PetscCall(RealMatrixDestroy(&pencil->coupling));
  PetscCall(RealMatrixDestroy(&pencil->from_control));
  PetscCall(RealMatrixDestroy(&pencil->to_control));
  PetscCall(PetscFree(pencil->shifts));
  *pencil = (TimePencil){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddBlock(const TimeForm *form, Role a, Role b, PetscBool transpose, const PencilWork *work)
{
  const TimeRows *time = MatGetSpaceTime(form->block[a][b])->time;

  for (const TimeEntry *entry = time->entries; entry < time->entries + time->start[form->steps]; ++entry) {
    const PetscInt i = FirstSlot(a, form->steps) + entry->row, j = FirstSlot(b, form->steps) + entry->column;

    for (int m = 0; m < (a == CONTROL || b == CONTROL ? 1 : 2); ++m)
      *EntryAt(work->whole[m], transpose ? j : i, transpose ? i : j) += form->scale[a][b] * entry->weight[m];
  }
}

static PetscErrorCode Expand(const TimeForm *form, PetscBool transpose, PencilWork *work)
{
  const PetscInt all = (form->block[CONTROL][CONTROL] ? 3 : 2) * form->steps;

  PetscFunctionBegin;
  PetscCall(RealMatrixCreate(all, all, &work->whole[SPACE_V]));
  PetscCall(RealMatrixCreate(2 * form->steps, 2 * form->steps, &work->whole[SPACE_K]));
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b)
      if (form->block[a][b]) AddBlock(form, a, b, transpose, work);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EliminateControl(PencilWork *work, TimePencil *pencil)
{
  const PetscInt   steps = work->steps, n = 2 * steps;
  const RealMatrix T = work->whole[SPACE_V];
  PetscReal        condition;

  PetscFunctionBegin;
  PetscCall(RealMatrixCreate(steps, steps, &work->cost_inverse));
  PetscCall(RealMatrixCreate(n, steps, &pencil->from_control));
  PetscCall(RealMatrixCreate(steps, n, &pencil->to_control));
  RealMatrixCopy(RealMatrixBlock(T, n, n, steps, steps), work->cost_inverse);
  PetscCall(RealMatrixInvert(work->cost_inverse, &condition));
  CheckAll(work->comm, condition < SINGULAR, PETSC_ERR_ARG_WRONG,
           "The control's cost is singular over the time steps: give the control a positive cost in every step, also "
           "where it does not act");
  RealMatrixMultiply(-1.0, RealMatrixBlock(T, 0, n, n, steps), work->cost_inverse, 0.0, pencil->from_control);
  RealMatrixMultiply(-1.0, work->cost_inverse, RealMatrixBlock(T, n, 0, steps, n), 0.0, pencil->to_control);
  RealMatrixMultiply(1.0, pencil->from_control, RealMatrixBlock(T, n, 0, steps, n), 1.0,
                     RealMatrixBlock(T, 0, 0, n, n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsEven(const PencilWork *work)
{
  for (PetscInt first = 0; first <= work->steps; first += work->steps) {
    PetscReal least = PETSC_MAX_REAL, most = 0.0;

    for (PetscInt k = first; k < first + work->steps; ++k) {
      const PetscReal weight = PetscAbsReal(*EntryAt(work->whole[SPACE_V], k, k));

      least = PetscMin(least, weight);
      most  = PetscMax(most, weight);
      for (PetscInt i = first; i < first + work->steps; ++i)
        if (i != k && PetscAbsReal(*EntryAt(work->whole[SPACE_V], i, k)) > PETSC_SQRT_MACHINE_EPSILON * weight)
          return PETSC_FALSE;
    }
    if (EVEN_SPREAD * least <= most) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* The norm of one of the four blocks between the state's slots and the adjoint's. */
static PetscReal BlockNorm(const PencilWork *work, RealMatrix A, Role row, Role column)
{
  return RealMatrixNorm(
      RealMatrixBlock(A, FirstSlot(row, work->steps), FirstSlot(column, work->steps), work->steps, work->steps));
}

static PetscErrorCode InvertCombination(PetscReal tau, const PencilWork *work, PetscReal *condition)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < 2 * work->steps; ++j)
    for (PetscInt i = 0; i < 2 * work->steps; ++i)
      *EntryAt(work->inverse, i, j) = *EntryAt(work->whole[SPACE_K], i, j) + tau * *EntryAt(work->whole[SPACE_V], i, j);
  PetscCall(RealMatrixInvert(work->inverse, condition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With tau > 0, G is the KKT matrix of a single mode that decays at the rate 1 / tau, and so has an inverse. */
static PetscErrorCode ChooseCombination(PencilWork *work, TimePencil *pencil)
{
  const PetscReal stiffness = BlockNorm(work, work->whole[SPACE_K], ADJOINT, STATE),
                  mass      = BlockNorm(work, work->whole[SPACE_V], ADJOINT, STATE);
  PetscReal condition;
  PetscBool suits;

  PetscFunctionBegin;
  PetscCall(RealMatrixCreate(pencil->slots, pencil->slots, &work->inverse));
  PetscCall(InvertCombination(0.0, work, &condition));
  suits = (PetscBool)(condition < SINGULAR && stiffness * BlockNorm(work, work->inverse, STATE, ADJOINT) <
                                                  MOST_GROWTH * (PetscReal)work->steps);
  PetscCall(AllOf(work->comm, &suits));
  if (suits) PetscFunctionReturn(PETSC_SUCCESS);
  pencil->tau = stiffness > 0.0 && mass > 0.0 ? stiffness / mass : 1.0;
  PetscCall(InvertCombination(pencil->tau, work, &condition));
  CheckAll(work->comm, isfinite(condition), PETSC_ERR_ARG_WRONG,
           "The matrix is singular over the time steps: check that each step has a state equation, and that the number "
           "of steps is right");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies the adjoint's rows, or its columns, by a factor. */
static void ScaleAdjoint(const PencilWork *work, PetscBool rows, PetscReal factor, RealMatrix A)
{
  for (PetscInt j = rows ? 0 : work->steps; j < A.columns; ++j)
    for (PetscInt i = rows ? work->steps : 0; i < A.rows; ++i) *EntryAt(A, i, j) *= factor;
}

/* The balance makes the observation and the control equally strong, as omega does in K + i omega V. If one of them is
   absent, it makes the other as strong as the dynamics. */
static PetscReal FindBalance(const PencilWork *work)
{
  const PetscReal above = BlockNorm(work, work->U, STATE, ADJOINT), below = BlockNorm(work, work->U, ADJOINT, STATE),
                  own = BlockNorm(work, work->U, STATE, STATE);

  if (above > 0.0 && below > 0.0) return PetscSqrtReal(above) / PetscSqrtReal(below);
  if (own == 0.0 || above + below == 0.0) return 1.0;
  return above > 0.0 ? above / own : own / below;
}

/* One rank computes the form for all, since rounding could change the order of its eigenvalues. */
static PetscErrorCode FindSchurForm(PencilWork *work, TimePencil *pencil)
{
  const PetscInt n         = pencil->slots;
  PetscBool      converged = PETSC_TRUE;
  PetscMPIInt    rank;

  PetscFunctionBegin;
  PetscCall(RealMatrixCreate(n, n, &work->U));
  PetscCall(RealMatrixCreate(n, n, &work->Q));
  RealMatrixMultiply(1.0, RealMatrixBlock(work->whole[SPACE_V], 0, 0, n, n), work->inverse, 0.0, work->U);
  for (int m = 0; m < SPACE_MATRICES; ++m) PetscCall(RealMatrixDestroy(&work->whole[m]));
  pencil->balance = FindBalance(work);
  ScaleAdjoint(work, PETSC_TRUE, pencil->balance, work->U);
  ScaleAdjoint(work, PETSC_FALSE, 1.0 / pencil->balance, work->U);
  ScaleAdjoint(work, PETSC_FALSE, 1.0 / pencil->balance, work->inverse);
  PetscCallMPI(MPI_Comm_rank(work->comm, &rank));
  if (!isfinite(RealMatrixNorm(work->U))) converged = PETSC_FALSE;
  if (!rank && converged) PetscCall(RealMatrixSchur(work->U, work->Q, &converged));
  CheckAll(work->comm, converged, PETSC_ERR_LIB,
           "LAPACK found no Schur form over the time steps: choose units in which phi and the steps are nearer 1");
  PetscCallMPI(MPI_Bcast(work->U.value, (int)(n * n), MPIU_REAL, 0, work->comm));
  PetscCallMPI(MPI_Bcast(work->Q.value, (int)(n * n), MPIU_REAL, 0, work->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists U's diagonal blocks, with their eigenvalues in the place of the shifts. */
static PetscErrorCode ListBlocks(RealMatrix U, TimePencil *pencil)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(U.rows, &pencil->shifts));
  for (PetscInt k = 0; k < U.rows; k += pencil->shifts[pencil->count++].width) {
    const PetscBool pair = (PetscBool)(k + 1 < U.rows && *EntryAt(U, k + 1, k) != 0.0);
    const PetscReal omega =
        pair ? PetscSqrtReal(PetscAbsReal(*EntryAt(U, k, k + 1))) * PetscSqrtReal(PetscAbsReal(*EntryAt(U, k + 1, k)))
             : 0.0;

    pencil->shifts[pencil->count] = (TimeShift){k, pair ? 2 : 1, __builtin_complex(*EntryAt(U, k, k), omega), 1.0};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scales the eigenvectors to unit length, and conjugates them, so that U X = X [a -b; b a] for the eigenvalue a + i b.
 */
static void NormalizeEigenvectors(const TimePencil *pencil, RealMatrix X)
{
  for (const TimeShift *shift = pencil->shifts; shift < pencil->shifts + pencil->count; ++shift) {
    const PetscReal scale = PetscSqrtReal((PetscReal)shift->width) /
                            RealMatrixNorm(RealMatrixBlock(X, 0, shift->slot, X.rows, shift->width));

    for (PetscInt part = 0; part < shift->width; ++part)
      for (PetscInt i = 0; i < X.rows; ++i) *EntryAt(X, i, shift->slot + part) *= part ? -scale : scale;
  }
}

static PetscErrorCode TryDiagonalForm(PencilWork *work, const TimePencil *pencil)
{
  const PetscInt n = pencil->slots;
  PetscReal      condition;
  PetscBool      suits;

  PetscFunctionBegin;
  PetscCall(RealMatrixCreate(n, n, &work->X));
  PetscCall(RealMatrixCreate(n, n, &work->X_inverse));
  PetscCall(RealMatrixSchurEigenvectors(work->U, work->X));
  NormalizeEigenvectors(pencil, work->X);
  RealMatrixCopy(work->X, work->X_inverse);
  PetscCall(RealMatrixInvert(work->X_inverse, &condition));
  suits = (PetscBool)(isfinite(condition) && RealMatrixNorm(work->X_inverse) < MOST_CONDITION);
  PetscCall(AllOf(work->comm, &suits));
  if (!suits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RealMatrixCreate(n, n, &work->forward));
  PetscCall(RealMatrixCreate(n, n, &work->backward));
  RealMatrixMultiply(1.0, work->X_inverse, RealMatrixTransposed(work->Q), 0.0, work->forward);
  RealMatrixMultiply(1.0, work->Q, work->X, 0.0, work->U);
  RealMatrixMultiply(1.0, work->inverse, work->U, 0.0, work->backward);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multiplies a slot's equation by a factor, and its unknown too. */
static void ScaleSlot(const PencilWork *work, PetscInt slot, PetscReal factor, const TimePencil *pencil)
{
  for (PetscInt k = 0; k < pencil->slots; ++k) {
    *EntryAt(work->forward, slot, k) *= factor;
    *EntryAt(pencil->coupling, slot, k) *= factor;
    *EntryAt(pencil->coupling, k, slot) /= factor;
    *EntryAt(work->backward, k, slot) /= factor;
  }
}

/* A block [a b; c a] of U becomes the complex number a + i omega once its slots are scaled by the ratio -b / omega. */
static PetscErrorCode TakeTriangularForm(PencilWork *work, TimePencil *pencil)
{
  const PetscInt n = pencil->slots;

  PetscFunctionBegin;
  PetscCall(RealMatrixCreate(n, n, &work->forward));
  PetscCall(RealMatrixCreate(n, n, &work->backward));
  for (PetscInt j = 0; j < n; ++j)
    for (PetscInt i = 0; i < n; ++i) *EntryAt(work->forward, i, j) = *EntryAt(work->Q, j, i);
  RealMatrixMultiply(1.0, work->inverse, work->Q, 0.0, work->backward);
  pencil->coupling = work->U;
  work->U.value    = NULL;
  for (TimeShift *shift = pencil->shifts; shift < pencil->shifts + pencil->count; ++shift) {
    PetscReal ratio;

    if (shift->width == 1) continue;
    ratio       = -*EntryAt(pencil->coupling, shift->slot, shift->slot + 1) / PetscImaginaryPartComplex(shift->sigma);
    shift->gain = PetscMax(1.0, 1.0 / PetscAbsReal(ratio));
    ScaleSlot(work, shift->slot + 1, ratio, pencil);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void DivideEquation(const TimeShift *shift, PetscComplex divisor, RealMatrix A)
{
  const PetscComplex factor = 1.0 / divisor;

  for (PetscInt j = 0; A.value && j < A.columns; ++j) {
    PetscReal         *entry  = EntryAt(A, shift->slot, j);
    const PetscComplex scaled = factor * __builtin_complex(entry[0], shift->width > 1 ? entry[1] : 0.0);

    entry[0] = PetscRealPartComplex(scaled);
    if (shift->width > 1) entry[1] = PetscImaginaryPartComplex(scaled);
  }
}

/* The eigenvalue m leaves the block K + m (V - tau K), which is (1 - tau m) (K + sigma V). */
static void FindShifts(const PencilWork *work, TimePencil *pencil)
{
  for (TimeShift *shift = pencil->shifts; pencil->tau > 0.0 && shift < pencil->shifts + pencil->count; ++shift) {
    PetscComplex stiffness = 1.0 - pencil->tau * shift->sigma;

    if (PetscAbsComplex(stiffness) < LEAST_STIFFNESS) stiffness = LEAST_STIFFNESS;
    shift->sigma /= stiffness;
    shift->gain *= PetscAbsComplex(stiffness);
    DivideEquation(shift, stiffness, work->forward);
    DivideEquation(shift, stiffness, pencil->coupling);
  }
}

static int CompareSizes(const void *first, const void *second)
{
  const TimeShift *a = first, *b = second;
  const PetscReal  difference = PetscAbsComplex(a->sigma) - PetscAbsComplex(b->sigma);

  return difference != 0.0 ? (difference > 0.0) - (difference < 0.0) : (int)(a->slot - b->slot);
}

/* Renumbers the slots in the order of the shifts, in which the transforms' tiles have low rank. X and its inverse have
   served, and lend their room. */
static void RenumberSlots(PencilWork *work, TimePencil *pencil)
{
  const PetscInt n    = pencil->slots;
  PetscInt       next = 0;

  RealMatrixCopy(work->forward, work->X_inverse);
  RealMatrixCopy(work->backward, work->X);
  for (TimeShift *shift = pencil->shifts; shift < pencil->shifts + pencil->count; next += shift++->width) {
    RealMatrixCopy(RealMatrixBlock(work->X_inverse, shift->slot, 0, shift->width, n),
                   RealMatrixBlock(work->forward, next, 0, shift->width, n));
    RealMatrixCopy(RealMatrixColumns(work->X, shift->slot, shift->width),
                   RealMatrixColumns(work->backward, next, shift->width));
    shift->slot = next;
  }
}

static PetscErrorCode Decompose(const TimeForm *form, PetscBool transpose, PencilWork *work, TimePencil *pencil)
{
  PetscFunctionBegin;
  PetscCall(Expand(form, transpose, work));
  if (form->block[CONTROL][CONTROL]) PetscCall(EliminateControl(work, pencil));
  pencil->even = IsEven(work);
  PetscCall(ChooseCombination(work, pencil));
  PetscCall(FindSchurForm(work, pencil));
  PetscCall(ListBlocks(work->U, pencil));
  PetscCall(TryDiagonalForm(work, pencil));
  if (!work->forward.value) PetscCall(TakeTriangularForm(work, pencil));
  ScaleAdjoint(work, PETSC_FALSE, pencil->balance, work->forward);
  FindShifts(work, pencil);
  if (!pencil->coupling.value) qsort(pencil->shifts, (size_t)pencil->count, sizeof(TimeShift), CompareSizes);
  PetscCallMPI(MPI_Bcast(pencil->shifts, (int)((size_t)pencil->count * sizeof(TimeShift)), MPI_BYTE, 0, work->comm));
  if (!pencil->coupling.value) RenumberSlots(work, pencil);
  PetscCall(TiledMatrixCreate(work->forward, &pencil->forward));
  PetscCall(TiledMatrixCreate(work->backward, &pencil->backward));
  if (work->cost_inverse.value) PetscCall(TiledMatrixCreate(work->cost_inverse, &pencil->cost_inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimePencilCreate(MPI_Comm comm, const TimeForm *form, PetscBool transpose, TimePencil *pencil)
{
  PencilWork     work       = {.comm = comm, .steps = form->steps};
  RealMatrix    *matrices[] = {&work.whole[0], &work.whole[1],  &work.inverse, &work.U,        &work.Q,
                               &work.X,        &work.X_inverse, &work.forward, &work.backward, &work.cost_inverse};
  PetscErrorCode error;

  PetscFunctionBegin;
  *pencil = (TimePencil){.slots = 2 * form->steps};
  error   = Decompose(form, transpose, &work, pencil);
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(matrices); ++m) PetscCall(RealMatrixDestroy(matrices[m]));
  if (error) PetscCall(TimePencilDestroy(pencil));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
