#include "graph/gather.h"
#include "mat/rows.h"
#include "sys/error.h"

/* The pattern of consecutive rows: their lengths, and their global columns one row after another. */
typedef struct {
  PetscInt  rows, entries;
  PetscInt *length, *column;
} RowList;

static PetscErrorCode ListOwnRows(Mat aij, RowList *list)
{
  PetscInt first, entries = 0;
  Rows     rows;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRangeColumn(aij, &first, NULL));
  PetscCall(RowsGet(aij, &rows));
  for (int b = 0; b < rows.blocks; ++b) entries += rows.block[b].start[rows.count];
  *list = (RowList){.rows = rows.count};
  PetscCall(PetscMalloc1(rows.count, &list->length));
  PetscCall(PetscMalloc1(entries, &list->column));
  for (PetscInt i = 0; i < rows.count; ++i) {
    const PetscInt begin = list->entries;

    for (int b = 0; b < rows.blocks; ++b)
      for (PetscInt k = rows.block[b].start[i]; k < rows.block[b].start[i + 1]; ++k)
        list->column[list->entries++] = b ? rows.ghosts[rows.block[b].column[k]] : first + rows.block[b].column[k];
    list->length[i] = list->entries - begin;
  }
  PetscCall(RowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces each rank's array by all of them in a row on rank 0, and by an empty one elsewhere. */
static PetscErrorCode Concatenate(MPI_Comm comm, PetscInt *count, PetscInt *array[])
{
  const PetscMPIInt own = (PetscMPIInt)*count;
  PetscMPIInt       ranks, *counts, *offsets;
  PetscInt         *all = NULL;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(PetscCalloc2(ranks, &counts, ranks + 1, &offsets));
  PetscCallMPI(MPI_Gather(&own, 1, MPI_INT, counts, 1, MPI_INT, 0, comm));
  for (PetscMPIInt r = 0; r < ranks; ++r) offsets[r + 1] = offsets[r] + counts[r];
  *count = offsets[ranks];
  CallAlone(comm, PetscMalloc1(*count, &all));
  PetscCallMPI(MPI_Gatherv(*array, own, MPIU_INT, all, counts, offsets, MPIU_INT, 0, comm));
  PetscCall(PetscFree2(counts, offsets));
  PetscCall(PetscFree(*array));
  *array = all;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists every entry at both its ends. `graph->start` has two spare entries and comes zeroed. */
static void ListBothEnds(const RowList *list, Graph *graph)
{
  PetscInt *next = graph->start + 1;

  for (PetscInt i = 0; i < list->rows; ++i) next[i + 1] = list->length[i];
  for (PetscInt k = 0; k < list->entries; ++k) ++next[list->column[k] + 1];
  for (PetscInt i = 0; i < list->rows; ++i) next[i + 1] += next[i];
  for (PetscInt i = 0, k = 0; i < list->rows; ++i)
    for (const PetscInt end = k + list->length[i]; k < end; ++k) {
      graph->adjacent[next[i]++]               = list->column[k];
      graph->adjacent[next[list->column[k]]++] = i;
    }
}

static PetscErrorCode DropLoopsAndRepeats(Graph *graph)
{
  PetscInt *seen_from;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(graph->n, &seen_from));
  for (PetscInt v = 0; v < graph->n; ++v) seen_from[v] = -1;
  for (PetscInt v = 0, e = 0, kept = 0; v < graph->n; ++v) {
    seen_from[v] = v;
    for (; e < graph->start[v + 1]; ++e) {
      const PetscInt w = graph->adjacent[e];

      if (seen_from[w] != v) graph->adjacent[kept++] = w;
      seen_from[w] = v;
    }
    graph->start[v + 1] = kept;
  }
  PetscCall(PetscFree(seen_from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Symmetrize(const RowList *list, Graph *graph)
{
  PetscFunctionBegin;
  *graph = (Graph){.n = list->rows};
  PetscCall(PetscCalloc1(list->rows + 2, &graph->start));
  PetscCall(PetscMalloc1(2 * list->entries, &graph->adjacent));
  ListBothEnds(list, graph);
  PetscCall(DropLoopsAndRepeats(graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGatherGraph(Mat aij, Graph *graph)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)aij);
  RowList  list = {0};

  PetscFunctionBegin;
  CallAlone(comm, ListOwnRows(aij, &list));
  PetscCall(Concatenate(comm, &list.rows, &list.length));
  PetscCall(Concatenate(comm, &list.entries, &list.column));
  CallAlone(comm, Symmetrize(&list, graph));
  PetscCall(PetscFree(list.length));
  PetscCall(PetscFree(list.column));
  PetscFunctionReturn(PETSC_SUCCESS);
}
