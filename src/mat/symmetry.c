#include "mat/symmetry.h"
#include "mat/halo.h"
#include "mat/rows.h"
#include "sys/memory.h"
#include "sys/vectorize.h"

#define SUM_ROUNDING (16 * PETSC_MACHINE_EPSILON) /* by which the order of adding elements up moves an entry */

static PetscReal DiagonalSize(const RowBlock *block, PetscInt i)
{
  for (PetscInt k = block->start[i]; k < block->start[i + 1]; ++k)
    if (block->column[k] == i) return PetscAbsScalar(block->value[k]);
  return 0.0;
}

/* The worse of `worst` and the mismatch of entries (i, j) and (j, i). */
__attribute__((noinline, cold)) static PetscReal Compare(const RowBlock *block, PetscInt i, PetscInt j, PetscScalar a,
                                                         PetscScalar b, PetscReal worst)
{
  const PetscReal size =
      fmax(fmin(DiagonalSize(block, i), DiagonalSize(block, j)), fmax(PetscAbsScalar(a), PetscAbsScalar(b)));

  return a == b ? worst : fmax(worst, PetscAbsScalar(a - b) / size);
}

/* The rows ascend, so the opposite of each entry below the diagonal is the `next` of its row that has not been met.
   Most pairs differ too little to be worth looking up the diagonals. */
static PetscReal CompareOwnEntries(const RowBlock *block, PetscInt n, PetscInt next[restrict])
{
  const PetscInt    *start = block->start, *column = block->column;
  const PetscScalar *value = block->value;
  PetscReal          worst = SUM_ROUNDING;

  for (PetscInt i = 0, k; i < n; ++i) {
    const PetscInt row_end = start[i + 1];

    PrefetchAhead(value + start[i]);
    PrefetchAhead(column + start[i]);
    for (k = start[i]; k < row_end && column[k] < i; ++k) {
      const PetscInt j = column[k], end = start[j + 1];
      PetscInt       opposite = next[j];

      if (PetscUnlikely(opposite == end || column[opposite] != i ||
                        PetscAbsScalar(value[k] - value[opposite]) > worst * PetscAbsScalar(value[k]))) {
        for (; opposite < end && column[opposite] < i; ++opposite)
          worst = Compare(block, j, column[opposite], value[opposite], 0.0, worst);
        worst =
            Compare(block, i, j, value[k], opposite < end && column[opposite] == i ? value[opposite++] : 0.0, worst);
      } else ++opposite;
      next[j] = opposite;
    }
    next[i] = k + (k < row_end && column[k] == i);
  }
  for (PetscInt j = 0; j < n; ++j)
    for (PetscInt k = next[j]; k < start[j + 1]; ++k) worst = Compare(block, j, column[k], value[k], 0.0, worst);
  return worst;
}

/* The entries between ranks are compared through their products with a probe. */
static PetscErrorCode CompareOtherEntries(Mat aij, const Rows *rows, PetscReal *worst)
{
  const RowBlock *block = &rows->block[1];
  PetscScalar    *difference;
  Halo            halo;

  PetscFunctionBegin;
  PetscCall(MatCreateColumnHalo(aij, &halo));
  PetscCall(PetscCalloc1(halo.size + 1, &difference));
  for (PetscInt i = 0; i < rows->count; ++i)
    for (PetscInt k = block->start[i]; k < block->start[i + 1]; ++k) {
      difference[i] += block->value[k] * ProbeValue(rows->ghosts[block->column[k]], 0);
      difference[halo.owned + block->column[k]] -= block->value[k] * ProbeValue(halo.first + i, 0);
    }
  PetscCall(HaloCollect(&halo, MPIU_SCALAR, MPIU_SUM, difference));
  for (PetscInt i = 0; i < rows->count; ++i) {
    PetscReal size = PetscAbsScalar(difference[i]);

    if (size == 0.0) continue;
    for (PetscInt k = block->start[i]; k < block->start[i + 1]; ++k) size = fmax(size, PetscAbsScalar(block->value[k]));
    *worst = fmax(*worst, PetscAbsScalar(difference[i]) / fmax(size, DiagonalSize(rows->block, i)));
  }
  PetscCall(PetscFree(difference));
  PetscCall(HaloDestroy(&halo));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, worst, 1, MPIU_REAL, MPI_MAX, PetscObjectComm((PetscObject)aij)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows on demand are not at hand together, so all their entries are compared through products with a probe. */
static PetscErrorCode CompareProducts(Mat A, PetscReal *worst)
{
  Vec probe, difference;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &probe, &difference));
  PetscCall(VecSetProbe(probe, 0));
  PetscCall(MatMult(A, probe, difference));
  PetscCall(VecScale(difference, -1.0));
  PetscCall(MatMultTransposeAdd(A, probe, difference, difference));
  PetscCall(MatGetRowSizes(A, probe));
  PetscCall(VecPointwiseDivide(difference, difference, probe));
  PetscCall(VecNorm(difference, NORM_INFINITY, worst));
  PetscCall(VecDestroy(&probe));
  PetscCall(VecDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatMeasureAsymmetry(Mat A, PetscReal *asymmetry)
{
  PetscInt *next;
  PetscBool on_demand;
  Rows      rows;

  PetscFunctionBegin;
  PetscCall(MatMakesRows(A, &on_demand));
  if (on_demand) PetscFunctionReturn(CompareProducts(A, asymmetry));
  PetscCall(RowsGet(A, &rows));
  PetscCall(LargeMalloc(rows.count, &next));
  *asymmetry = CompareOwnEntries(rows.block, rows.count, next);
  PetscCall(PetscFree(next));
  if (rows.blocks > 1) PetscCall(CompareOtherEntries(A, &rows, asymmetry));
  PetscCall(RowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatProbeSymmetry(Mat A, PetscBool *symmetric)
{
  PetscReal asymmetry;
  Mat       aij;

  PetscFunctionBegin;
  PetscCall(MatGetWithRows(A, "K or V", &aij));
  PetscCall(MatMeasureAsymmetry(aij, &asymmetry));
  PetscCall(MatDestroy(&aij));
  *symmetric = (PetscBool)(asymmetry <= EXACT_MISMATCH);
  PetscFunctionReturn(PETSC_SUCCESS);
}
