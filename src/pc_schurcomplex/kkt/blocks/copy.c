#include "pc_schurcomplex/kkt/blocks/copy.h"
#include "sys/error.h"
#include "sys/vectorize.h"

PetscErrorCode CopyBegin(const Reader *reader, PetscInt a, PetscInt b, Copy *copy)
{
  const Layout *layout = reader->layout;

  PetscFunctionBegin;
  copy->columns = &reader->columns[b];
  copy->square  = (PetscBool)(layout->N[a] == layout->N[b]);
  copy->fits    = PETSC_TRUE;
  if (copy->matrix) PetscCall(RowsEdit(copy->matrix, &copy->rows, copy->values));
  else
    PetscCall(CSRCreate(layout->comm, layout->n[a], layout->n[b],
                        ReaderCountEntries(reader, a, b) + (size_t)layout->n[a] + 1, &copy->csr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CopyEnd(Copy *copy, Mat like)
{
  CSR *csr = copy->csr;

  PetscFunctionBegin;
  copy->csr = NULL;
  if (csr) {
    PetscCall(CSRFinishLike(csr, like, &copy->matrix));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RowsEndEdit(copy->matrix, &copy->rows, copy->values));
  PetscCall(AllOf(copy->columns->comm, &copy->fits));
  if (!copy->fits) PetscCall(MatDestroy(&copy->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

ALSO_FOR_AVX static void ScaleValues(PetscInt count, PetscReal factor, const PetscScalar from[], PetscScalar to[])
{
#pragma omp simd
  for (PetscInt k = 0; k < count; ++k) to[k] = factor * from[k];
}

/* Whether the rows can be appended just as they are: each ascends, has its diagonal, and has no ghost. */
ALSO_FOR_AVX static PetscBool AreReady(const Copy *copy, const RowBlock *rows, PetscInt first, PetscInt count)
{
  const PetscInt *start = rows->start, *column = rows->column;
  PetscInt        descents = 0, flaws = 0;

  if (!copy->keep_zeros || !copy->square) return PETSC_FALSE;
#pragma omp simd reduction(+ : descents)
  for (PetscInt k = start[0] + 1; k < start[count]; ++k) descents += column[k] <= column[k - 1];
  for (PetscInt i = 0; i < count; ++i) {
    PetscInt k = start[i];

    while (k < start[i + 1] && column[k] < first + i) ++k;
    if (k == start[i + 1] || column[k] != first + i) return PETSC_FALSE;
    flaws += column[start[i + 1] - 1] >= copy->columns->owned;
    if (i) descents -= column[start[i]] <= column[start[i] - 1];
  }
  return (PetscBool)(!descents && !flaws);
}

static PetscErrorCode AppendRows(Copy *copy, const RowBlock *rows, PetscInt first, PetscInt count, PetscReal factor)
{
  const PetscInt *start = rows->start;
  CSR            *csr   = copy->csr;

  PetscFunctionBegin;
  if (AreReady(copy, rows, first, count)) {
    ScaleValues(start[count] - start[0], factor, rows->value + start[0], CSRAddRows(csr, count, start, rows->column));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < count; ++i) {
    const PetscInt diagonal     = copy->square ? first + i : -1;
    PetscBool      has_diagonal = (PetscBool)!copy->square;

    for (PetscInt k = start[i]; k < start[i + 1]; ++k) {
      if (rows->column[k] == diagonal) has_diagonal = PETSC_TRUE;
      if (rows->value[k] != 0.0 || rows->column[k] == diagonal || copy->keep_zeros)
        CSRAdd(csr, HaloGlobal(copy->columns, rows->column[k]), factor * rows->value[k]);
    }
    if (!has_diagonal) CSRAdd(csr, HaloGlobal(copy->columns, diagonal), 0.0);
    PetscCall(CSREndRow(csr));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the matrix's rows from `first` on have just these columns, and no ghosts. */
static PetscBool HasThesePlaces(const Copy *copy, const RowBlock *rows, PetscInt first, PetscInt count)
{
  const RowBlock *own = &copy->rows.block[0], *other = &copy->rows.block[1];

  if (copy->rows.ghost_count && other->start[first] != other->start[first + count]) return PETSC_FALSE;
  return HaveSameColumns(rows, &(RowBlock){NULL, own->start + first, own->column, NULL}, count);
}

/* Puts an entry in its place in a row, or notes that it has none. */
static PetscErrorCode Place(Copy *copy, PetscInt row, PetscInt column, PetscScalar value)
{
  const int       part  = column >= copy->columns->owned;
  const RowBlock *block = &copy->rows.block[part];
  PetscInt        k     = -1;

  PetscFunctionBegin;
  if (part)
    PetscCall(PetscFindInt(HaloGlobal(copy->columns, column), copy->rows.ghost_count, copy->rows.ghosts, &column));
  if (column >= 0)
    PetscCall(PetscFindInt(column, block->start[row + 1] - block->start[row], block->column + block->start[row], &k));
  if (k >= 0) copy->values[part][block->start[row] + k] = value;
  else copy->fits = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefillRows(Copy *copy, const RowBlock *rows, PetscInt first, PetscInt count, PetscReal factor)
{
  const PetscInt *start = rows->start;
  const RowBlock  own   = copy->rows.block[0];

  PetscFunctionBegin;
  if (HasThesePlaces(copy, rows, first, count)) {
    ScaleValues(start[count] - start[0], factor, rows->value + start[0],
                copy->values[0] + copy->rows.block[0].start[first]);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int part = 0; part < copy->rows.blocks; ++part)
    for (PetscInt k = copy->rows.block[part].start[first]; k < copy->rows.block[part].start[first + count]; ++k)
      copy->values[part][k] = 0.0;
  for (PetscInt i = 0; i < count; ++i)
    for (PetscInt k = start[i], next = own.start[first + i]; k < start[i + 1]; ++k) {
      if (rows->value[k] == 0.0) continue;
      if (next < own.start[first + i + 1] && own.column[next] == rows->column[k])
        copy->values[0][next++] = factor * rows->value[k];
      else PetscCall(Place(copy, first + i, rows->column[k], factor * rows->value[k]));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CopyRows(Copy *copy, const RowBlock *rows, PetscInt first, PetscInt count, PetscReal factor)
{
  return (copy->csr ? AppendRows : RefillRows)(copy, rows, first, count, factor);
}
