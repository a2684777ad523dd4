#include "ldlt/supernodes.h"

/* What a front costs besides arithmetic, in multiply-adds: for being there, for each entry that it hands to its parent,
   in cache or, from CACHED_ROWS on, out of it; and for each entry of the factor, which is written once and read by
   every solve. */
#define FRONT_COST           800.0
#define UPDATE_COST          5.0
#define UNCACHED_UPDATE_COST 24.0
#define CACHED_ROWS          160
#define STORAGE_COST         16.0

static PetscErrorCode OrderedColumnsCreate(const Pattern *pattern, const PetscInt order[], OrderedColumns *columns)
{
  const PetscInt n = pattern->n;
  PetscInt      *position, *next;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n + 2, &columns->start));
  PetscCall(LargeMalloc(pattern->start[n], &columns->row));
  PetscCall(LargeMalloc(pattern->start[n], &columns->source));
  PetscCall(PetscMalloc1(n, &position));
  next = columns->start + 1;
  for (PetscInt k = 0; k < n; ++k) position[order[k]] = k;
  for (PetscInt i = 0; i < n; ++i)
    for (PetscInt k = pattern->start[i]; k < pattern->start[i + 1]; ++k)
      ++next[PetscMin(position[i], position[pattern->column[k]]) + 1];
  for (PetscInt j = 0; j < n; ++j) next[j + 1] += next[j];
  for (PetscInt i = 0; i < n; ++i)
    for (PetscInt k = pattern->start[i]; k < pattern->start[i + 1]; ++k) {
      const PetscInt a = position[i], b = position[pattern->column[k]], at = next[PetscMin(a, b)]++;

      columns->row[at]    = PetscMax(a, b);
      columns->source[at] = k;
    }
  PetscCall(PetscFree(position));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The state of the pass over the columns that finds supernodes. The last supernode is open while columns can still join
   it. */
typedef struct {
  Supernodes *tree;
  PetscInt    n, eliminated;
  PetscInt   *mark;                  /* the last supernode to have each row */
  PetscInt   *first_child, *sibling; /* closed supernodes, listed by their parent column */
  size_t      used, capacity;
} ColumnSweep;

