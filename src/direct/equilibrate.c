/* Ruiz's iteration alone stops at any of many scalings, and in some of them a KKT matrix is singular to rounding: both
   the state's and the control's rows have their largest entries in the adjoint's columns. So it starts from the scaling
   of Curtis and Reid, which brings the entries' logarithms nearest to zero and is the same whatever the units. */
#include "direct/equilibrate.h"
#include "mat/rows.h"

#define LOGARITHMIC_SWEEPS 40 /* each takes a constant part off the imbalance between whole blocks */
#define RUIZ_SWEEPS        10 /* each halves the exponent of what is left */

static PetscReal Logarithm(PetscReal magnitude)
{
  return PetscLogReal(magnitude);
}

static PetscReal One(PETSC_UNUSED PetscReal magnitude)
{
  return 1.0;
}

/* Gives `result`, which has A's pattern, the function of each nonzero entry's magnitude; and sums its rows and columns.
 */
static PetscErrorCode MapEntries(Mat A, PetscReal (*function)(PetscReal), Mat result, Vec ones, Vec sums[2])
{
  Rows from, to;

  PetscFunctionBegin;
  PetscCall(RowsGet(A, &from));
  PetscCall(RowsGet(result, &to));
  for (int b = 0; b < from.blocks; ++b) {
    PetscScalar *values;

    PetscCall(MatSeqAIJGetArray(to.block[b].matrix, &values));
    for (PetscInt k = 0; k < from.block[b].start[from.count]; ++k)
      values[k] = from.block[b].value[k] == 0.0 ? 0.0 : function(PetscAbsScalar(from.block[b].value[k]));
    PetscCall(MatSeqAIJRestoreArray(to.block[b].matrix, &values));
  }
  PetscCall(RowsRestore(&from));
  PetscCall(RowsRestore(&to));
  PetscCall(MatMult(result, ones, sums[0]));
  PetscCall(MatMultTranspose(result, ones, sums[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Minimises the sum of (log |a_ij| + r_i + c_j)^2 over r and over c in turn. The scales are their exponentials. */
static PetscErrorCode BalanceLogarithms(Mat A, Vec scale[2])
{
  Vec *work, *logarithms, *counts;
  Mat  pattern;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(scale[0], 4, &work));
  logarithms = work;
  counts     = work + 2;
  PetscCall(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &pattern));
  PetscCall(VecSet(scale[1], 1.0));
  PetscCall(MapEntries(A, Logarithm, pattern, scale[1], logarithms));
  PetscCall(MapEntries(A, One, pattern, scale[1], counts));
  for (int side = 0; side < 2; ++side) {
    PetscCall(VecReciprocal(counts[side]));
    PetscCall(VecScale(counts[side], -1.0));
  }
  for (int sweep = 0; sweep < 2 * LOGARITHMIC_SWEEPS; ++sweep) {
    const int side = sweep % 2;

    PetscCall((side ? MatMultTransposeAdd : MatMultAdd)(pattern, scale[!side], logarithms[side], scale[side]));
    PetscCall(VecPointwiseMult(scale[side], scale[side], counts[side]));
  }
  for (int side = 0; side < 2; ++side) PetscCall(VecExp(scale[side]));
  PetscCall(MatDiagonalScale(A, scale[0], scale[1]));
  PetscCall(MatDestroy(&pattern));
  PetscCall(VecDestroyVecs(4, &work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An empty row or column gets the scale 0. */
static PetscErrorCode BalanceLargestEntries(Mat A, Vec scale[2])
{
  Mat sides[2] = {A, NULL};
  Vec step[2];

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &step[1], &step[0]));
  PetscCall(MatTranspose(A, MAT_INITIAL_MATRIX, &sides[1]));
  for (int sweep = 0; sweep < RUIZ_SWEEPS; ++sweep) {
    for (int side = 0; side < 2; ++side) {
      PetscCall(MatGetRowMaxAbs(sides[side], step[side], NULL));
      PetscCall(VecSqrtAbs(step[side]));
      PetscCall(VecReciprocal(step[side]));
      PetscCall(VecPointwiseMult(scale[side], scale[side], step[side]));
    }
    for (int side = 0; side < 2; ++side) PetscCall(MatDiagonalScale(sides[side], step[side], step[!side]));
  }
  PetscCall(MatDestroy(&sides[1]));
  for (int side = 0; side < 2; ++side) PetscCall(VecDestroy(&step[side]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatEquilibrate(Mat aij, Vec rows, Vec columns)
{
  PetscFunctionBegin;
  PetscCall(BalanceLogarithms(aij, (Vec[]){rows, columns}));
  PetscCall(BalanceLargestEntries(aij, (Vec[]){rows, columns}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
