#include "mat/space_time.h"
#include "mat/read_only.h"
#include <petsc/private/matimpl.h>

static PetscErrorCode ClearEntries(SpaceTime *matrix)
{
  PetscFunctionBegin;
  for (int t = 0; t < 2; ++t) PetscCall(PetscFree2(matrix->time[t].start, matrix->time[t].entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat A)
{
  SpaceTime *matrix = MatGetSpaceTime(A);

  PetscFunctionBegin;
  PetscCall(ClearEntries(matrix));
  for (SpaceMatrix *space = matrix->space; space < matrix->space + SPACE_MATRICES; ++space) {
    PetscCall(HaloDestroy(&space->columns));
    PetscCall(PetscFree(space->ghosts));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

SpaceTime *MatGetSpaceTime(Mat A)
{
  const ReadOnly *self = MatGetReadOnly(A);

  return self && self->destroy == Destroy ? self->data : NULL;
}

static PetscErrorCode AddProduct(Mat A, PetscBool transpose, Vec x, Vec y, Vec z)
{
  SpaceTimeRows      rows = {.matrix = MatGetSpaceTime(A)};
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(y ? VecCopy(y, z) : VecZeroEntries(z));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArray(z, &out));
  PetscCall(SpaceTimeProductBegin(rows.matrix, in));
  for (PetscInt first = 0, count; first < A->rmap->n; first += count) {
    count = PetscMin(SPACE_TIME_ROWS, A->rmap->n - first);
    SpaceTimeProductRows(transpose, first, count, 1, &rows);
    for (PetscInt i = 0; i < count; ++i) out[first + i] += rows.product[i];
  }
  PetscCall(SpaceTimeProductEnd(rows.matrix));
  PetscCall(VecRestoreArray(z, &out));
  PetscCall(VecRestoreArrayRead(x, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetDiagonal_SpaceTime(Mat A, Vec diagonal)
{
  const SpaceTime *matrix = MatGetSpaceTime(A);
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

static PetscInt ColumnsBefore(Mat A, PetscInt step, PetscMPIInt rank)
{
  return step * ((A->cmap->range[rank + 1] - A->cmap->range[rank]) / MatGetSpaceTime(A)->steps);
}

static PetscErrorCode GatherRow(Mat A, PetscInt row)
{
  const SpaceTime *matrix = MatGetSpaceTime(A);
  const TimeRows  *time   = matrix->time;
  const PetscInt   step   = row / matrix->nodes;

  PetscFunctionBegin;
  for (const TimeEntry *entry = time->entries + time->start[step]; entry < time->entries + time->start[step + 1];
       ++entry)
    for (int m = 0; m < SPACE_MATRICES; ++m)
      if (entry->weight[m] != 0.0)
        PetscCall(MatAppendRow(A, matrix->space[m].aij, row % matrix->nodes, entry->weight[m], entry->column));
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
  SpaceTime *matrix = MatGetSpaceTime(A);

  PetscFunctionBegin;
  PetscCall(ClearEntries(matrix));
  for (int t = 0; t < 2; ++t) PetscCall(SortByRows(matrix->steps, count, entries, (PetscBool)t, &matrix->time[t]));
  PetscCall(PetscObjectStateIncrease((PetscObject)A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateSpaceTime(Mat V, Mat K, PetscInt steps, PetscInt count, const TimeEntry entries[], Mat *result)
{
  SpaceTime *matrix;
  ReadOnly   kind = {.parts          = {V, K},
                     .add_product    = AddProduct,
                     .gather_row     = GatherRow,
                     .columns_before = ColumnsBefore,
                     .destroy        = Destroy};

  PetscFunctionBegin;
  PetscCall(PetscNew(&matrix));
  *matrix = (SpaceTime){.steps = steps, .nodes = V->rmap->n, .space = {[SPACE_V] = {.aij = V}, [SPACE_K] = {.aij = K}}};
  kind.data = matrix;
  PetscCall(MatCreateReadOnly(MATSCHURCSPACETIME, steps, kind, result));
  (*result)->ops->getdiagonal = MatGetDiagonal_SpaceTime;
  PetscCall(MatSpaceTimeSetEntries(*result, count, entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}
