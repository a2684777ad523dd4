#include "pc_schurcomplex/solvers/symmetrize.h"
#include "mat/as_aij.h"
#include "mat/csr.h"
#include "mat/symmetry.h"
#include "nodal/find/scaled_copy.h"

#define TRIED_ROWS 32   /* on a rank: convection shows in nearly every row */
#define EQUAL_SIZE 1e-9 /* of a row's largest entry: far above rounding, and what passes is then checked in full */

PetscErrorCode SymmetrizerDestroy(Symmetrizer *change)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&change->A));
  PetscCall(MatDestroy(&change->G));
  PetscCall(VecDestroy(&change->sign));
  for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(change->work); ++w) PetscCall(VecDestroy(&change->work[w]));
  change->sigma = 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the entries of a few rows are as large as their mirror images. It spares convection the search for S. */
static PetscErrorCode MirrorsHaveEqualSize(Mat K, PetscBool *equal)
{
  const RowBlock *own;
  Rows            rows;

  PetscFunctionBegin;
  PetscCall(RowsGet(K, &rows));
  own    = rows.block;
  *equal = PETSC_TRUE;
  for (uint64_t t = 0; t < TRIED_ROWS && rows.count; ++t) {
    const PetscInt i       = (PetscInt)(HashMix(1, t) % (uint64_t)rows.count);
    PetscReal      largest = 0.0, difference = 0.0;

    for (PetscInt k = own->start[i]; k < own->start[i + 1]; ++k) {
      const PetscInt  j = own->column[k], first = own->start[j];
      const PetscReal size = PetscAbsScalar(own->value[k]);
      PetscInt        place;

      PetscCall(PetscFindInt(i, own->start[j + 1] - first, own->column + first, &place));
      largest    = fmax(largest, size);
      difference = fmax(difference, fabs(size - (place < 0 ? 0.0 : PetscAbsScalar(own->value[first + place]))));
    }
    if (difference > EQUAL_SIZE * largest) *equal = PETSC_FALSE;
  }
  PetscCall(RowsRestore(&rows));
  PetscCall(AllOf(PetscObjectComm((PetscObject)K), equal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is known of K on the way. The arrays are over the halo of its columns. */
typedef struct {
  Rows        rows;
  const Halo *halo;
  PetscReal  *sign; /* of any size */
  PetscReal  *mass; /* V's diagonal */
} Parts;

static PetscBool AreAlike(const Parts *parts, PetscInt i, PetscInt j)
{
  return (PetscBool)((parts->sign[i] < 0.0) == (parts->sign[j] < 0.0));
}

/* A, which has the entries between like parts. */
static PetscErrorCode CreateRealPart(const Parts *parts, Mat *A)
{
  const Rows *rows = &parts->rows;
  size_t      entries;
  CSR        *csr;

  PetscFunctionBegin;
  PetscCall(RowsCountEntries(rows->block[0].matrix, rows, &entries));
  PetscCall(CSRCreate(parts->halo->comm, rows->count, rows->count, entries, &csr));
  for (PetscInt i = 0; i < rows->count; ++i) {
    for (int b = 0; b < rows->blocks; ++b)
      for (PetscInt k = rows->block[b].start[i]; k < rows->block[b].start[i + 1]; ++k) {
        const PetscInt j = rows->block[b].column[k] + b * rows->count;

        if (AreAlike(parts, i, j)) CSRAdd(csr, HaloGlobal(parts->halo, j), rows->block[b].value[k]);
      }
    PetscCall(CSREndRow(csr));
  }
  PetscCall(CSRFinish(csr, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If D = sigma V, then |D(i, j)| / sqrt(V(j, j)) is greatest where j is the other part of i, by Cauchy-Schwarz. */
static PetscErrorCode GuessRotation(const Parts *parts, Symmetrizer *change)
{
  const Rows *rows = &parts->rows;
  CSR        *csr;

  PetscFunctionBegin;
  PetscCall(CSRCreate(parts->halo->comm, rows->count, rows->count, (size_t)rows->count, &csr));
  for (PetscInt i = 0; i < rows->count; ++i) {
    PetscReal largest = 0.0, entry = 0.0;
    PetscInt  other = -1;

    for (int b = 0; b < rows->blocks; ++b)
      for (PetscInt k = rows->block[b].start[i]; k < rows->block[b].start[i + 1]; ++k) {
        const PetscInt  j     = rows->block[b].column[k] + b * rows->count;
        const PetscReal value = PetscRealPart(rows->block[b].value[k]);

        if (AreAlike(parts, i, j) || value * value <= largest * parts->mass[j]) continue;
        largest = value * value / parts->mass[j];
        entry   = value / parts->mass[i];
        other   = j;
      }
    if (other >= 0) CSRAdd(csr, HaloGlobal(parts->halo, other), entry);
    change->sigma = fmax(change->sigma, fabs(entry));
    PetscCall(CSREndRow(csr));
  }
  PetscCall(CSRFinish(csr, &change->G));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &change->sigma, 1, MPIU_REAL, MPIU_MAX, parts->halo->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether each entry of `difference` is a rounding error of `unit` times A's diagonal, or of `unit` without A. */
static PetscErrorCode IsRounding(Vec difference, PetscReal unit, Mat A, Vec work, PetscBool *is)
{
  PetscReal largest;

  PetscFunctionBegin;
  PetscCall(A ? MatGetRowSizes(A, work) : VecSet(work, 1.0));
  PetscCall(VecPointwiseDivide(work, difference, work));
  PetscCall(VecNorm(work, NORM_INFINITY, &largest));
  *is = (PetscBool)(largest <= EXACT_MISMATCH * unit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y = G x; or S x without G. */
static PetscErrorCode Transform(const Symmetrizer *change, Vec x, Vec y)
{
  return change->G ? MatMult(change->G, x, y) : VecPointwiseMult(y, change->sign, x);
}

/* Whether A commutes with that. */
static PetscErrorCode Commutes(const Symmetrizer *change, Mat A, Vec probe, PetscBool *commutes)
{
  const Vec *work = change->work;

  PetscFunctionBegin;
  PetscCall(Transform(change, probe, work[0]));
  PetscCall(MatMult(A, work[0], work[1]));
  PetscCall(MatMult(A, probe, work[0]));
  PetscCall(Transform(change, work[0], work[2]));
  PetscCall(VecAXPY(work[1], -1.0, work[2]));
  PetscCall(IsRounding(work[1], change->G ? change->sigma : 1.0, A, work[0], commutes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets A and G if G^2 = -sigma^2, K = A + V G, and G commutes with A and V. */
static PetscErrorCode TryHarmonic(const System *system, const Parts *parts, Vec probe, Symmetrizer *change)
{
  const Vec *work = change->work;
  PetscBool  holds;

  PetscFunctionBegin;
  PetscCall(GuessRotation(parts, change));
  PetscCall(MatMult(change->G, probe, work[0]));
  PetscCall(MatMult(change->G, work[0], work[1]));
  PetscCall(VecAXPY(work[1], PetscSqr(change->sigma), probe));
  PetscCall(IsRounding(work[1], PetscSqr(change->sigma), NULL, work[2], &holds));
  if (holds) {
    PetscCall(CreateRealPart(parts, &change->A));
    PetscCall(MatMult(system->V, work[0], work[1]));
    PetscCall(MatMultAdd(change->A, probe, work[1], work[1]));
    PetscCall(MatMult(system->K, probe, work[0]));
    PetscCall(VecAXPY(work[1], -1.0, work[0]));
    PetscCall(IsRounding(work[1], 1.0, system->K, work[0], &holds));
  }
  if (holds) PetscCall(Commutes(change, change->A, probe, &holds));
  if (holds) PetscCall(Commutes(change, system->V, probe, &holds));
  if (holds) PetscCall(MatProbeSymmetry(change->A, &holds));
  if (holds) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&change->A));
  PetscCall(MatDestroy(&change->G));
  change->sigma = 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets S if S K is symmetric and S commutes with V. */
static PetscErrorCode TrySigns(const System *system, const Parts *parts, Vec probe, Symmetrizer *change)
{
  const Vec   *work = change->work;
  PetscScalar *sign;
  PetscBool    holds;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(probe, &change->sign));
  PetscCall(VecGetArrayWrite(change->sign, &sign));
  for (PetscInt i = 0; i < parts->rows.count; ++i) sign[i] = parts->sign[i] > 0.0 ? 1.0 : -1.0;
  PetscCall(VecRestoreArrayWrite(change->sign, &sign));
  PetscCall(Commutes(change, system->V, probe, &holds));
  if (holds) {
    PetscCall(Transform(change, probe, work[0]));
    PetscCall(MatMultTranspose(system->K, work[0], work[1]));
    PetscCall(MatMult(system->K, probe, work[0]));
    PetscCall(Transform(change, work[0], work[2]));
    PetscCall(VecAXPY(work[1], -1.0, work[2]));
    PetscCall(IsRounding(work[1], 1.0, system->K, work[0], &holds));
  }
  if (!holds) PetscCall(VecDestroy(&change->sign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The probe is zero on the fixed unknowns, as every load is. */
static PetscErrorCode CreateProbe(const System *system, Vec *probe)
{
  const PetscInt f     = system->roles.column[STATE];
  const char    *fixed = system->boundary.fixed_column;
  PetscScalar   *values;

  PetscFunctionBegin;
  PetscCall(LayoutCreateVec(&system->layout, f, probe));
  PetscCall(VecSetProbe(*probe, 0));
  PetscCall(VecGetArray(*probe, &values));
  for (PetscInt i = 0; fixed && i < system->layout.n[f]; ++i)
    if (fixed[FieldPosition(&system->layout, f, i)]) values[i] = 0.0;
  PetscCall(VecRestoreArray(*probe, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMass(Mat V, Vec work, Parts *parts)
{
  const PetscScalar *diagonal;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(parts->halo->size + 1, &parts->mass));
  PetscCall(MatGetDiagonal(V, work));
  PetscCall(VecGetArrayRead(work, &diagonal));
  for (PetscInt i = 0; i < parts->halo->owned; ++i) parts->mass[i] = PetscRealPart(diagonal[i]);
  PetscCall(VecRestoreArrayRead(work, &diagonal));
  PetscCall(HaloSpread(parts->halo, MPIU_REAL, parts->mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SymmetrizerCreate(const System *system, Symmetrizer *change)
{
  ScaledCopy copy = {0};
  Parts      parts;
  PetscBool  likely, same_pattern;
  Vec        probe;
  Mat        K;

  PetscFunctionBegin;
  PetscCall(MatGetAsAIJ(system->K, "K", &K));
  PetscCall(MirrorsHaveEqualSize(K, &likely));
  if (likely) {
    PetscCall(ScaledCopyUpdate(K, &copy, &same_pattern));
    parts = (Parts){.halo = &copy.S.columns, .sign = copy.scale};
    PetscCall(CreateProbe(system, &probe));
    for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(change->work); ++w)
      PetscCall(VecDuplicate(probe, &change->work[w]));
    PetscCall(ReadMass(system->V, change->work[0], &parts));
    PetscCall(RowsGet(K, &parts.rows));
    PetscCall(TryHarmonic(system, &parts, probe, change));
    if (!change->A) PetscCall(TrySigns(system, &parts, probe, change));
    PetscCall(RowsRestore(&parts.rows));
    PetscCall(PetscFree(parts.mass));
    PetscCall(VecDestroy(&probe));
    PetscCall(ScaledCopyDestroy(&copy));
  }
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds `weight` G times the imaginary part, over omega, to the real one. */
static PetscErrorCode Shear(const Symmetrizer *change, const Shifted *shifted, PetscReal weight, Vec z)
{
  const Vec *work = change->work;

  PetscFunctionBegin;
  if (!change->G) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ShiftedSplit(shifted, z, work[0], 1.0, work[1]));
  PetscCall(MatMult(change->G, work[1], work[2]));
  PetscCall(VecAXPY(work[0], weight / PetscImaginaryPartComplex(shifted->sigma), work[2]));
  PetscCall(ShiftedJoin(shifted, work[0], 1.0, work[1], z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SymmetrizeLoad(const Symmetrizer *change, const Shifted *shifted, Vec b)
{
  return Shear(change, shifted, -1.0, b);
}

PetscErrorCode RestoreSolution(const Symmetrizer *change, const Shifted *shifted, Vec x)
{
  return Shear(change, shifted, 1.0, x);
}
