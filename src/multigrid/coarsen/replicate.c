#include "multigrid/coarsen/replicate.h"

/* Joins the ranks' arrays, of `count` items of `bytes` each, in a new one, after `skipped` zeros: at most one. */
static PetscErrorCode Join(MPI_Comm comm, PetscInt count, size_t bytes, size_t skipped, const void *own, void *result)
{
  PetscMPIInt  ranks, mine = (PetscMPIInt)count, *counts, *offsets;
  MPI_Datatype item;
  char        *all;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(PetscCalloc2(ranks, &counts, ranks + 1, &offsets));
  PetscCallMPI(MPI_Allgather(&mine, 1, MPI_INT, counts, 1, MPI_INT, comm));
  for (PetscMPIInt r = 0; r < ranks; ++r) offsets[r + 1] = offsets[r] + counts[r];
  PetscCall(PetscCalloc1(((size_t)offsets[ranks] + 1) * bytes, &all));
  PetscCallMPI(MPI_Type_contiguous((int)bytes, MPI_BYTE, &item));
  PetscCallMPI(MPI_Type_commit(&item));
  PetscCallMPI(MPI_Allgatherv(own, mine, item, all + skipped * bytes, counts, offsets, item, comm));
  PetscCallMPI(MPI_Type_free(&item));
  PetscCall(PetscFree2(counts, offsets));
  memcpy(result, &all, sizeof(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under their global numbers the ghosts of a row are no longer last, nor in order. */
static PetscErrorCode SortByGlobalColumn(NodeMatrix *A)
{
  const size_t length = BlockLength(A), longest = (size_t)LongestRow(A->halo.owned, A->start) + 1;
  PetscInt    *order;
  PetscReal   *copy;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(longest, &order, longest * length, &copy));
  for (PetscInt k = 0; k < A->blocks; ++k) A->column[k] = HaloGlobal(&A->halo, A->column[k]);
  for (PetscInt i = 0; i < A->halo.owned; ++i) {
    const PetscInt begin = A->start[i], count = A->start[i + 1] - begin;

    for (PetscInt n = 0; n < count; ++n) order[n] = n;
    PetscCall(PetscSortIntWithArray(count, A->column + begin, order));
    for (int p = 0; p < A->parts; ++p) {
      PetscReal *row = A->value[p] + length * (size_t)begin;

      PetscCall(PetscArraycpy(copy, row, length * (size_t)count));
      for (PetscInt n = 0; n < count; ++n)
        PetscCall(PetscArraycpy(row + length * (size_t)n, copy + length * (size_t)order[n], length));
    }
  }
  PetscCall(PetscFree2(order, copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Replicate(NodeMatrix *A, Modes *modes, Prolongator *P)
{
  const MPI_Comm comm      = A->halo.comm;
  const size_t   bytes     = BlockLength(A) * sizeof(PetscReal);
  NodeMatrix     whole     = {.size = A->size, .parts = A->parts, .transposed = A->transposed};
  PetscReal     *own_modes = modes->value;
  PetscInt       nodes;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < P->start[P->rows]; ++k) P->column[k] = HaloGlobal(&A->halo, P->column[k]);
  PetscCall(SortByGlobalColumn(A));
  PetscCallMPI(MPI_Allreduce(&A->halo.owned, &nodes, 1, MPIU_INT, MPI_SUM, comm));
  PetscCall(HaloCreate(PETSC_COMM_SELF, nodes, 0, NULL, &whole.halo));
  for (PetscInt i = A->halo.owned; i > 0; --i) A->start[i] -= A->start[i - 1];
  PetscCall(Join(comm, A->halo.owned, sizeof(PetscInt), 1, A->start + 1, &whole.start));
  for (PetscInt i = 0; i < nodes; ++i) whole.start[i + 1] += whole.start[i];
  whole.blocks = whole.start[nodes];
  PetscCall(Join(comm, A->blocks, sizeof(PetscInt), 0, A->column, &whole.column));
  for (int p = 0; p < A->parts; ++p) PetscCall(Join(comm, A->blocks, bytes, 0, A->value[p], &whole.value[p]));
  if (own_modes) PetscCall(Join(comm, A->halo.owned, bytes, 0, own_modes, &modes->value));
  PetscCall(PetscFree(own_modes));
  PetscCall(NodeMatrixDestroy(A));
  *A = whole;
  PetscFunctionReturn(PETSC_SUCCESS);
}
