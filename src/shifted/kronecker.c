#include "shifted/kronecker.h"
#include "mat/rows.h"
#include "sys/vectorize.h"

/* Each row's two sums, with the first and with the second numbers of x, are mixed by a 2x2 matrix and added to y. */
ALSO_FOR_AVX static void AddRows(const RowBlock *block, PetscInt rows, const PetscReal mix[4], const PetscScalar x[],
                                 PetscScalar y[])
{
  for (size_t i = 0; i < (size_t)rows; ++i) {
    PetscScalar sum[2] = {0.0, 0.0};

    if (block->start[i] == block->start[i + 1]) continue;
    PrefetchAhead(block->value + block->start[i]);
    PrefetchAhead(block->column + block->start[i]);
    for (PetscInt k = block->start[i]; k < block->start[i + 1]; ++k)
      for (size_t p = 0; p < 2; ++p) sum[p] += block->value[k] * x[2 * (size_t)block->column[k] + p];
    for (size_t p = 0; p < 2; ++p) y[2 * i + p] += mix[2 * p] * sum[0] + mix[2 * p + 1] * sum[1];
  }
}

PetscErrorCode ColumnHaloDestroy(ColumnHalo *columns)
{
  PetscFunctionBegin;
  if (columns->ghosts) PetscCallMPI(MPI_Type_free(&columns->pair));
  PetscCall(PetscFree(columns->ghosts));
  PetscCall(HaloDestroy(&columns->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The user may add entries to a matrix whose set-up is being reused. */
static PetscErrorCode FollowPattern(Mat A, ColumnHalo *columns)
{
  PetscObjectState pattern;

  PetscFunctionBegin;
  PetscCall(MatGetNonzeroState(A, &pattern));
  if (columns->ghosts && pattern == columns->pattern) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ColumnHaloDestroy(columns));
  PetscCall(MatCreateColumnHalo(A, &columns->halo));
  PetscCallMPI(MPI_Type_contiguous(2, MPIU_SCALAR, &columns->pair));
  PetscCallMPI(MPI_Type_commit(&columns->pair));
  PetscCall(PetscMalloc1(2 * (columns->halo.size - columns->halo.owned) + 1, &columns->ghosts));
  columns->pattern = pattern;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AddKronecker(Mat A, ColumnHalo *columns, const PetscReal mix[4], Vec x, Vec y)
{
  const PetscScalar *in;
  PetscScalar       *out;
  PetscMPIInt        ranks;
  Rows               rows;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)A), &ranks));
  PetscCall(RowsOpen(A, &rows));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArray(y, &out));
  if (ranks > 1) {
    PetscCall(FollowPattern(A, columns));
    PetscCall(HaloFetch(&columns->halo, columns->pair, in, columns->ghosts));
  }
  for (PetscInt first = 0; first < rows.count; first = rows.end) {
    PetscCall(RowsLoad(&rows, first, ROWS_AT_ONCE));
    AddRows(&rows.block[0], rows.end - first, mix, in, out + 2 * (size_t)first);
    if (ranks > 1) AddRows(&rows.block[1], rows.end - first, mix, columns->ghosts, out + 2 * (size_t)first);
  }
  PetscCall(VecRestoreArray(y, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscCall(RowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
