/* Symbolic analysis: from an assembly tree to the fronts, in the order they are factored. */
#include "ldlt/border.h"
#include "ldlt/ordering.h"
#include "ldlt/supernodes.h"

/* How the supernodes of an ordering map to fronts, and its positions to the plan's. */
typedef struct {
  const Supernodes *tree;
  PetscInt         *front;    /* of each supernode, and of the root */
  PetscInt         *top;      /* the highest supernode of each front */
  PetscInt         *parent;   /* of each front */
  PetscInt         *position; /* the final position of each position in the ordering */
  PetscInt         *origin;   /* its inverse */
  PetscInt         *local;    /* scratch, by position */
} FrontLayout;

/* Numbers the fronts in postorder: a subtree takes a range of numbers, and its root the last of them. */
static PetscErrorCode NumberFronts(FrontLayout *layout, PetscInt *count)
{
  const Supernodes *tree = layout->tree;
  PetscInt         *below, *next;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(tree->count + 1, &below, tree->count + 1, &next));
  for (PetscInt s = 0; s < tree->count; ++s) below[tree->node[s].parent] += below[s] + !tree->node[s].merged;
  *count = layout->front[tree->count] = next[tree->count] = below[tree->count];
  for (PetscInt s = tree->count - 1; s >= 0; --s) {
    const PetscInt parent = tree->node[s].parent, end = next[parent];

    next[parent] -= below[s] + !tree->node[s].merged;
    next[s]          = end - !tree->node[s].merged;
    layout->front[s] = tree->node[s].merged ? layout->front[parent] : end - 1;
    if (tree->node[s].merged) continue;
    layout->top[end - 1]    = s;
    layout->parent[end - 1] = layout->front[parent];
  }
  PetscCall(PetscFree2(below, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PlacePivots(FrontLayout *layout, LDLTPlan *plan)
{
  const Supernodes *tree  = layout->tree;
  PetscInt          first = 0;

  for (PetscInt f = 0; f < plan->front_count; ++f) {
    const Supernode *top = &tree->node[layout->top[f]];

    plan->fronts[f] = (Front){.first = first, .size = top->pivots + top->updates};
    first += top->pivots;
  }
  plan->fronts[plan->front_count] = (Front){.first = first, .size = plan->n - first};
  for (PetscInt s = 0; s < tree->count; ++s) {
    Front *front = &plan->fronts[layout->front[s]];

    for (PetscInt c = 0; c < tree->node[s].columns; ++c)
      layout->position[tree->node[s].first + c] = front->first + front->pivots++;
  }
  for (PetscInt k = plan->eliminated; k < plan->n; ++k) layout->position[k] = k;
  for (PetscInt k = 0; k < plan->n; ++k) layout->origin[layout->position[k]] = k;
}

/* A child's rows are among its parent's, so picking them from the parent's sorted list sorts them. */
static void PickRows(const FrontLayout *layout, PetscInt f, Front *child, const Front *parent)
{
  const Supernode *top  = &layout->tree->node[layout->top[f]];
  PetscInt        *mark = layout->local, found = 0;

  for (PetscInt k = 0; k < top->updates; ++k) mark[layout->position[layout->tree->rows[top->rows + (size_t)k]]] = f;
  for (PetscInt r = 0; found < top->updates; ++r) {
    const PetscInt position = r < parent->pivots ? parent->first + r : parent->rows[r - parent->pivots];

    child->rows[found]      = position;
    child->in_parent[found] = r;
    found += mark[position] == f;
  }
}

static PetscErrorCode LinkFronts(const FrontLayout *layout, Arena *arena, LDLTPlan *plan)
{
  Front    *root  = &plan->fronts[plan->front_count];
  size_t    total = (size_t)root->size;
  PetscInt *lists;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < plan->front_count; ++f) total += 2 * (size_t)(plan->fronts[f].size - plan->fronts[f].pivots);
  PetscCall(ArenaAllocate(arena, total, &lists));
  root->rows = lists;
  for (PetscInt r = 0; r < root->size; ++r) *lists++ = root->first + r;
  for (PetscInt k = 0; k < plan->n; ++k) layout->local[k] = -1;
  for (PetscInt f = plan->front_count - 1; f >= 0; --f) {
    Front *front = &plan->fronts[f], *parent = &plan->fronts[layout->parent[f]];

    front->rows      = lists;
    front->in_parent = front->rows + (front->size - front->pivots);
    lists            = front->in_parent + (front->size - front->pivots);
    front->stack     = !parent->stack;
    ++parent->children;
    PickRows(layout, f, front, parent);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PlaceEntries(const FrontLayout *layout, LDLTPlan *plan)
{
  const OrderedColumns *columns = &layout->tree->columns;
  PetscInt              next = 0, *local = layout->local;

  for (PetscInt f = 0; f <= plan->front_count; ++f) {
    const Front   *front = &plan->fronts[f];
    const PetscInt own   = f < plan->front_count ? front->pivots : front->size;

    for (PetscInt r = 0; r < front->pivots; ++r) local[layout->origin[front->first + r]] = r;
    for (PetscInt r = front->pivots; r < front->size; ++r) local[layout->origin[front->rows[r - front->pivots]]] = r;
    for (PetscInt position = front->first; position < front->first + own; ++position) {
      const PetscInt j = layout->origin[position];

      plan->entry_start[position] = next;
      for (PetscInt k = columns->start[j]; k < columns->start[j + 1]; ++k, ++next) {
        plan->entry_source[next] = columns->source[k];
        plan->entry_row[next]    = local[columns->row[k]];
      }
    }
  }
  plan->entry_start[plan->n] = next;
}

static PetscErrorCode CountStorageAndWork(const FrontLayout *layout, KeptTreatment treatment, LDLTPlan *plan)
{
  size_t used[2] = {0, 0}, *held;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(plan->front_count + 1, &held)); /* by the children of each front */
  for (PetscInt f = 0; f <= plan->front_count; ++f) {
    Front          *front = &plan->fronts[f];
    const PetscReal m = (PetscReal)front->size, u = (PetscReal)(front->size - front->pivots);

    front->stored = front->size;
    while (treatment != KEPT_SCHUR_AND_ROWS && front->stored > front->pivots &&
           front->rows[front->stored - front->pivots - 1] >= plan->eliminated)
      --front->stored;
    front->factor = plan->factor_size;
    plan->factor_size += TrapezoidSize(front->stored, front->pivots);
    plan->flops += 4.0 / 3.0 * (m * m * m - u * u * u);
    plan->largest = PetscMax(plan->largest, front->size);
    used[front->stack] += DenseSize(front->size);
    used[!front->stack] -= held[f];
    plan->stack_size[front->stack] = PetscMax(plan->stack_size[front->stack], used[front->stack]);
    if (f < plan->front_count) held[layout->parent[f]] += DenseSize(front->size);
  }
  PetscCall(PetscFree(held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildPlan(const Pattern *pattern, const Supernodes *tree, const PetscInt order[],
                                KeptTreatment treatment, Arena *arena, LDLTPlan *plan)
{
  const PetscInt n      = pattern->n;
  FrontLayout    layout = {.tree = tree};

  PetscFunctionBegin;
  PetscCall(PetscMalloc6(n + 1, &layout.front, n, &layout.top, n, &layout.parent, n, &layout.position, n,
                         &layout.origin, n, &layout.local));
  PetscCall(NumberFronts(&layout, &plan->front_count));
  PetscCall(ArenaAllocate(arena, plan->front_count + 1, &plan->fronts));
  PetscCall(ArenaAllocate(arena, n, &plan->order));
  PetscCall(ArenaAllocate(arena, n, &plan->diagonal));
  PetscCall(ArenaAllocate(arena, n + 1, &plan->entry_start));
  PetscCall(ArenaAllocate(arena, pattern->start[n], &plan->entry_source));
  PetscCall(ArenaAllocate(arena, pattern->start[n], &plan->entry_row));
  PlacePivots(&layout, plan);
  for (PetscInt k = 0; k < n; ++k) {
    plan->order[k]    = order[layout.origin[k]];
    plan->diagonal[k] = pattern->start[plan->order[k]];
  }
  PetscCall(LinkFronts(&layout, arena, plan));
  PlaceEntries(&layout, plan);
  PetscCall(CountStorageAndWork(&layout, treatment, plan));
  PetscCall(PetscFree6(layout.front, layout.top, layout.parent, layout.position, layout.origin, layout.local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlanFronts(const Pattern *pattern, KeptUnknowns kept, PetscBool thorough, Arena *arena,
                                 LDLTPlan *plan)
{
  const OrderingType types[2] = {ORDERING_MINIMUM_DEGREE, ORDERING_NESTED_DISSECTION};
  const int          tried    = thorough ? 2 : 1;
  Supernodes         trees[2];
  PetscInt          *orders[2];
  int                best = 0;

  PetscFunctionBegin;
  *plan = (LDLTPlan){.n = pattern->n, .eliminated = pattern->n - kept.count};
  for (int t = 0; t < tried; ++t) {
    PetscCall(PetscMalloc1(plan->n, &orders[t]));
    for (PetscInt k = 0; k < kept.count; ++k) orders[t][plan->eliminated + k] = kept.unknowns[k];
    PetscCall(OrderingCompute(pattern, types[t], kept.count, orders[t]));
    PetscCall(SupernodesCreate(pattern, plan->eliminated, orders[t], &trees[t]));
    if (trees[t].cost < trees[best].cost) best = t;
  }
  PetscCall(BuildPlan(pattern, &trees[best], orders[best], kept.treatment, arena, plan));
  for (int t = 0; t < tried; ++t) {
    PetscCall(SupernodesDestroy(&trees[t]));
    PetscCall(PetscFree(orders[t]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Plans for the eliminated unknowns' block alone, and then refers the plan to the whole matrix. */
static PetscErrorCode PlanBlock(const Pattern *pattern, KeptUnknowns kept, PetscBool thorough, Arena *arena,
                                LDLTPlan *plan)
{
  PetscInt       *order;
  EliminatedBlock block;

  PetscFunctionBegin;
  PetscCall(EliminatedBlockCreate(pattern, kept, &block));
  PetscCall(PlanFronts(&block.pattern, (KeptUnknowns){0}, thorough, arena, plan));
  PetscCall(ArenaAllocate(arena, pattern->n, &order));
  for (PetscInt k = 0; k < plan->entry_start[plan->eliminated]; ++k)
    plan->entry_source[k] = block.source[plan->entry_source[k]];
  for (PetscInt k = 0; k < plan->eliminated; ++k) {
    order[k]          = block.unknown[plan->order[k]];
    plan->diagonal[k] = pattern->start[order[k]];
  }
  PetscCall(PetscArraycpy(order + plan->eliminated, kept.unknowns, kept.count));
  plan->n     = pattern->n;
  plan->order = order;
  PetscCall(EliminatedBlockDestroy(&block));

  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LDLTPlanCreate(const Pattern *pattern, KeptUnknowns kept, PetscBool thorough, Arena *arena,
                              LDLTPlan *plan)
{
  PetscFunctionBegin;
  PetscCall(
      (kept.count && kept.treatment == KEPT_IGNORED ? PlanBlock : PlanFronts)(pattern, kept, thorough, arena, plan));
  if (kept.treatment != KEPT_SCHUR_AND_ROWS) PetscCall(BorderCreate(pattern, kept.treatment, arena, plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}
