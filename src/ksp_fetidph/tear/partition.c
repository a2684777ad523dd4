#include "ksp_fetidph/tear/partition.h"
#include "ksp_fetidph/tear/element_graph.h"
#include "sys/events.h"
#include "sys/hash.h"

/* The default unknowns of a subdomain, which balance the cost of its factors against that of the coarse problem. */
#define SIZE_2D 1024.0
#define SIZE_3D 512.0

/* In 3-D the coarse problem costs the square of the number of subdomains, so past these sizes of the problem they grow
   as a power of it. METIS parts have more neighbors than boxes, and start earlier. */
#define BOXES_GROW_FROM 300e3
#define PARTS_GROW_FROM 70e3
#define GROWTH_POWER    0.4
#define MOST_GROWTH     16.0

/* How many unknowns a subdomain should have, given H/h or PETSC_DECIDE. */
static PetscReal SubdomainSize(const Physics *physics, PetscInt cells, PetscBool boxes)
{
  const PetscReal growth =
      PetscPowReal((PetscReal)physics->unknowns / (boxes ? BOXES_GROW_FROM : PARTS_GROW_FROM), GROWTH_POWER);

  if (cells != PETSC_DECIDE)
    return PetscPowRealInt((PetscReal)cells, physics->dimension) * (PetscReal)physics->components;

  return physics->dimension < 3 ? SIZE_2D : SIZE_3D * PetscClipInterval(growth, 1.0, MOST_GROWTH);
}

/* The lattice cells that a rank's elements lie in, each named by its upper corner. */
typedef struct {
  PetscInt (*cell)[3];
  PetscInt low[3], length[3];
} LatticeCells;

/* Finds each element's lattice cell; false if some element has no unknown at a lattice vertex. An element whose upper
   corner was removed joins the cell before it. */
static PetscBool FindCells(const Elements *elements, LatticeCells *cells)
{
  PetscInt high[3] = {0, 0, 0};

  for (PetscInt d = 0; d < 3; ++d) cells->low[d] = PETSC_MAX_INT;
  for (PetscInt e = 0; e < elements->count; ++e) {
    PetscInt cell[3] = {-1, -1, -1};

    for (size_t k = ElementStart(elements, e), last = ElementStart(elements, e + 1); k < last; ++k)
      if (elements->dofs[k] >= 0)
        for (PetscInt d = 0; d < 3; ++d) cell[d] = PetscMax(cell[d], elements->site[elements->dofs[k]][d]);
    if (cell[0] < 0) return PETSC_FALSE;
    for (PetscInt d = 0; d < 3; ++d) {
      cells->cell[e][d] = cell[d];
      cells->low[d]     = PetscMin(cells->low[d], cell[d]);
      high[d]           = PetscMax(high[d], cell[d]);
    }
  }
  for (PetscInt d = 0; d < 3; ++d) cells->length[d] = high[d] - cells->low[d] + 1;
  return PETSC_TRUE;
}

static PetscReal CountCells(const LatticeCells *cells)
{
  return (PetscReal)cells->length[0] * (PetscReal)cells->length[1] * (PetscReal)cells->length[2];
}

/* The number of boxes along an axis of `length` cells. If H/h is `given`, a box has at most that many cells. Otherwise
   it has about `side`, and the boxes are equal if possible, so that more can share a factorization. */
static PetscInt CountBoxes(PetscInt length, PetscInt given, PetscReal side)
{
  const PetscInt nearest = PetscMax((PetscInt)((PetscReal)length / side + 0.5), 1);

  if (given != PETSC_DECIDE) return (length - 1) / given + 1;
  for (PetscInt change = 0; 4 * change <= nearest; ++change) {
    if (length % (nearest + change) == 0) return nearest + change;
    if (length % (nearest - change) == 0) return nearest - change;
  }
  return nearest;
}

