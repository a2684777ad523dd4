#include "mat/sparse.h"
#include "mat/as_aij.h"
#include "mat/csr.h"
#include "mat/halo.h"
#include "mat/rows.h"
#include "sys/error.h"

PetscErrorCode MatCreateZero(MPI_Comm comm, PetscInt m, PetscInt n, Mat *A)
{
  CSR *csr;

  PetscFunctionBegin;
  PetscCall(CSRCreate(comm, m, n, 1, &csr));
  for (PetscInt i = 0; i < m; ++i) PetscCall(CSREndRow(csr));
  PetscCall(CSRFinish(csr, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateFromDiagonal(Vec diagonal, Mat *A)
{
  const PetscScalar *values;
  PetscInt           first, end;
  CSR               *csr;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(diagonal, &first, &end));
  PetscCall(
      CSRCreate(PetscObjectComm((PetscObject)diagonal), end - first, end - first, (size_t)(end - first) + 1, &csr));
  PetscCall(VecGetArrayRead(diagonal, &values));
  for (PetscInt i = first; i < end; ++i) {
    if (values[i - first] != 0.0) CSRAdd(csr, i, values[i - first]);
    PetscCall(CSREndRow(csr));
  }
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  PetscCall(CSRFinish(csr, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatAddInto(Mat *sum, PetscReal factor, Mat A)
{
  Mat result;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(*sum ? *sum : A, MAT_COPY_VALUES, &result));
  PetscCall(MatSetOption(result, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(*sum ? MatAXPY(result, factor, A, DIFFERENT_NONZERO_PATTERN) : MatScale(result, factor));
  if (*sum) PetscCall(MatPassNearNullSpace(*sum, result));
  PetscCall(MatDestroy(sum));
  *sum = result;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatSymmetrize(Mat *A)
{
  Mat transpose;

  PetscFunctionBegin;
  PetscCall(MatTranspose(*A, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatAddInto(A, 1.0, transpose));
  PetscCall(MatScale(*A, 0.5));
  PetscCall(MatDestroy(&transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatWeightedRowSquares(Mat A, Vec weights, Vec squares)
{
  const PetscScalar *weight[2];
  PetscScalar       *sums, *ghosts;
  Halo               columns;
  Rows               rows;

  PetscFunctionBegin;
  PetscCall(RowsGet(A, &rows));
  PetscCall(MatCreateColumnHalo(A, &columns));
  PetscCall(PetscMalloc1(columns.size - columns.owned + 1, &ghosts));
  PetscCall(VecGetArrayRead(weights, &weight[0]));
  PetscCall(HaloFetch(&columns, MPIU_SCALAR, weight[0], ghosts));
  weight[1] = ghosts;
  PetscCall(VecGetArrayWrite(squares, &sums));
  for (PetscInt i = 0; i < rows.count; ++i) {
    sums[i] = 0.0;
    for (int b = 0; b < (rows.blocks > 1 ? 2 : 1); ++b)
      for (PetscInt k = rows.block[b].start[i]; k < rows.block[b].start[i + 1]; ++k)
        sums[i] += rows.block[b].value[k] * weight[b][rows.block[b].column[k]] * rows.block[b].value[k];
  }
  PetscCall(VecRestoreArrayWrite(squares, &sums));
  PetscCall(VecRestoreArrayRead(weights, &weight[0]));
  PetscCall(PetscFree(ghosts));
  PetscCall(HaloDestroy(&columns));
  PetscCall(RowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCountEntries(Mat A, PetscReal *entries, PetscReal *column_squares)
{
  PetscReal sums[2] = {0.0, 0.0};
  PetscInt *length;
  Halo      columns;
  Rows      rows;

  PetscFunctionBegin;
  PetscCall(RowsGet(A, &rows));
  PetscCall(MatCreateColumnHalo(A, &columns));
  PetscCall(PetscCalloc1(columns.size + 1, &length));
  for (int b = 0; b < rows.blocks; ++b)
    for (PetscInt k = 0; k < rows.block[b].start[rows.count]; ++k)
      length[rows.block[b].column[k] + (b ? columns.owned : 0)] += rows.block[b].value[k] != 0.0;
  PetscCall(HaloCollect(&columns, MPIU_INT, MPI_SUM, length));
  for (PetscInt j = 0; j < columns.owned; ++j) {
    sums[0] += (PetscReal)length[j];
    sums[1] += PetscSqr((PetscReal)length[j]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, columns.comm));
  *entries        = sums[0];
  *column_squares = sums[1];
  PetscCall(PetscFree(length));
  PetscCall(HaloDestroy(&columns));
  PetscCall(RowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsAgree(Vec a, PetscReal factor, Vec b, PetscReal tolerance, PetscBool *agree)
{
  const PetscScalar *left, *right;
  PetscInt           n;

  PetscFunctionBegin;
  *agree = PETSC_TRUE;
  PetscCall(VecGetLocalSize(a, &n));
  PetscCall(VecGetArrayRead(a, &left));
  PetscCall(VecGetArrayRead(b, &right));
  for (PetscInt i = 0; i < n; ++i)
    if (!(PetscAbsScalar(left[i] - factor * right[i]) <= tolerance * PetscAbsScalar(factor * right[i])))
      *agree = PETSC_FALSE;
  PetscCall(VecRestoreArrayRead(a, &left));
  PetscCall(VecRestoreArrayRead(b, &right));
  PetscCall(AllOf(PetscObjectComm((PetscObject)a), agree));
  PetscFunctionReturn(PETSC_SUCCESS);
}
