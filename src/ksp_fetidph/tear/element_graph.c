/* Which elements share a face, judged from their unknowns alone. */
#include "ksp_fetidph/tear/element_graph.h"
#include "ldlt/pattern.h"

/* An element's neighbors through a face are those that share more than this fraction of the most nodes that any does.
   The closest call is a linear tetrahedron: 2 nodes on an edge, 3 on a face. */
#define FACE_FRACTION 0.7

/* Keeps one unknown of each node. The unknowns of a node are consecutive, and every element lists them together. */
static PetscErrorCode ListNodes(const Elements *elements, PetscInt start[], PetscInt nodes[])
{
  const PetscInt  unknowns = elements->owned + elements->ghost_count;
  const PetscInt *dofs     = elements->dofs;
  PetscInt        end      = 0;
  char           *leads;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(unknowns, &leads));
  for (PetscInt e = 0; e < elements->count; ++e)
    for (size_t k = ElementStart(elements, e), last = ElementStart(elements, e + 1); k < last; ++k) {
      const PetscInt before = k > ElementStart(elements, e) ? dofs[k - 1] : -1;

      if (dofs[k] >= 0 && (before < 0 || before != dofs[k] - 1)) leads[dofs[k]] = 1;
      if (before >= 0 && before + 1 < unknowns && before != dofs[k] - 1) leads[before + 1] = 1;
    }
  for (PetscInt e = 0; e < elements->count; ++e) {
    const PetscInt last = dofs[ElementStart(elements, e + 1) - 1];

    if (last >= 0 && last + 1 < unknowns) leads[last + 1] = 1;
  }
  for (PetscInt e = 0; e < elements->count; ++e) {
    start[e] = end;
    for (size_t k = ElementStart(elements, e), last = ElementStart(elements, e + 1); k < last; ++k)
      if (dofs[k] >= 0 && leads[dofs[k]]) nodes[end++] = dofs[k];
  }
  start[elements->count] = end;
  PetscCall(PetscFree(leads));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends e's neighbors through a face to `found`, and returns their count. `shared` is scratch over the elements, zero
   on entry and on exit. */
static PetscInt FindNeighbors(const Cliques *cliques, const Incidence *incidence, PetscInt e, unsigned char shared[],
                              PetscInt found[])
{
  PetscInt count = 0, kept = 0;
  int      most = 0;

  shared[e] = 1;
  for (PetscInt k = cliques->start[e]; k < cliques->start[e + 1]; ++k)
    for (PetscInt m = incidence->start[cliques->members[k]]; m < incidence->start[cliques->members[k] + 1]; ++m) {
      const PetscInt other = incidence->clique[m];

      found[count] = other;
      count += !shared[other];
      shared[other] = (unsigned char)(shared[other] + (shared[other] < UCHAR_MAX));
    }
  shared[e] = 0;
  for (PetscInt i = 0; i < count; ++i) most = PetscMax(most, shared[found[i]]);
  most = (int)(FACE_FRACTION * most);
  for (PetscInt i = 0; i < count; ++i) {
    const PetscInt other = found[i];

    found[kept] = other;
    kept += shared[other] > most;
    shared[other] = 0;
  }
  return kept;
}

static PetscErrorCode FindAllNeighbors(const Cliques *cliques, Graph *directed)
{
  Incidence      incidence;
  unsigned char *shared;
  size_t         capacity = 0;

  PetscFunctionBegin;
  PetscCall(IncidenceCreate(cliques, &incidence));
  PetscCall(PetscCalloc1(cliques->count, &shared));
  PetscCall(LargeMalloc(cliques->count + 1, &directed->start));
  PetscCall(GrowArray(5 * (size_t)cliques->count + 1, &capacity, &directed->adjacent));
  directed->start[0] = 0;
  for (PetscInt e = 0; e < cliques->count; ++e) {
    const size_t needed = (size_t)directed->start[e] + (size_t)cliques->count + 1;

    if (needed > capacity) PetscCall(GrowArray(needed, &capacity, &directed->adjacent));
    directed->start[e + 1] =
        directed->start[e] + FindNeighbors(cliques, &incidence, e, shared, directed->adjacent + directed->start[e]);
  }
  PetscCall(PetscFree(shared));
  PetscCall(IncidenceDestroy(&incidence));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasEdge(const Graph *graph, PetscInt v, PetscInt w)
{
  PetscBool has = PETSC_FALSE;

  for (PetscInt k = graph->start[v]; k < graph->start[v + 1]; ++k) has = (PetscBool)(has | (graph->adjacent[k] == w));
  return has;
}

/* Makes the graph undirected by keeping each edge that either end lists. Next to removed unknowns, only one of two
   elements may take the other for a neighbor. */
static PetscErrorCode Symmetrize(const Graph *directed, Graph *graph)
{
  PetscInt *next;
  char     *one_way;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(graph->n + 2, &graph->start));
  PetscCall(LargeMalloc(directed->start[graph->n], &one_way));
  next = graph->start + 1;
  for (PetscInt v = 0; v < graph->n; ++v)
    for (PetscInt k = directed->start[v]; k < directed->start[v + 1]; ++k) {
      one_way[k] = (char)!HasEdge(directed, directed->adjacent[k], v);
      ++next[v + 1];
      if (one_way[k]) ++next[directed->adjacent[k] + 1];
    }
  for (PetscInt v = 0; v < graph->n; ++v) next[v + 1] += next[v];
  PetscCall(LargeMalloc(next[graph->n], &graph->adjacent));
  for (PetscInt v = 0; v < graph->n; ++v)
    for (PetscInt k = directed->start[v]; k < directed->start[v + 1]; ++k) {
      graph->adjacent[next[v]++] = directed->adjacent[k];
      if (one_way[k]) graph->adjacent[next[directed->adjacent[k]]++] = v;
    }
  PetscCall(PetscFree(one_way));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementGraphCreate(const Elements *elements, Graph *graph)
{
  Graph     directed = {.n = elements->count};
  PetscInt *start, *nodes;

  PetscFunctionBegin;
  PetscCheck(ElementStart(elements, elements->count) < (size_t)PETSC_MAX_INT / 2, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A rank's %" PetscInt_FMT " elements are past the range of PetscInt: use more ranks", elements->count);
  PetscCall(LargeMalloc(elements->count + 1, &start));
  PetscCall(LargeMalloc(ElementStart(elements, elements->count), &nodes));
  PetscCall(ListNodes(elements, start, nodes));
  PetscCall(
      FindAllNeighbors(&(Cliques){elements->count, elements->owned + elements->ghost_count, start, nodes}, &directed));
  PetscCall(PetscFree(start));
  PetscCall(PetscFree(nodes));
  *graph = (Graph){.n = elements->count};
  PetscCall(Symmetrize(&directed, graph));
  PetscCall(GraphDestroy(&directed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
