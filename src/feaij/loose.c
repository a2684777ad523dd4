#include "feaij/loose.h"
#include "sys/error.h"
#include "sys/memory.h"

#define TOO_MANY "Too many of the matrix's entries are in no element: use -mat_type aij, or more ranks"

PetscErrorCode LooseAppend(Loose *loose, LooseEntry entry)
{
  PetscFunctionBegin;
  PetscCheck(loose->count < INT_MAX, PETSC_COMM_SELF, PETSC_ERR_SUP, TOO_MANY);
  PetscCall(GrowArray(loose->count + 1, &loose->capacity, &loose->entries));
  loose->entries[loose->count++] = entry;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LooseDestroy(Loose *loose)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(loose->entries));
  *loose = (Loose){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Compare(const void *first, const void *second)
{
  const LooseEntry *a = first, *b = second;

  if (a->row != b->row) return a->row < b->row ? -1 : 1;
  if (a->column != b->column) return a->column < b->column ? -1 : 1;
  return (a->order > b->order) - (a->order < b->order);
}

static void SortAndMerge(Loose *loose)
{
  LooseEntry *entries = loose->entries;
  PetscInt    last    = 0;

  if (!loose->count) return;
  for (PetscInt k = 0; k < loose->count; ++k) entries[k].order = k;
  qsort(entries, (size_t)loose->count, sizeof(*entries), Compare);
  for (PetscInt k = 1; k < loose->count; ++k) {
    if (entries[k].row != entries[last].row || entries[k].column != entries[last].column) entries[++last] = entries[k];
    else if (entries[k].replaces) entries[last] = entries[k];
    else entries[last].value += entries[k].value;
  }
  loose->count = last + 1;
}

PetscInt LooseCountBefore(const Loose *loose, PetscInt row)
{
  PetscInt low = 0;

  for (PetscInt high = loose->count; low < high;) {
    const PetscInt middle = low + (high - low) / 2;

    if (loose->entries[middle].row < row) low = middle + 1;
    else high = middle;
  }
  return low;
}

PetscErrorCode LooseDeliver(PetscLayout rows, Loose *pending, Loose *own)
{
  PetscMPIInt *sent, *sent_at, *received, *received_at;
  PetscInt64   end = own->count;
  MPI_Datatype type;

  PetscFunctionBegin;
  SortAndMerge(pending);
  PetscCall(PetscMalloc4(rows->size, &sent, rows->size, &sent_at, rows->size, &received, rows->size, &received_at));
  for (PetscMPIInt r = 0; r < rows->size; ++r) {
    sent_at[r] = (PetscMPIInt)LooseCountBefore(pending, rows->range[r]);
    sent[r]    = (PetscMPIInt)LooseCountBefore(pending, rows->range[r + 1]) - sent_at[r];
  }
  PetscCallMPI(MPI_Alltoall(sent, 1, MPI_INT, received, 1, MPI_INT, rows->comm));
  for (PetscMPIInt r = 0; r < rows->size; end += received[r++]) received_at[r] = (PetscMPIInt)end;
  CheckAll(rows->comm, end <= INT_MAX, PETSC_ERR_SUP, TOO_MANY);
  CallAlone(rows->comm, GrowArray(end, &own->capacity, &own->entries));
  PetscCallMPI(MPI_Type_contiguous((int)sizeof(LooseEntry), MPI_BYTE, &type));
  PetscCallMPI(MPI_Type_commit(&type));
  PetscCallMPI(
      MPI_Alltoallv(pending->entries, sent, sent_at, type, own->entries, received, received_at, type, rows->comm));
  PetscCallMPI(MPI_Type_free(&type));
  PetscCall(PetscFree4(sent, sent_at, received, received_at));
  PetscCall(LooseDestroy(pending));
  own->count = (PetscInt)end;
  SortAndMerge(own);
  PetscFunctionReturn(PETSC_SUCCESS);
}