static PetscErrorCode AssignBoxes(const Elements *elements, const LatticeCells *cells, PetscInt given, PetscReal side,
                                  Partition *partition)
{
  PetscInt *box[3];

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(cells->length[0], &box[0], cells->length[1], &box[1], cells->length[2], &box[2]));
  partition->count = 1;
  for (PetscInt d = 0; d < 3; ++d) {
    const PetscInt boxes = CountBoxes(cells->length[d], given, side);

    for (PetscInt i = 0; i < cells->length[d]; ++i)
      box[d][i] = partition->count * (PetscInt)((PetscInt64)i * boxes / cells->length[d]);
    partition->count *= boxes;
  }
  for (PetscInt e = 0; e < elements->count; ++e) {
    partition->part[e] = 0;
    for (PetscInt d = 0; d < 3; ++d) partition->part[e] += box[d][cells->cell[e][d] - cells->low[d]];
  }
  PetscCall(PetscFree3(box[0], box[1], box[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether every cell of the bounding box has an element; if not, a box may fall into pieces. */
static PetscErrorCode IsFull(const Elements *elements, const LatticeCells *cells, PetscBool *full)
{
  const size_t total = (size_t)CountCells(cells);
  char        *used;

  PetscFunctionBegin;
  *full = PETSC_FALSE;
  if (total > (size_t)elements->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(total, &used));
  for (PetscInt e = 0; e < elements->count; ++e) {
    size_t at = 0;

    for (int d = 2; d >= 0; --d) at = at * (size_t)cells->length[d] + (size_t)(cells->cell[e][d] - cells->low[d]);
    used[at] = 1;
  }
  *full = (PetscBool)!memchr(used, 0, total);
  PetscCall(PetscFree(used));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryBoxes(const Elements *elements, PetscInt given, PetscReal size, Partition *partition,
                               PetscBool *full)
{
  LatticeCells cells;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(elements->count, &cells.cell));
  partition->boxes = FindCells(elements, &cells);
  if (partition->boxes) {
    const PetscReal per_cell =
        (PetscReal)(elements->owned + elements->ghost_count) / PetscMin(CountCells(&cells), (PetscReal)elements->count);

    PetscCall(AssignBoxes(elements, &cells, given,
                          PetscMax(PetscPowReal(size / per_cell, 1.0 / (PetscReal)elements->dimension), 1.0),
                          partition));
    PetscCall(IsFull(elements, &cells, full));
  }
  PetscCall(PetscFree(cells.cell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SplitElements(const Elements *elements, const Physics *physics, const FetiSettings *settings,
                                    Partition *partition)
{
  const PetscReal size = SubdomainSize(physics, settings->cells, PETSC_FALSE);
  PetscBool       full = PETSC_FALSE;
  Graph           graph;

  PetscFunctionBegin;
  PetscCall(PartitionDestroy(partition));
  PetscCall(LargeMalloc(elements->count, &partition->part));
  if (!elements->count) PetscFunctionReturn(PETSC_SUCCESS);
  if (elements->site && settings->partitioner == PC_FETIDPH_PARTITIONER_AUTO)
    PetscCall(
        TryBoxes(elements, settings->cells, SubdomainSize(physics, settings->cells, PETSC_TRUE), partition, &full));
  if (full) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ElementGraphCreate(elements, &graph));
  if (partition->boxes) PetscCall(GraphConnectParts(&graph, partition->part, &partition->count));
  else {
    PetscCall(ElementGraphWeigh(elements, physics->components, &graph));
    PetscCall(PetscArrayzero(partition->part, elements->count));
    PetscCall(GraphPartition(&graph, physics->dimension,
                             (PetscInt)((PetscReal)(elements->owned + elements->ghost_count) / size + 0.5),
                             partition->part, &partition->count));
  }
  PetscCall(GraphDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K's edges between active owned unknowns. Only the lower triangle is read, so the graph is symmetric whatever K is. */
static PetscErrorCode OwnedGraph(const RowBlock *K, PetscInt owned, const char active[], Graph *graph)
{
  PetscInt *next;

  PetscFunctionBegin;
  *graph = (Graph){.n = owned};
  PetscCall(PetscCalloc1(owned + 2, &graph->start));
  next = graph->start + 1;
  for (int pass = 0; pass < 2; ++pass) {
    for (PetscInt i = 0; i < owned; ++i)
      for (PetscInt k = K->start[i]; active[i] && k < K->start[i + 1] && K->column[k] < i; ++k) {
        const PetscInt j = K->column[k];

        if (active[j] && pass == 0) {
          ++next[i + 1];
          ++next[j + 1];
        } else if (active[j]) {
          graph->adjacent[next[i]++] = j;
          graph->adjacent[next[j]++] = i;
        }
      }
    for (PetscInt i = 0; pass == 0 && i < owned; ++i) next[i + 1] += next[i];
    if (pass == 0) PetscCall(LargeMalloc(next[owned], &graph->adjacent));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SplitUnknowns(const RowBlock *K, PetscInt owned, const char active[], PetscInt dimension,
                                    PetscReal size, Partition *partition)
{
  PetscInt coupled = 0;
  Graph    graph;

  PetscFunctionBegin;
  PetscCall(PartitionDestroy(partition));
  PetscCall(LargeMalloc(owned, &partition->part));
  for (PetscInt i = 0; i < owned; ++i) {
    partition->part[i] = active[i] ? 0 : -1;
    coupled += active[i];
  }
  PetscCall(OwnedGraph(K, owned, active, &graph));
  PetscCall(GraphPartition(&graph, dimension, (PetscInt)((PetscReal)coupled / size + 0.5), partition->part,
                           &partition->count));
  PetscCall(GraphDestroy(&graph));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unlike those of HashIntegers(), its terms do not wait on one another. */
static uint64_t HashIndices(uint64_t hash, size_t count, const PetscInt indices[])
{
  for (size_t k = 0; k < count; ++k) hash += HashMix((uint64_t)k << 32, (uint64_t)indices[k]);
  return HashMix(hash, count);
}

static uint64_t HashPhysics(const Physics *physics, PetscInt count)
{
  return HashIntegers(1, 4, (const PetscInt[]){physics->unknowns, physics->dimension, physics->components, count});
}

PetscErrorCode PartitionElements(const Elements *elements, const Physics *physics, const FetiSettings *settings,
                                 Partition *partition)
{
  const uint64_t key = HashIndices(HashMix(HashPhysics(physics, elements->count), !elements->site),
                                   ElementStart(elements, elements->count), elements->dofs);

  PetscFunctionBegin;
  if (partition->key != key) CallLogged(EVENT_PARTITION, SplitElements(elements, physics, settings, partition));
  partition->key = key;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartitionUnknowns(const RowBlock *K, PetscInt owned, const char active[], const Physics *physics,
                                 const FetiSettings *settings, Partition *partition)
{
  uint64_t key = HashIndices(HashPhysics(physics, owned), (size_t)K->start[owned], K->column);

  PetscFunctionBegin;
  for (PetscInt i = 0; i < owned; ++i)
    if (!active[i]) key = HashMix(key, (uint64_t)i);
  if (partition->key != key)
    CallLogged(EVENT_PARTITION, SplitUnknowns(K, owned, active, physics->dimension,
                                              SubdomainSize(physics, settings->cells, PETSC_FALSE), partition));
  partition->key = key;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartitionDestroy(Partition *partition)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(partition->part));
  *partition = (Partition){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
