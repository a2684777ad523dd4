#include "mat/on_demand.h"
#include "mat/as_aij.h"
#include "mat/rows.h"

/* y += B x, or B^T x, for `count` rows. */
static void AddBlockProduct(const RowBlock *B, PetscInt count, PetscBool transpose, const PetscScalar x[],
                            PetscScalar y[])
{
  for (PetscInt i = 0; i < count; ++i) {
    PetscScalar sum = 0.0;

    if (transpose) {
      for (PetscInt k = B->start[i]; k < B->start[i + 1]; ++k) y[B->column[k]] += B->value[k] * x[i];
      continue;
    }
    for (PetscInt k = B->start[i]; k < B->start[i + 1]; ++k) sum += B->value[k] * x[B->column[k]];
    y[i] += sum;
  }
}

PetscErrorCode OnDemandAddProduct(Mat A, const Halo *columns, PetscBool transpose, Vec x, Vec y, Vec z)
{
  const PetscScalar *in;
  PetscScalar       *out, *ghosts;
  Rows               rows;

  PetscFunctionBegin;
  PetscCall(y ? VecCopy(y, z) : VecZeroEntries(z));
  PetscCall(RowsOpen(A, &rows));
  PetscCall(PetscCalloc1(rows.ghost_count, &ghosts));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArray(z, &out));
  if (!transpose) PetscCall(HaloFetch(columns, MPIU_SCALAR, in, ghosts));
  for (PetscInt first = 0; first < rows.count; first = rows.end) {
    PetscCall(RowsLoad(&rows, first, ROWS_AT_ONCE));
    for (int b = 0; b < rows.blocks; ++b)
      if (transpose) AddBlockProduct(&rows.block[b], rows.end - first, PETSC_TRUE, in + first, b ? ghosts : out);
      else AddBlockProduct(&rows.block[b], rows.end - first, PETSC_FALSE, b ? ghosts : in, out + first);
  }
  if (transpose) PetscCall(HaloReturn(columns, MPIU_SCALAR, MPIU_SUM, ghosts, out));
  PetscCall(VecRestoreArray(z, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscCall(PetscFree(ghosts));
  PetscCall(RowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OnDemandGetDiagonal(Mat A, Vec diagonal)
{
  PetscScalar *values;
  Rows         rows;

  PetscFunctionBegin;
  PetscCall(RowsOpen(A, &rows));
  PetscCall(VecGetArrayWrite(diagonal, &values));
  for (PetscInt i = 0; i < rows.count; ++i) {
    if (i >= rows.end) PetscCall(RowsLoad(&rows, i, ROWS_AT_ONCE));
    values[i] = 0.0;
    for (PetscInt k = rows.block[0].start[i - rows.first]; k < rows.block[0].start[i - rows.first + 1]; ++k)
      if (rows.block[0].column[k] == i) values[i] = rows.block[0].value[k];
  }
  PetscCall(VecRestoreArrayWrite(diagonal, &values));
  PetscCall(RowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OnDemandCreateSubMatrix(Mat A, IS rows, IS columns, MatReuse reuse, Mat *part)
{
  Mat aij;

  PetscFunctionBegin;
  PetscCall(MatGetAsAIJ(A, "The matrix", &aij));
  PetscCall(MatCreateSubMatrix(aij, rows, columns, reuse, part));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc itself prints all that a summary has. */
PetscErrorCode OnDemandView(Mat A, PetscViewer viewer)
{
  PetscViewerFormat format;
  Mat               aij;

  PetscFunctionBegin;
  PetscCall(PetscViewerGetFormat(viewer, &format));
  if (format == PETSC_VIEWER_ASCII_INFO || format == PETSC_VIEWER_ASCII_INFO_DETAIL) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetAsAIJ(A, "The matrix", &aij));
  PetscCall(MatView(aij, viewer));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}
