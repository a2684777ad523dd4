/* Column counts by the method of Gilbert, Ng and Peyton (SIAM J. Matrix Anal. Appl. 15, 1994). Row i of the factor is
   the union of the paths in the elimination tree from i's earlier neighbors up to i. Weights on the vertices are chosen
   so that their sum over the subtree of j is the number of rows that contain j. */
#include "graph/fill.h"

/* The elimination tree, by vertex. The extra vertex n is the parent of all roots. */
typedef struct {
  PetscInt *position; /* in the ordering */
  PetscInt *parent, *postorder;
} EliminationTree;

/* The end of the chain of links from v, which is a vertex that links to itself. Halves the chain on the way. */
static PetscInt FollowLinks(PetscInt link[], PetscInt v)
{
  while (link[v] != v) {
    link[v] = link[link[v]];
    v       = link[v];
  }
  return v;
}

static void FindParents(const Graph *graph, const PetscInt order[], PetscInt link[], EliminationTree *tree)
{
  for (PetscInt k = 0; k < graph->n; ++k) tree->position[order[k]] = k;
  for (PetscInt k = 0; k < graph->n; ++k) {
    const PetscInt v = order[k];

    link[v]         = v;
    tree->parent[v] = graph->n;
    for (PetscInt e = graph->start[v]; e < graph->start[v + 1]; ++e) {
      const PetscInt w = graph->adjacent[e], root = tree->position[w] < k ? FollowLinks(link, w) : v;

      if (root != v) tree->parent[root] = link[root] = v;
    }
  }
}

/* Each subtree takes a range of places, with its root last. `slot[v]` holds the size of v's subtree until v is placed,
   and then the end of the range that is left for its children. */
static void FindPostorder(PetscInt n, const PetscInt order[], PetscInt slot[], EliminationTree *tree)
{
  for (PetscInt v = 0; v < n; ++v) slot[v] = 1;
  slot[n] = 0;
  for (PetscInt k = 0; k < n; ++k) slot[tree->parent[order[k]]] += slot[order[k]];
  for (PetscInt k = n - 1; k >= 0; --k) {
    const PetscInt v = order[k], place = slot[tree->parent[v]] - 1;

    slot[tree->parent[v]] -= slot[v];
    slot[v]                = place;
    tree->postorder[place] = v;
  }
}

/* Row i adds 1 at each of its entries j, and takes 1 away where the paths from j and from its previous entry meet, and
   above i. In postorder that meeting point is the previous entry's lowest ancestor that is not yet finished. */
static void AddEntry(PetscInt i, PetscInt j, PetscInt link[], PetscInt previous[], PetscInt weight[])
{
  ++weight[j];
  if (previous[i] >= 0) --weight[FollowLinks(link, previous[i])];
  previous[i] = j;
}

static PetscErrorCode SumColumns(const Graph *graph, const EliminationTree *tree, PetscInt link[], Fill *fill)
{
  PetscInt *previous, *weight;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(graph->n, &previous, graph->n + 1, &weight));
  for (PetscInt v = 0; v < graph->n; ++v) previous[v] = -1;
  for (PetscInt v = 0; v <= graph->n; ++v) link[v] = v;
  *fill = (Fill){0};
  for (PetscInt k = 0; k < graph->n; ++k) {
    const PetscInt j = tree->postorder[k];

    AddEntry(j, j, link, previous, weight);
    for (PetscInt e = graph->start[j]; e < graph->start[j + 1]; ++e)
      if (tree->position[graph->adjacent[e]] > tree->position[j])
        AddEntry(graph->adjacent[e], j, link, previous, weight);
    link[j] = tree->parent[j];
    weight[tree->parent[j]] += weight[j] - 1;
    fill->entries += (PetscLogDouble)weight[j];
    fill->operations += PetscSqr((PetscLogDouble)weight[j]);
  }
  PetscCall(PetscFree2(previous, weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GraphCountFill(const Graph *graph, const PetscInt order[], Fill *fill)
{
  const PetscInt  n = graph->n;
  EliminationTree tree;
  PetscInt       *work;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(n, &tree.position, n, &tree.parent, n, &tree.postorder, n + 1, &work));
  FindParents(graph, order, work, &tree);
  FindPostorder(n, order, work, &tree);
  PetscCall(SumColumns(graph, &tree, work, fill));
  PetscCall(PetscFree4(tree.position, tree.parent, tree.postorder, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
