/* A type of its own, as a view is: a MATSHELL would accept scalings and shifts that its entries do not show. */
#include "support/space_time.h"
#include "support/error.h"
#include "support/memory.h"
#include "support/read_only.h"
#include "support/vectorize.h"
#include <petsc/private/matimpl.h>

#define ROWS_AT_ONCE 256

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

static PetscBool UsesSpaceMatrix(const SpaceTime *matrix, int m)
{
  for (PetscInt k = 0; k < matrix->time[0].start[matrix->steps]; ++k)
    if (matrix->time[0].entries[k].weight[m] != 0.0) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The halo is made again if the user has added entries to the matrix. */
static PetscErrorCode FetchGhosts(const SpaceTime *matrix, SpaceMatrix *space)
{
  PetscBool        current;
  PetscObjectState pattern;
  size_t           ghosts;

  PetscFunctionBegin;
  PetscCall(MatGetNonzeroState(space->aij, &pattern));
  current = (PetscBool)(space->ghosts && pattern == space->pattern);
  PetscCall(AllOf(PetscObjectComm((PetscObject)space->aij), &current));
  if (!current) {
    PetscCall(HaloDestroy(&space->columns));
    PetscCall(PetscFree(space->ghosts));
    PetscCall(MatCreateColumnHalo(space->aij, &space->columns));
    space->pattern = pattern;
  }
  ghosts = (size_t)(space->columns.size - space->columns.owned);
  if (!current) PetscCall(PetscMalloc1(ghosts * (size_t)matrix->steps + 1, &space->ghosts));
  for (PetscInt t = 0; t < matrix->steps; ++t)
    PetscCall(HaloFetch(&space->columns, MPIU_SCALAR, matrix->nodes ? matrix->x + t * matrix->nodes : NULL,
                        space->ghosts + (size_t)t * ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpaceTimeProductBegin(SpaceTime *matrix, const PetscScalar x[])
{
  PetscFunctionBegin;
  matrix->x = x;
  for (int m = 0; m < SPACE_MATRICES; ++m) {
    if (UsesSpaceMatrix(matrix, m)) PetscCall(FetchGhosts(matrix, &matrix->space[m]));
    PetscCall(RowsGet(matrix->space[m].aij, &matrix->space[m].rows));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpaceTimeProductEnd(SpaceTime *matrix)
{
  PetscFunctionBegin;
  for (int m = 0; m < SPACE_MATRICES; ++m) PetscCall(RowsRestore(&matrix->space[m].rows));
  matrix->x = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

ALSO_FOR_AVX static void AddRows(const RowBlock *block, PetscInt first, PetscInt count, PetscReal weight,
                                 const PetscScalar x[], PetscScalar product[], PetscReal size[])
{
  const PetscInt    *start = block->start + first, *column = block->column;
  const PetscScalar *value = block->value;

  for (PetscInt i = 0; i < count; ++i) {
    PetscScalar sum        = 0.0;
    PetscReal   magnitudes = 0.0;

    for (PetscInt k = start[i], end = start[i + 1]; k < end; ++k) {
      sum += value[k] * x[column[k]];
      magnitudes += fabs(PetscRealPart(value[k]));
    }
    product[i] += weight * sum;
    size[i] += fabs(weight) * magnitudes;
  }
}

/* Adds what one entry of T and S gives to `count` rows of its step, from node `first` on. */
static void AddEntry(const SpaceTime *matrix, const TimeEntry *entry, PetscInt first, PetscInt count,
                     PetscScalar product[], PetscReal size[])
{
  for (int m = 0; m < SPACE_MATRICES; ++m) {
    const Rows *rows = &matrix->space[m].rows;

    if (entry->weight[m] == 0.0) continue;
    AddRows(&rows->block[0], first, count, entry->weight[m], matrix->x + entry->column * matrix->nodes, product, size);
    if (rows->blocks > 1 && rows->block[1].start[first + count] > rows->block[1].start[first])
      AddRows(&rows->block[1], first, count, entry->weight[m],
              matrix->space[m].ghosts + (size_t)entry->column * (size_t)rows->ghost_count, product, size);
  }
}

void SpaceTimeProductRows(const SpaceTime *matrix, PetscBool transpose, PetscInt first, PetscInt count,
                          PetscScalar product[], PetscReal size[])
{
  const TimeRows *time = &matrix->time[transpose ? 1 : 0];

  for (PetscInt i = 0; i < count; ++i) product[i] = size[i] = 0.0;
  for (PetscInt done = 0, length; done < count; done += length) {
    const PetscInt step = (first + done) / matrix->nodes, node = (first + done) % matrix->nodes;

    length = PetscMin(count - done, matrix->nodes - node);
    for (PetscInt k = time->start[step]; k < time->start[step + 1]; ++k)
      AddEntry(matrix, &time->entries[k], node, length, product + done, size + done);
  }
}

/* z = y + A x, or y + A^T x. y may be z, or NULL for zero. */
static PetscErrorCode AddProduct(Mat A, PetscBool transpose, Vec x, Vec y, Vec z)
{
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(y ? VecCopy(y, z) : VecZeroEntries(z));
  PetscCall(VecGetArrayRead(x, &in));
  PetscCall(VecGetArray(z, &out));
  PetscCall(SpaceTimeProductBegin(A->data, in));
  for (PetscInt first = 0, count; first < A->rmap->n; first += count) {
    PetscScalar product[ROWS_AT_ONCE];
    PetscReal   size[ROWS_AT_ONCE];

    count = PetscMin(ROWS_AT_ONCE, A->rmap->n - first);
    SpaceTimeProductRows(A->data, transpose, first, count, product, size);
    for (PetscInt i = 0; i < count; ++i) out[first + i] += product[i];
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