static PetscBool JoinsOpen(const ColumnSweep *sweep, PetscInt j)
{
  const OrderedColumns *columns = &sweep->tree->columns;
  const PetscInt        open    = sweep->tree->count - 1;

  if (open < 0 || sweep->first_child[j] >= 0) return PETSC_FALSE;
  for (PetscInt k = columns->start[j]; k < columns->start[j + 1]; ++k)
    if (sweep->mark[columns->row[k]] != open) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Drops its own columns from the open supernode's rows, and leaves in `parent` the first of the others. */
static void CloseOpen(ColumnSweep *sweep)
{
  const PetscInt open = sweep->tree->count - 1;
  Supernode     *node = &sweep->tree->node[open];
  PetscInt      *rows = sweep->tree->rows + node->rows;
  const PetscInt end = node->first + node->columns, listed = (PetscInt)(sweep->used - node->rows);

  node->pivots = node->columns;
  node->parent = sweep->n;
  for (PetscInt k = 0; k < listed; ++k) {
    if (rows[k] < end) continue;
    node->parent          = PetscMin(node->parent, rows[k]);
    rows[node->updates++] = rows[k];
  }
  sweep->used = node->rows + (size_t)node->updates;
  if (node->parent >= sweep->eliminated) return;
  sweep->sibling[open]             = sweep->first_child[node->parent];
  sweep->first_child[node->parent] = open;
}

static void AddRows(ColumnSweep *sweep, PetscInt count, const PetscInt rows[])
{
  const PetscInt open = sweep->tree->count - 1;
  PetscInt      *list = sweep->tree->rows, *mark = sweep->mark;
  size_t         used = sweep->used;

  for (PetscInt k = 0; k < count; ++k) {
    const PetscInt row = rows[k];

    list[used] = row;
    used += mark[row] != open;
    mark[row] = open;
  }
  sweep->used = used;
}

static PetscErrorCode Open(ColumnSweep *sweep, PetscInt j)
{
  Supernodes *tree = sweep->tree;

  PetscFunctionBegin;
  PetscCall(GrowArray(sweep->used + (size_t)(sweep->n - j) + 1, &sweep->capacity, &tree->rows));
  tree->node[tree->count++] = (Supernode){.first = j, .columns = 1, .rows = sweep->used};
  AddRows(sweep, tree->columns.start[j + 1] - tree->columns.start[j], tree->columns.row + tree->columns.start[j]);
  for (PetscInt c = sweep->first_child[j]; c >= 0; c = sweep->sibling[c])
    AddRows(sweep, tree->node[c].updates, tree->rows + tree->node[c].rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindSupernodes(PetscInt n, PetscInt eliminated, Supernodes *tree)
{
  ColumnSweep sweep = {.tree = tree, .n = n, .eliminated = eliminated};
  PetscInt   *holder;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(n, &sweep.mark, n, &sweep.first_child, n, &sweep.sibling, n, &holder));
  for (PetscInt i = 0; i < n; ++i) sweep.mark[i] = sweep.first_child[i] = -1;
  PetscCall(GrowArray(8 * (size_t)n, &sweep.capacity, &tree->rows));
  for (PetscInt j = 0; j < eliminated; ++j) {
    if (JoinsOpen(&sweep, j)) ++tree->node[tree->count - 1].columns;
    else {
      if (j) CloseOpen(&sweep);
      PetscCall(Open(&sweep, j));
    }
    holder[j] = tree->count - 1;
  }
  if (eliminated) CloseOpen(&sweep);
  for (PetscInt s = 0; s < tree->count; ++s)
    tree->node[s].parent = tree->node[s].parent < eliminated ? holder[tree->node[s].parent] : tree->count;
  PetscCall(PetscFree4(sweep.mark, sweep.first_child, sweep.sibling, holder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal FrontCost(PetscInt pivots, PetscInt updates)
{
  const PetscReal k = (PetscReal)pivots, u = (PetscReal)updates, m = k + u;

  return FRONT_COST + (m * m * m - u * u * u) * (1.0 / 6.0) +
         0.5 * ((updates < CACHED_ROWS ? UPDATE_COST : UNCACHED_UPDATE_COST) * u * u + STORAGE_COST * (m * m - u * u));
}

static void Amalgamate(Supernodes *tree)
{
  for (PetscInt s = 0; s < tree->count; ++s) {
    Supernode      *child = &tree->node[s], *parent = &tree->node[child->parent];
    const PetscReal own = FrontCost(child->pivots, child->updates);

    if (child->parent < tree->count)
      child->merged = (PetscBool)(FrontCost(child->pivots + parent->pivots, parent->updates) <
                                  own + FrontCost(parent->pivots, parent->updates));
    if (child->merged) parent->pivots += child->pivots;
    else tree->cost += own;
  }
}

PetscErrorCode SupernodesCreate(const Pattern *pattern, PetscInt eliminated, const PetscInt order[], Supernodes *tree)
{
  PetscFunctionBegin;
  *tree = (Supernodes){0};
  PetscCall(PetscMalloc1(eliminated + 1, &tree->node));
  PetscCall(OrderedColumnsCreate(pattern, order, &tree->columns));
  PetscCall(FindSupernodes(pattern->n, eliminated, tree));
  Amalgamate(tree);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SupernodesDestroy(Supernodes *tree)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(tree->node));
  PetscCall(PetscFree(tree->rows));
  PetscCall(PetscFree(tree->columns.start));
  PetscCall(PetscFree(tree->columns.row));
  PetscCall(PetscFree(tree->columns.source));
  PetscFunctionReturn(PETSC_SUCCESS);
}
