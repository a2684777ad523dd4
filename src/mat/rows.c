#include "mat/rows.h"
#include "mat/as_aij.h"
#include "sys/error.h"
#include "sys/memory.h"
#include "sys/vectorize.h"

#include <petsc/private/petscimpl.h>

PetscErrorCode RowBufferGrow(size_t starts, size_t entries, RowBuffer *buffer)
{
  PetscFunctionBegin;
  PetscCall(GrowArray(starts, &buffer->start_capacity, &buffer->start));
  PetscCall(GrowArray(entries, &buffer->column_capacity, &buffer->column));
  PetscCall(GrowArray(entries, &buffer->value_capacity, &buffer->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowBufferDestroy(RowBuffer *buffer)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(buffer->start));
  PetscCall(PetscFree(buffer->column));
  PetscCall(PetscFree(buffer->value));
  *buffer = (RowBuffer){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatMakesRows(Mat A, PetscBool *makes)
{
  PetscErrorCode (*open)(Mat, Rows *);

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction((PetscObject)A, OPEN_ROWS, &open));
  *makes = (PetscBool)(open != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatGetAsAIJ() has the error for a matrix that is not assembled. */
PetscErrorCode MatGetWithRows(Mat A, const char name[], Mat *result)
{
  PetscBool makes, assembled;

  PetscFunctionBegin;
  PetscCall(MatMakesRows(A, &makes));
  PetscCall(MatAssembled(A, &assembled));
  if (makes) PetscCall(AllOf(PetscObjectComm((PetscObject)A), &assembled));
  PetscCall(makes && assembled ? PetscObjectReference((PetscObject)A) : MatGetAsAIJ(A, name, result));
  if (makes && assembled) *result = A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RowBlockGet(Mat matrix, RowBlock *block)
{
  PetscInt  count;
  PetscBool done;

  PetscFunctionBegin;
  block->matrix = matrix;
  PetscCall(MatGetRowIJ(matrix, 0, PETSC_FALSE, PETSC_FALSE, &count, &block->start, &block->column, &done));
  PetscCheck(done, PETSC_COMM_SELF, PETSC_ERR_PLIB, "The matrix does not store its rows");
  PetscCall(MatSeqAIJGetArrayRead(matrix, &block->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsGet(Mat aij, Rows *rows)
{
  PetscBool parallel;
  Mat       parts[2] = {aij, NULL};

  PetscFunctionBegin;
  *rows = (Rows){.blocks = 1};
  PetscCall(MatGetLocalSize(aij, &rows->count, &rows->owned_columns));
  rows->end = rows->count;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)aij, MATMPIAIJ, &parallel));
  if (parallel) {
    PetscCall(MatMPIAIJGetSeqAIJ(aij, &parts[0], &parts[1], &rows->ghosts));
    PetscCall(MatGetLocalSize(parts[1], NULL, &rows->ghost_count));
    rows->blocks = 2;
  }
  for (int b = 0; b < (parallel ? 2 : 1); ++b) PetscCall(RowBlockGet(parts[b], &rows->block[b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsOpen(Mat A, Rows *rows)
{
  PetscErrorCode (*open)(Mat, Rows *);
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCall(PetscObjectQueryFunction((PetscObject)A, OPEN_ROWS, &open));
  if (!open) PetscFunctionReturn(RowsGet(A, rows));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)A), &ranks));
  *rows = (Rows){.blocks = ranks > 1 ? 2 : 1, .first = -1, .end = -1};
  PetscCall(MatGetLocalSize(A, &rows->count, &rows->owned_columns));
  PetscCall(open(A, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsLoad(Rows *rows, PetscInt first, PetscInt count)
{
  const PetscInt end = first + PetscMin(count, rows->count - first);

  PetscFunctionBegin;
  if (!rows->make || (first >= rows->first && end <= rows->end)) PetscFunctionReturn(PETSC_SUCCESS);
  rows->first = PetscMin(first, end);
  rows->end   = end;
  PetscCall(rows->make(rows));
  for (int b = 0; b < 2; ++b)
    rows->block[b] = (RowBlock){NULL, rows->buffer[b].start, rows->buffer[b].column, rows->buffer[b].value};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsRestore(Rows *rows)
{
  PetscFunctionBegin;
  for (int b = 0; b < 2; ++b) PetscCall(RowBufferDestroy(&rows->buffer[b]));
  for (int b = 0; b < rows->blocks && !rows->make; ++b) {
    RowBlock *block = &rows->block[b];
    PetscInt  count;
    PetscBool done;

    PetscCall(
        MatRestoreRowIJ(block->matrix, 0, PETSC_FALSE, PETSC_FALSE, &count, &block->start, &block->column, &done));
    PetscCall(MatSeqAIJRestoreArrayRead(block->matrix, &block->value));
  }
  rows->blocks = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsCountEntries(Mat A, const Rows *rows, size_t *entries)
{
  MatInfo info = {0};

  PetscFunctionBegin;
  if (rows->make) PetscCall(MatGetInfo(A, MAT_LOCAL, &info));
  *entries = (size_t)info.nz_used;
  for (int b = 0; b < rows->blocks && !rows->make; ++b) *entries += (size_t)rows->block[b].start[rows->count];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsEdit(Mat aij, Rows *rows, PetscScalar *values[])
{
  PetscFunctionBegin;
  PetscCall(RowsGet(aij, rows));
  for (int b = 0; b < (rows->blocks > 1 ? 2 : 1); ++b) PetscCall(MatSeqAIJGetArray(rows->block[b].matrix, &values[b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RowsEndEdit(Mat aij, Rows *rows, PetscScalar *values[])
{
  PetscFunctionBegin;
  for (int b = 0; b < (rows->blocks > 1 ? 2 : 1); ++b)
    PetscCall(MatSeqAIJRestoreArray(rows->block[b].matrix, &values[b]));
  PetscCall(RowsRestore(rows));
  PetscCall(PetscObjectStateIncrease((PetscObject)aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool HaveSameColumns(const RowBlock *a, const RowBlock *b, PetscInt count)
{
  const PetscInt shift = b->start[0] - a->start[0], entries = a->start[count] - a->start[0];
  PetscInt       differences = 0;

#pragma omp simd reduction(| : differences)
  for (PetscInt i = 1; i <= count; ++i) differences |= b->start[i] - a->start[i] - shift;
  return (PetscBool)(!differences && (!entries || !memcmp(a->column + a->start[0], b->column + b->start[0],
                                                          (size_t)entries * sizeof(PetscInt))));
}

static PetscBool IsNotFinite(PetscScalar value)
{
  return PetscIsInfOrNanScalar(value);
}

static PetscBool IsNotReal(PetscScalar value)
{
  return (PetscBool)(PetscImaginaryPartComplex((PetscComplex)value) != 0.0);
}

/* A global row of this rank with such an entry, or -1. */
static inline PetscErrorCode FindRow(Mat A, PetscBool (*is_bad)(PetscScalar), PetscInt *bad)
{
  PetscInt offset;
  Rows     rows;

  PetscFunctionBegin;
  *bad = -1;
  PetscCall(MatGetOwnershipRange(A, &offset, NULL));
  PetscCall(RowsOpen(A, &rows));
  for (PetscInt first = 0; first < rows.count; first = rows.end) {
    PetscCall(RowsLoad(&rows, first, ROWS_AT_ONCE));
    for (int b = 0; b < rows.blocks; ++b)
      for (PetscInt i = 0; i < rows.end - first; ++i)
        for (PetscInt k = rows.block[b].start[i]; k < rows.block[b].start[i + 1]; ++k)
          if (is_bad(rows.block[b].value[k]) && *bad < 0) *bad = offset + first + i;
  }
  PetscCall(RowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zero times a number is zero, unless that is NaN or Inf. */
ALSO_FOR_AVX static PetscBool AreFinite(size_t count, const PetscReal values[])
{
  PetscReal sum[8] = {0.0};
  size_t    k      = 0;

  for (; k + 8 <= count; k += 8) {
    PrefetchAhead(values + k);
#pragma omp simd
    for (size_t n = 0; n < 8; ++n) sum[n] += 0.0 * values[k + n];
  }
  for (; k < count; ++k) sum[0] += 0.0 * values[k];
  for (int n = 1; n < 8; ++n) sum[0] += sum[n];
  return (PetscBool)(sum[0] == 0.0);
}

PetscErrorCode MatCheckFinite(Mat A, const char name[])
{
  PetscInt  bad    = -1;
  PetscBool finite = PETSC_TRUE;
  Rows      rows;

  PetscFunctionBegin;
  PetscCall(RowsOpen(A, &rows));
  for (PetscInt first = 0; first < rows.count; first = rows.end) {
    PetscCall(RowsLoad(&rows, first, ROWS_AT_ONCE));
    for (int b = 0; b < rows.blocks && finite; ++b)
      finite = AreFinite((size_t)rows.block[b].start[rows.end - first] * (PetscDefined(USE_COMPLEX) ? 2 : 1),
                         (const PetscReal *)rows.block[b].value);
  }
  PetscCall(RowsRestore(&rows));
  if (!finite) PetscCall(FindRow(A, IsNotFinite, &bad));
  CheckAll(PetscObjectComm((PetscObject)A), bad < 0, PETSC_ERR_FP,
           "%s has NaN or Inf in row %" PetscInt_FMT ": check its assembly", name, bad);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCheckReal(Mat A, const char name[])
{
  PetscInt bad;

  PetscFunctionBegin;
  if (!PetscDefined(USE_COMPLEX)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindRow(A, IsNotReal, &bad));
  CheckAll(PetscObjectComm((PetscObject)A), bad < 0, PETSC_ERR_SUP,
           "%s is complex-valued in row %" PetscInt_FMT
           ", and must be real here: schurc takes complex entries in a KKT matrix, not in a mass matrix in time or "
           "beside a matrix-free operator. Assemble the system",
           name, bad);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetRowSizes(Mat A, Vec sizes)
{
  PetscScalar *values;
  PetscReal    least, most;
  PetscInt     n;
  Mat          aij;

  PetscFunctionBegin;
  PetscCall(MatGetAnyDiagonal(A, sizes));
  PetscCall(VecAbs(sizes));
  PetscCall(VecMin(sizes, NULL, &least));
  if (least != 0.0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetAsAIJ(A, "The matrix, or a block of it,", &aij));
  PetscCall(MatGetRowMaxAbs(aij, sizes, NULL));
  PetscCall(MatDestroy(&aij));
  PetscCall(VecAbs(sizes));
  PetscCall(VecMax(sizes, NULL, &most));
  PetscCall(VecGetLocalSize(sizes, &n));
  PetscCall(VecGetArray(sizes, &values));
  for (PetscInt i = 0; i < n; ++i)
    if (values[i] == 0.0) values[i] = LEAST_ROW_SIZE * most; /* so that an empty row does not escape a comparison */
  PetscCall(VecRestoreArray(sizes, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
