#include "ksp_fetidph/tear/partition.h"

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

    for (size_t k = elements->start[e]; k < elements->start[e + 1]; ++k)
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

PetscErrorCode PartitionCreate(const Elements *elements, const Physics *physics, const FetiSettings *settings,
                               Partition *partition)
{
  const PetscReal size = PhysicsSubdomainSize(physics, settings->cells, PETSC_FALSE);
  PetscBool       full = PETSC_FALSE;
  Graph           graph;

  PetscFunctionBegin;
  *partition = (Partition){0};
  PetscCall(LargeMalloc(elements->count, &partition->part));
  if (!elements->count) PetscFunctionReturn(PETSC_SUCCESS);
  if (elements->site && settings->partitioner == PC_FETIDPH_PARTITIONER_AUTO)
    PetscCall(TryBoxes(elements, settings->cells, PhysicsSubdomainSize(physics, settings->cells, PETSC_TRUE), partition,
                       &full));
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

/* The default sizes balance the cost of the subdomains' factors against that of the coarse problem. In 3-D the coarse
   problem costs the square of the number of subdomains, so subdomains grow in large problems. METIS parts have more
   neighbors than boxes, and start growing earlier. */
PetscReal PhysicsSubdomainSize(const Physics *physics, PetscInt cells, PetscBool boxes)
{
  const PetscReal growth = PetscPowReal((PetscReal)physics->unknowns / (boxes ? 300e3 : 70e3), 0.4);

  if (cells != PETSC_DECIDE)
    return PetscPowRealInt((PetscReal)cells, physics->dimension) * (PetscReal)physics->components;

  return physics->dimension < 3 ? 1024.0 : 512.0 * PetscClipInterval(growth, 1.0, 16.0);
}
