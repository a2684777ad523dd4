/* Orders a rank's unknowns by nodes and blocks. */
#include "nodal/find/arrange.h"
#include "sys/sort.h"

typedef struct {
  const Sparse *S;
  const Label  *label;
  PetscInt     *home;    /* of each unknown, by local number */
  Sorted        members; /* of each home */
  PetscInt     *visit;   /* of each home: the last search that met it, from 1 */
  PetscInt     *number;  /* the new one of each unknown, or -1 */
  Unknown      *unknown; /* by new number */
  PetscInt      placed;
} Ordering;

/* Breadth first from a node, and never through the border. Returns the length of the queue. */
static PetscInt Search(const Ordering *o, PetscInt root, PetscInt visit, PetscInt queue[])
{
  const Sparse *S      = o->S;
  PetscInt      length = 1;

  o->visit[queue[0] = root] = visit;
  for (PetscInt q = 0; q < length && o->label[root].kind != UNKNOWN_BORDER; ++q)
    for (PetscInt m = o->members.start[queue[q]]; m < o->members.start[queue[q] + 1]; ++m) {
      const SparseRow row = RowOf(S, o->members.item[m]);

      for (PetscInt k = 0; k < row.count; ++k) {
        const PetscInt node = row.column[k] < S->rows ? o->home[row.column[k]] : root;

        if (o->visit[node] >= visit || o->label[node].kind == UNKNOWN_BORDER) continue;
        o->visit[queue[length++] = node] = visit;
      }
    }
  return length;
}

/* `state` is the new number of the one whose aggregate it joins, or -1. */
static void Place(Ordering *o, PetscInt i, PetscBool opens, PetscInt state)
{
  o->unknown[o->placed] =
      (Unknown){o->label[i].kind, o->label[i].field, state < 0 ? -1 : o->placed - state, opens, SPACE_NONE};
  o->number[i] = o->placed++;
}

/* Returns its new number. */
static PetscInt PlaceWithMate(Ordering *o, PetscInt i, PetscInt state)
{
  if (o->label[i].kind == UNKNOWN_STATE) state = o->placed;
  Place(o, i, PETSC_TRUE, state);
  if (o->label[i].mate >= 0) Place(o, o->label[i].mate - o->S->columns.first, PETSC_FALSE, state);
  return o->number[i];
}

/* The closest unknown that is still free, and of a field that the block at `state` does not have; or -1. */
static PetscInt FindCompanion(const Ordering *o, const PetscInt *first, const PetscInt *end, PetscInt state)
{
  PetscInt best = -1;

  for (const PetscInt *i = first; i < end; ++i) {
    const Label *label = &o->label[*i];
    PetscBool    free  = (PetscBool)(o->number[*i] < 0 && label->mate < 0);

    for (PetscInt other = state + 2; other < o->placed; ++other)
      if (o->unknown[other].field == label->field) free = PETSC_FALSE;
    if (free && (best < 0 || label->closeness > o->label[best].closeness)) best = *i;
  }
  return best;
}

/* The other experiments' pairs come first, so that the pivot of a coefficient has met them all. */
static void PlaceNode(Ordering *o, PetscInt node)
{
  const PetscInt *first = o->members.item + o->members.start[node], *end = o->members.item + o->members.start[node + 1];
  PetscInt        state = -1, companion;

  for (const PetscInt *i = first; i < end; ++i)
    if (*i != node && o->label[*i].kind == UNKNOWN_STATE) state = PlaceWithMate(o, *i, -1);
  if (o->home[node] == node && o->label[node].kind == UNKNOWN_STATE) state = PlaceWithMate(o, node, -1);
  while (state >= 0 && o->placed < state + MOST_IN_BLOCK && (companion = FindCompanion(o, first, end, state)) >= 0)
    Place(o, companion, PETSC_FALSE, state);
  for (const PetscInt *i = first; i < end; ++i)
    if (o->number[*i] < 0) PlaceWithMate(o, *i, state);
}

PetscErrorCode OrderByNodes(const Sparse *S, const Label label[], Stage *stage, Unknown **unknown)
{
  const PetscInt n = S->rows;
  Ordering       o = {.S = S, .label = label};
  PetscInt      *queue;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(n, &o.home, n, &o.visit, n, &queue));
  PetscCall(LargeMalloc(S->columns.size + 1, &o.number));
  PetscCall(LargeMalloc(n + 1, unknown));
  o.unknown = *unknown;
  for (PetscInt i = 0; i < n; ++i) {
    o.home[i]   = label[i].home - S->columns.first;
    o.number[i] = -1;
  }
  PetscCall(SortedCreate(n, o.home, n, &o.members));
  for (PetscInt i = 0; i < n; ++i)
    while (o.number[i] < 0) {
      PetscInt root = o.home[i], length;

      if (!o.visit[root]) root = queue[Search(&o, root, 1, queue) - 1];
      for (length = Search(&o, root, 2, queue); length > 0; --length) PlaceNode(&o, queue[length - 1]);
    }
  for (PetscInt i = 0; i < n; ++i) o.number[i] += S->columns.first;
  PetscCall(SortedDestroy(&o.members));
  PetscCall(PetscFree3(o.home, o.visit, queue));
  PetscCall(StageCreate(S, n, o.number, stage));
  PetscFunctionReturn(PETSC_SUCCESS);
}
