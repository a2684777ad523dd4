/* Products with space-time matrices, a few rows at a time. A row of V or K is read once for all the steps of vectors
   that it multiplies, and each such product is computed once for all the blocks that need it. */
#include "mat/space_time_product.h"
#include "sys/error.h"
#include "sys/vectorize.h"

#define MOST_OPERANDS 6  /* vectors that one pass over V or K multiplies */
#define MOST_USES     16 /* of those products, before the pass is made */

/* One step of a vector. */
typedef struct {
  const PetscScalar *part[2]; /* for the rank's own columns, and for the ghosts */
} Operand;

/* A multiple of a product with an operand, to be added to some rows. */
typedef struct {
  int            operand;
  PetscReal      weight;
  SpaceTimeRows *result;
} Use;

/* Products with V or with K, on `count` rows within one step, that have yet to be computed. */
typedef struct {
  const Rows *rows;
  PetscInt    first_node, count;
  PetscInt    offset; /* of these rows in the results */
  int         operands, uses;
  Operand     operand[MOST_OPERANDS];
  Use         use[MOST_USES];
} Pending;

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

/* `width` is a constant wherever this is inlined, so the sums stay in registers. */
ALWAYS_INLINE void AddRows(const Pending *pending, int part, int width, PetscScalar products[][SPACE_TIME_ROWS],
                           PetscReal size[])
{
  const RowBlock     block = pending->rows->block[part];
  const PetscInt    *start = block.start + pending->first_node;
  const PetscScalar *x[MOST_OPERANDS];

  for (int v = 0; v < width; ++v) x[v] = pending->operand[v].part[part];
  for (PetscInt i = 0, count = pending->count; i < count; ++i) {
    PetscScalar sum[MOST_OPERANDS] = {0.0};
    PetscReal   magnitudes         = 0.0;

    PrefetchAhead(block.value + start[i]);
    PrefetchAhead(block.column + start[i]);
    for (int v = 0; i % 8 == 0 && start[i + 1] > 0 && v < width; ++v)
      PrefetchAhead(x[v] + block.column[start[i + 1] - 1]);
    for (PetscInt k = start[i], end = start[i + 1]; k < end; ++k) {
      for (int v = 0; v < width; ++v) sum[v] += PetscRealPart(block.value[k]) * x[v][block.column[k]];
      magnitudes += fabs(PetscRealPart(block.value[k]));
    }
    for (int v = 0; v < width; ++v) products[v][i] = part ? products[v][i] + sum[v] : sum[v];
    size[i] = part ? size[i] + magnitudes : magnitudes;
  }
}

ALSO_FOR_AVX static void ComputePending(Pending *pending)
{
  PetscScalar products[MOST_OPERANDS][SPACE_TIME_ROWS];
  PetscReal   size[SPACE_TIME_ROWS];

  if (pending->operands == 1) AddRows(pending, 0, 1, products, size);
  else if (pending->operands == 2) AddRows(pending, 0, 2, products, size);
  else if (pending->operands <= 4) AddRows(pending, 0, 4, products, size);
  else AddRows(pending, 0, MOST_OPERANDS, products, size);
  if (pending->rows->ghost_count) AddRows(pending, 1, pending->operands, products, size);
  for (const Use *use = pending->use; use < pending->use + pending->uses; ++use) {
    PetscScalar *product = use->result->product + pending->offset;
    PetscReal   *sizes = use->result->size + pending->offset, weight = use->weight;

#pragma omp simd
    for (PetscInt i = 0; i < pending->count; ++i) {
      product[i] += weight * products[use->operand][i];
      sizes[i] += fabs(weight) * size[i];
    }
  }
  pending->operands = pending->uses = 0;
}

/* A new operand also fills the places after it, so that a kernel may be wider than there are operands. */
static void AddUse(Pending *pending, Operand operand, PetscReal weight, SpaceTimeRows *result)
{
  int v = 0;

  if (pending->uses == MOST_USES) ComputePending(pending);
  while (v < pending->operands && pending->operand[v].part[0] != operand.part[0]) ++v;
  if (v == MOST_OPERANDS) {
    ComputePending(pending);
    v = 0;
  }
  if (v == pending->operands) {
    for (int w = pending->operands++; w < MOST_OPERANDS; ++w) pending->operand[w] = operand;
  }
  pending->use[pending->uses++] = (Use){v, weight, result};
}

static void AddUses(Pending *pending, int m, PetscBool transpose, PetscInt step, SpaceTimeRows *result)
{
  const SpaceTime *matrix = result->matrix;
  const TimeRows  *time   = &matrix->time[transpose ? 1 : 0];

  for (const TimeEntry *entry = time->entries + time->start[step]; entry < time->entries + time->start[step + 1];
       ++entry)
    if (entry->weight[m] != 0.0)
      AddUse(pending,
             (Operand){{matrix->x + entry->column * matrix->nodes,
                        matrix->space[m].ghosts + (size_t)entry->column * (size_t)pending->rows->ghost_count}},
             entry->weight[m], result);
}

void SpaceTimeProductRows(PetscBool transpose, PetscInt first, PetscInt count, int blocks, SpaceTimeRows results[])
{
  const SpaceTime *grid = results[0].matrix;

  for (int b = 0; b < blocks; ++b) {
    memset(results[b].product, 0, sizeof(results[b].product));
    memset(results[b].size, 0, sizeof(results[b].size));
  }
  for (PetscInt done = 0, length; done < count; done += length) {
    const PetscInt step = (first + done) / grid->nodes, node = (first + done) % grid->nodes;

    length = PetscMin(count - done, grid->nodes - node);
    for (int m = 0; m < SPACE_MATRICES; ++m) {
      Pending pending = {.rows = &grid->space[m].rows, .first_node = node, .count = length, .offset = done};

      for (int b = 0; b < blocks; ++b) AddUses(&pending, m, transpose, step, &results[b]);
      if (pending.uses) ComputePending(&pending);
    }
  }
}
