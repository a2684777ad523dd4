#include "multigrid/levels/order.h"
#include "sys/memory.h"

/* Of a node's greatest flow, for one to order two nodes. Up to 0.3 serves; 0.6 triples the iterations. */
#define LEAST_FLOW 0.1

#define CUT_SHARE 32 /* one node in this many may precede an upstream one. In a vortex one in ten must. */

typedef struct {
  float    least_flow;
  uint16_t awaited; /* upstream nodes that are not listed yet */
  uint8_t  listed, reached;
} Turnstile;

/* From the column's node to the row's. */
static inline PetscReal Inflow(const NodeMatrix *A, PetscInt k)
{
  return A->value[A->transposed][k] - A->value[PART_K][k];
}

/* Lists the nodes that await none, and returns their number. */
static PetscInt FindSources(const NodeMatrix *matrix, Turnstile at[], PetscInt node[])
{
  const NodeMatrix A     = *matrix;
  PetscInt         count = 0;

  for (PetscInt i = 0; i < A.halo.owned; ++i) {
    const PetscInt begin = A.start[i], end = A.start[i + 1];
    PetscReal      most = 0.0;
    Turnstile      t    = {0};

    for (PetscInt k = begin; k < end; ++k) most = PetscMax(most, fabs(Inflow(&A, k)));
    t.least_flow = (float)(LEAST_FLOW * most);
    for (PetscInt k = begin; k < end; ++k) t.awaited += (A.column[k] < A.halo.owned) & (Inflow(&A, k) > t.least_flow);
    if (!t.awaited) node[count++] = i;
    t.listed = !t.awaited;
    at[i]    = t;
  }
  return count;
}

/* A topological sort. Where all that are left await another, it cuts the loop at the one that has waited longest.
   Returns whether few cuts were enough. */
static PetscBool OrderDownstream(const NodeMatrix *matrix, Turnstile at[], PetscInt reached[], PetscInt node[])
{
  const NodeMatrix A   = *matrix;
  const PetscInt   n   = A.halo.owned;
  PetscInt         end = FindSources(&A, at, node), oldest = 0, newest = 0, lowest = 0, cuts = 0;

  for (PetscInt turn = 0; turn < n; ++turn) {
    if (turn == end) {
      if (++cuts > (turn + n / CUT_SHARE) / CUT_SHARE) return PETSC_FALSE;
      while (oldest < newest && at[reached[oldest]].listed) ++oldest;
      while (at[lowest].listed) ++lowest;
      node[end]              = oldest < newest ? reached[oldest] : lowest;
      at[node[end++]].listed = 1;
    }
    PrefetchRows(&A, 2, node, turn, end);
    for (PetscInt k = A.start[node[turn]], last = A.start[node[turn] + 1]; k < last && A.column[k] < n; ++k) {
      Turnstile *t = &at[A.column[k]];

      if (t->listed || !(-Inflow(&A, k) > t->least_flow)) continue;
      t->listed = !--t->awaited;
      if (t->listed) node[end++] = A.column[k];
      else if (!t->reached) reached[newest++] = A.column[k];
      t->reached = 1;
    }
  }
  return PETSC_TRUE;
}

/* Lists, breadth first from node[first], those that are not listed yet. Returns the end, and the number of fronts. */
static PetscInt Search(const NodeMatrix *matrix, PetscInt first, uint8_t listed[], PetscInt node[], PetscInt *fronts)
{
  const NodeMatrix A   = *matrix;
  PetscInt         end = first + 1;

  listed[node[first]] = 1;
  *fronts             = 0;
  for (PetscInt turn = first; turn < end; ++*fronts)
    for (const PetscInt front = end; turn < front; ++turn) {
      PrefetchRows(&A, 0, node, turn, end);
      for (PetscInt k = A.start[node[turn]], last = A.start[node[turn] + 1]; k < last; ++k)
        if (A.column[k] < A.halo.owned && !listed[A.column[k]]) listed[node[end++] = A.column[k]] = 1;
    }
  return end;
}

/* Of the last two fronts or so, the node with the fewest neighbors, which on a grid is a corner. */
static PetscInt FarEnd(const NodeMatrix *A, const PetscInt node[], PetscInt count, PetscInt fronts)
{
  PetscInt best = node[count - 1];

  for (PetscInt turn = PetscMax(count - 2 * count / fronts - 1, 0); turn < count; ++turn)
    if (A->start[node[turn] + 1] - A->start[node[turn]] <= A->start[best + 1] - A->start[best]) best = node[turn];
  return best;
}

/* In each connected piece a first search finds a far end, and a second starts there. */
static void OrderInFronts(const NodeMatrix *A, uint8_t listed[], PetscInt node[])
{
  memset(listed, 0, (size_t)A->halo.owned);
  for (PetscInt first = 0, lowest = 0, end, fronts; first < A->halo.owned; first = end) {
    while (listed[lowest]) ++lowest;
    node[first] = lowest;
    end         = Search(A, first, listed, node, &fronts);
    for (PetscInt turn = first; turn < end; ++turn) listed[node[turn]] = 0;
    node[first] = FarEnd(A, node + first, end - first, fronts);
    end         = Search(A, first, listed, node, &fronts);
  }
}

PetscErrorCode OrderNodes(const NodeMatrix *A, PetscInt node[])
{
  Turnstile *at;
  PetscInt  *reached;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(A->halo.owned, &at));
  PetscCall(LargeMalloc(A->halo.owned, &reached));
  if (!OrderDownstream(A, at, reached, node)) OrderInFronts(A, (uint8_t *)at, node);
  PetscCall(PetscFree(at));
  PetscCall(PetscFree(reached));
  PetscFunctionReturn(PETSC_SUCCESS);
}
