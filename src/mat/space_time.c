/* A type of its own, as a view is: a MATSHELL would accept scalings and shifts that its entries do not show. */
#include "mat/space_time.h"
#include "mat/read_only.h"
#include "sys/memory.h"
#include <petsc/private/matimpl.h>

static PetscErrorCode ClearEntries(SpaceTime *matrix)
{
  PetscFunctionBegin;
  for (int t = 0; t < 2; ++t) PetscCall(PetscFree2(matrix->time[t].start, matrix->time[t].entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_SpaceTime(Mat A)
{
  SpaceTime *matrix = A->data;

  PetscFunctionBegin;
  PetscCall(ClearEntries(matrix));
  for (SpaceMatrix *space = matrix->space; space < matrix->space + SPACE_MATRICES; ++space) {
    PetscCall(MatDestroy(&space->aij));
    PetscCall(HaloDestroy(&space->columns));
    PetscCall(PetscFree(space->ghosts));
  }
  PetscCall(PetscFree(matrix->row_columns));
  PetscCall(PetscFree(matrix->row_values));
  PetscCall(PetscFree(A->data));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatAXPYGetPreallocation_C", NULL));
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

SpaceTime *MatGetSpaceTime(Mat A)
{
  return A->ops->destroy == MatDestroy_SpaceTime ? A->data : NULL;
}

/* z = y + A x, or y + A^T x. y may be z, or NULL for zero. */
static PetscErrorCode AddProduct(Mat A, PetscBool transpose, Vec x, Vec y, Vec z)
{
  SpaceTimeRows      rows = {.matrix = A->data};
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(y ? VecCopy(y, z) : VecZeroEntries(z));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArray(z, &out));
  PetscCall(SpaceTimeProductBegin(A->data, in));
  for (PetscInt first = 0, count; first < A->rmap->n; first += count) {
    count = PetscMin(SPACE_TIME_ROWS, A->rmap->n - first);
    SpaceTimeProductRows(transpose, first, count, 1, &rows);
    for (PetscInt i = 0; i < count; ++i) out[first + i] += rows.product[i];
  }
  PetscCall(SpaceTimeProductEnd(A->data));
  PetscCall(VecRestoreArray(z, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_SpaceTime(Mat A, Vec x, Vec y)
{
  return AddProduct(A, PETSC_FALSE, x, NULL, y);
}

static PetscErrorCode MatMultTranspose_SpaceTime(Mat A, Vec x, Vec y)
{
  return AddProduct(A, PETSC_TRUE, x, NULL, y);
}

static PetscErrorCode MatMultAdd_SpaceTime(Mat A, Vec x, Vec y, Vec z)
{
  return AddProduct(A, PETSC_FALSE, x, y, z);
}

static PetscErrorCode MatMultTransposeAdd_SpaceTime(Mat A, Vec x, Vec y, Vec z)
{
  return AddProduct(A, PETSC_TRUE, x, y, z);
}

static PetscErrorCode MatGetDiagonal_SpaceTime(Mat A, Vec diagonal)
{
  const SpaceTime *matrix = A->data;
  const TimeRows  *time   = matrix->time;
  PetscScalar     *out;
  Vec              own;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(matrix->space[SPACE_V].aij, NULL, &own));
  PetscCall(VecZeroEntries(diagonal));
  PetscCall(VecGetArray(diagonal, &out));
  for (int m = 0; m < SPACE_MATRICES; ++m) {
    const PetscScalar *values;

    PetscCall(MatGetDiagonal(matrix->space[m].aij, own));
    PetscCall(VecGetArrayRead(own, &values));
    for (const TimeEntry *entry = time->entries; entry < time->entries + time->start[matrix->steps]; ++entry)
      for (PetscInt i = 0; entry->row == entry->column && i < matrix->nodes; ++i)
        out[entry->row * matrix->nodes + i] += entry->weight[m] * values[i];
    PetscCall(VecRestoreArrayRead(own, &values));
  }
  PetscCall(VecRestoreArray(diagonal, &out));
  PetscCall(VecDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends a multiple of a row of V or K, in the columns of one step, to the row that is being gathered. */
static PetscErrorCode AppendToRow(SpaceTime *matrix, Mat aij, PetscInt node, PetscInt step, PetscReal weight,
                                  PetscInt *length)
{
  const PetscInt    *columns, *range = aij->cmap->range;
  const PetscScalar *values;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCall(MatGetRow(aij, aij->rmap->rstart + node, &count, &columns, &values));
  PetscCall(GrowArray(*length + count, &matrix->column_capacity, &matrix->row_columns));
  PetscCall(GrowArray(*length + count, &matrix->value_capacity, &matrix->row_values));
  for (PetscInt k = 0; k < count; ++k, ++*length) {
    PetscMPIInt owner;
    PetscInt    local;

    PetscCall(PetscLayoutFindOwnerIndex(aij->cmap, columns[k], &owner, &local));
    matrix->row_columns[*length] = matrix->steps * range[owner] + step * (range[owner + 1] - range[owner]) + local;
    matrix->row_values[*length]  = weight * values[k];
  }
  PetscCall(MatRestoreRow(aij, aij->rmap->rstart + node, &count, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetRow_SpaceTime(Mat A, PetscInt row, PetscInt *count, PetscInt *columns[],
                                          PetscScalar *values[])
{
  SpaceTime      *matrix = A->data;
  const TimeRows *time   = matrix->time;
  PetscInt        step, length = 0, merged = 0;

  PetscFunctionBegin;
  PetscCheck(row >= A->rmap->rstart && row < A->rmap->rend, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "Row %" PetscInt_FMT " is another rank's: ask for the rank's own rows", row);
  row -= A->rmap->rstart;
  step = row / matrix->nodes;
  for (PetscInt k = time->start[step]; k < time->start[step + 1]; ++k)
    for (int m = 0; m < SPACE_MATRICES; ++m)
      if (time->entries[k].weight[m] != 0.0)
        PetscCall(AppendToRow(matrix, matrix->space[m].aij, row % matrix->nodes, time->entries[k].column,
                              time->entries[k].weight[m], &length));
  if (length) PetscCall(PetscSortIntWithScalarArray(length, matrix->row_columns, matrix->row_values));
  for (PetscInt k = 0; k < length; ++k) {
    const PetscBool repeated = (PetscBool)(merged && matrix->row_columns[merged - 1] == matrix->row_columns[k]);

    if (repeated) matrix->row_values[merged - 1] += matrix->row_values[k];
    else {
      matrix->row_columns[merged]  = matrix->row_columns[k];
      matrix->row_values[merged++] = matrix->row_values[k];
    }
  }
  if (count) *count = merged;
  if (columns) *columns = matrix->row_columns;
  if (values) *values = matrix->row_values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SortByRows(PetscInt steps, PetscInt count, const TimeEntry entries[], PetscBool transpose,
                                 TimeRows *time)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc2(steps + 2, &time->start, count + 1, &time->entries));
  for (PetscInt k = 0; k < count; ++k) ++time->start[(transpose ? entries[k].column : entries[k].row) + 2];
  for (PetscInt t = 0; t < steps; ++t) time->start[t + 2] += time->start[t + 1];
  for (PetscInt k = 0; k < count; ++k) {
    TimeEntry entry = entries[k];

    if (transpose) entry.row = entries[k].column;
    if (transpose) entry.column = entries[k].row;
    time->entries[time->start[entry.row + 1]++] = entry;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatSpaceTimeSetEntries(Mat A, PetscInt count, const TimeEntry entries[])
{
  SpaceTime *matrix = A->data;

  PetscFunctionBegin;
  PetscCall(ClearEntries(matrix));
  for (int t = 0; t < 2; ++t) PetscCall(SortByRows(matrix->steps, count, entries, (PetscBool)t, &matrix->time[t]));
  PetscCall(PetscObjectStateIncrease((PetscObject)A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateSpaceTime(Mat V, Mat K, PetscInt steps, PetscInt count, const TimeEntry entries[], Mat *result)
{
  const PetscInt n = steps * V->rmap->n, N = steps * V->rmap->N;
  SpaceTime     *matrix;
  Mat            A;

  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)V), &A));
  PetscCall(MatSetSizes(A, n, n, N, N));
  PetscCall(PetscLayoutSetUp(A->rmap));
  PetscCall(PetscLayoutSetUp(A->cmap));
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, MATSCHURCSPACETIME));
  PetscCall(PetscObjectReference((PetscObject)V));
  PetscCall(PetscObjectReference((PetscObject)K));
  PetscCall(PetscNew(&matrix));
  *matrix = (SpaceTime){.steps = steps, .nodes = V->rmap->n, .space = {[SPACE_V] = {.aij = V}, [SPACE_K] = {.aij = K}}};
  A->data = matrix;
  *A->ops = (struct _MatOps){.mult             = MatMult_SpaceTime,
                             .multadd          = MatMultAdd_SpaceTime,
                             .multtranspose    = MatMultTranspose_SpaceTime,
                             .multtransposeadd = MatMultTransposeAdd_SpaceTime,
                             .getdiagonal      = MatGetDiagonal_SpaceTime,
                             .getrow           = MatGetRow_SpaceTime,
                             .destroy          = MatDestroy_SpaceTime};
  PetscCall(MatRefuseChanges(A));
  PetscCall(MatSpaceTimeSetEntries(A, count, entries));
  A->preallocated = A->assembled = PETSC_TRUE;
  *result                        = A;
  PetscFunctionReturn(PETSC_SUCCESS);
}
