/* Moves unknowns between ranks. */
#include "nodal/find/arrange.h"
#include "graph/gather.h"
#include "sys/call_metis.h"
#include "sys/error.h"

#define MOST_CUT 0.25 /* of the entries: a cube of eight nodes a side has about as many in other ranks' columns */

/* Unknowns that go to one rank keep their order. `rank` has room for the halo, and is taken over. */
static PetscErrorCode SendToRanks(const Sparse *S, PetscInt *rank, Stage *stage)
{
  const MPI_Comm comm = S->columns.comm;
  PetscMPIInt    ranks, own;
  PetscInt      *counts, *next, *totals, owned;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCallMPI(MPI_Comm_rank(comm, &own));
  PetscCall(PetscCalloc3(ranks, &counts, ranks, &next, ranks, &totals));
  for (PetscInt i = 0; i < S->rows; ++i) ++counts[rank[i]];
  PetscCallMPI(MPI_Scan(counts, next, ranks, MPIU_INT, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(counts, totals, ranks, MPIU_INT, MPI_SUM, comm));
  for (PetscInt r = 0, first = 0; r < ranks; first += totals[r++]) next[r] += first - counts[r];
  for (PetscInt i = 0; i < S->rows; ++i) rank[i] = next[rank[i]]++;
  owned = totals[own];
  PetscCall(PetscFree3(counts, next, totals));
  PetscCall(StageCreate(S, owned, rank, stage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Partition(const Graph *graph, PetscMPIInt ranks, PetscInt rank[])
{
  idx_t n = (idx_t)graph->n, constraints = 1, parts = ranks, cut, *start, *adjacent, *part;

  PetscFunctionBegin;
  if (graph->n <= ranks) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc3(n + 1, &start, graph->start[n] + 1, &adjacent, n, &part));
  for (idx_t v = 0; v <= n; ++v) start[v] = (idx_t)graph->start[v];
  for (idx_t k = 0; k < start[n]; ++k) adjacent[k] = (idx_t)graph->adjacent[k];
  CallMETIS(
      METIS_PartGraphKway(&n, &constraints, start, adjacent, NULL, NULL, NULL, &parts, NULL, NULL, NULL, &cut, part));
  for (idx_t v = 0; v < n; ++v) rank[v] = part[v];
  PetscCall(PetscFree3(start, adjacent, part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartitionRows(Mat aij, const Sparse *S, Stage *stage, PetscBool *needed)
{
  const MPI_Comm comm      = S->columns.comm;
  PetscReal      counts[2] = {S->start[S->rows], 0.0}; /* of entries, and of those in other ranks' columns */
  PetscInt      *part, *rank;
  PetscMPIInt    ranks;
  MatInfo        stored;
  Graph          graph;

  PetscFunctionBegin;
  for (PetscInt k = 0; S->columns.sf && k < S->start[S->rows]; ++k) counts[1] += S->column[k] >= S->rows;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_REAL, MPI_SUM, comm));
  PetscCall(MatGetInfo(aij, MAT_GLOBAL_SUM, &stored));
  *needed = (PetscBool)(counts[1] > MOST_CUT * counts[0] && stored.nz_used < 0.5 * INT_MAX);
  if (!*needed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(MatGatherGraph(aij, &graph));
  PetscCall(PetscCalloc1(graph.n + 1, &part));
  CallAlone(comm, Partition(&graph, ranks, part));
  PetscCall(PetscMalloc1(S->columns.size + 1, &rank));
  for (PetscInt i = 0; i < S->rows; ++i) rank[i] = S->columns.first + i;
  PetscCall(LookUp(&(Halo){.comm = comm, .owned = graph.n}, part, S->rows, rank));
  PetscCall(PetscFree(part));
  PetscCall(GraphDestroy(&graph));
  PetscCall(SendToRanks(S, rank, stage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GatherNodes(const Sparse *S, Label **label, Stage *stage, PetscBool *needed)
{
  const Halo *halo = &S->columns;
  PetscInt   *rank, *items, *integers = (PetscInt *)*label;
  PetscMPIInt own;

  PetscFunctionBegin;
  *needed = PETSC_FALSE;
  for (PetscInt i = 0; i < S->rows; ++i)
    if ((*label)[i].home < halo->first || (*label)[i].home >= halo->first + S->rows) *needed = PETSC_TRUE;
  PetscCall(AnyOf(halo->comm, needed));
  if (!*needed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_rank(halo->comm, &own));
  PetscCall(PetscMalloc1(halo->size + 1, &rank));
  PetscCall(PetscMalloc1(2 * S->rows + 1, &items));
  for (PetscInt i = 0; i < S->rows; ++i) {
    rank[i]  = (*label)[i].home;
    items[i] = own;
  }
  PetscCall(LookUp(halo, items, S->rows, rank));
  PetscCall(SendToRanks(S, rank, stage));
  for (PetscInt i = 0; i < S->rows; ++i) {
    items[2 * i]     = (*label)[i].home;
    items[2 * i + 1] = (*label)[i].mate;
  }
  PetscCall(LookUp(halo, stage->number, 2 * S->rows, items));
  for (PetscInt i = 0; i < S->rows; ++i) {
    (*label)[i].home = items[2 * i];
    (*label)[i].mate = items[2 * i + 1];
  }
  PetscCall(PetscFree(items));
  PetscCall(StageMove(stage, INTEGERS_IN(Label), &integers));
  *label = (Label *)integers;
  PetscFunctionReturn(PETSC_SUCCESS);
}
