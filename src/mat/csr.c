#include "mat/csr.h"
#include "mat/rows.h"
#include "sys/attach.h"
#include "sys/error.h"
#include "sys/pages.h"

#define MAPPED_ENTRIES ((size_t)128 << 10)

static const char key[] = "schurc_arrays";

PetscErrorCode CSRCreate(MPI_Comm comm, PetscInt rows, PetscInt columns, size_t most, CSR **result)
{
  PetscMPIInt ranks;
  CSR        *csr;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(PetscNew(&csr));
  *csr = (CSR){.comm = comm, .rows = rows, .columns = columns, .most = most};
  PetscCallMPI(MPI_Scan(&columns, &csr->first_column, 1, MPIU_INT, MPI_SUM, comm));
  csr->first_column -= columns;
  for (int b = 0; b < PetscMin(ranks, 2); ++b) { /* pages that are never written cost nothing */
    PetscCall(LargeMalloc(rows + 1, &csr->block[b].start));
    PetscCall(LargeReserve(most, &csr->block[b].column));
    PetscCall(LargeReserve(most, &csr->block[b].value));
    csr->block[b].start[0] = 0;
  }
  *result = csr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Maps the huge pages that begin within the next `bytes`, as far as there is room. */
static void MapFrom(void *next, size_t bytes, size_t room)
{
  const size_t first = PaddingTo(next, HUGE_PAGE),
               end   = PetscMin(bytes + PaddingTo((char *)next + bytes, HUGE_PAGE), room);

  if (first < end) MapPages((char *)next + first, end - first);
}

/* A block that has proved large gets its pages many at a time. */
static void MapAhead(size_t most, CSRBlock *block)
{
  const size_t end = (size_t)block->end, count = PetscMin(MAPPED_ENTRIES, most - end);

  if (end < PetscMax(block->mapped, MAPPED_ENTRIES)) return;
  MapFrom(block->column + end, count * sizeof(PetscInt), (most - end) * sizeof(PetscInt));
  MapFrom(block->value + end, count * sizeof(PetscScalar), (most - end) * sizeof(PetscScalar));
  block->mapped = end + count;
}

PetscErrorCode CSREndRow(CSR *csr)
{
  PetscFunctionBegin;
  for (int b = 0; b < 2 && csr->block[b].start; ++b) {
    CSRBlock      *block  = &csr->block[b];
    const PetscInt begin  = block->start[csr->done];
    int            sorted = 1;

    for (PetscInt k = begin + 1; k < block->end; ++k) sorted &= block->column[k - 1] < block->column[k];
    if (!sorted)
      PetscCall(PetscSortIntWithScalarArray(block->end - begin, block->column + begin, block->value + begin));
    block->start[csr->done + 1] = block->end;
    MapAhead(csr->most, block);
  }
  ++csr->done;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscScalar *CSRAddRows(CSR *csr, PetscInt count, const PetscInt start[], const PetscInt column[])
{
  CSRBlock      *own = &csr->block[0], *other = &csr->block[1];
  const PetscInt begin = own->end, shift = begin - start[0], other_end = other->end;

  memcpy(own->column + begin, column + start[0], (size_t)(start[count] - start[0]) * sizeof(PetscInt));
  for (PetscInt i = 1, *to = own->start + csr->done; i <= count; ++i) to[i] = start[i] + shift;
  for (PetscInt i = 1; other->start && i <= count; ++i) other->start[csr->done + i] = other_end;
  own->end = start[count] + shift;
  csr->done += count;
  MapAhead(csr->most, own);
  return own->value + begin;
}

static PetscErrorCode CSRDestroy(ContextArgument argument)
{
  CSR *csr = ContextOf(argument);

  PetscFunctionBegin;
  if (csr->lender) csr->block[0].start = csr->block[0].column = NULL;
  PetscCall(MatDestroy(&csr->lender));
  for (int b = 0; b < 2; ++b) {
    PetscCall(PetscFree(csr->block[b].start));
    PetscCall(PetscFree(csr->block[b].column));
    PetscCall(PetscFree(csr->block[b].value));
  }
  PetscCall(PetscFree(csr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BorrowIndices(CSR *csr, Mat like)
{
  CSRBlock *own = &csr->block[0];
  CSR      *other;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)like, key, &other));
  if (other->rows != csr->rows || other->columns != csr->columns ||
      !HaveSameColumns(&(RowBlock){NULL, own->start, own->column, NULL},
                       &(RowBlock){NULL, other->block[0].start, other->block[0].column, NULL}, csr->rows))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(own->start));
  PetscCall(PetscFree(own->column));
  own->start  = other->block[0].start;
  own->column = other->block[0].column;
  PetscCall(PetscObjectReference((PetscObject)like));
  csr->lender = like;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CSRFinishLike(CSR *csr, Mat like, Mat *A)
{
  const CSRBlock *own = &csr->block[0], *other = &csr->block[1];
  PetscMPIInt     ranks;
  PetscInt        columns;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(csr->comm, &ranks));
  PetscCallMPI(MPI_Allreduce(&csr->columns, &columns, 1, MPIU_INT, MPI_SUM, csr->comm));
  if (ranks == 1 && like) PetscCall(BorrowIndices(csr, like));
  if (ranks == 1)
    PetscCall(MatCreateSeqAIJWithArrays(csr->comm, csr->rows, columns, own->start, own->column, own->value, A));
  else
    PetscCall(MatCreateMPIAIJWithSplitArrays(csr->comm, csr->rows, csr->columns, PETSC_DETERMINE, columns, own->start,
                                             own->column, own->value, other->start, other->column, other->value, A));
  PetscCall(Attach((PetscObject)*A, key, csr, CSRDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
