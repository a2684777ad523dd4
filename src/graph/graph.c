#include "graph/graph.h"
#include "sys/call_metis.h"

/* In 2-D, METIS on the whole graph would take as long as all the rest of the set-up, so it gets clusters of vertices.
   In 3-D the rougher interfaces would cost more than that saves. */
#define CLUSTERS_IN_PART 70

PetscErrorCode GraphDestroy(Graph *graph)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(graph->start));
  PetscCall(PetscFree(graph->adjacent));
  PetscCall(PetscFree(graph->weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int EdgeWeight(const Graph *graph, PetscInt k)
{
  return graph->weight ? graph->weight[k] : 1;
}

/* Numbers the connected pieces of all parts, and lists their vertices one piece after another in `queue`. Returns their
   count. */
static PetscInt FindPieces(const Graph *graph, const PetscInt part[], PetscInt piece[], PetscInt queue[],
                           PetscInt start[])
{
  PetscInt pieces = 0, end = 0;

  for (PetscInt v = 0; v < graph->n; ++v) piece[v] = -1;
  for (PetscInt seed = 0; seed < graph->n; ++seed) {
    if (part[seed] < 0 || piece[seed] >= 0) continue;
    start[pieces] = end;
    piece[seed]   = pieces;
    queue[end++]  = seed;
    for (PetscInt next = start[pieces]; next < end; ++next)
      for (PetscInt k = graph->start[queue[next]]; k < graph->start[queue[next] + 1]; ++k) {
        const PetscInt w = graph->adjacent[k];

        if (piece[w] >= 0 || part[w] != part[seed]) continue;
        piece[w]     = pieces;
        queue[end++] = w;
      }
    ++pieces;
  }
  start[pieces] = end;
  return pieces;
}

/* The part of some neighbor of these vertices, or -1. */
static PetscInt NeighborPart(const Graph *graph, PetscInt count, const PetscInt vertices[], const PetscInt piece[],
                             const PetscInt part_of_piece[])
{
  for (PetscInt i = 0; i < count; ++i)
    for (PetscInt k = graph->start[vertices[i]]; k < graph->start[vertices[i] + 1]; ++k)
      if (piece[graph->adjacent[k]] >= 0 && part_of_piece[piece[graph->adjacent[k]]] >= 0)
        return part_of_piece[piece[graph->adjacent[k]]];
  return -1;
}

PetscErrorCode GraphConnectParts(const Graph *graph, PetscInt part[], PetscInt *parts)
{
  PetscInt *piece, *queue, *start, *renumber, *whole, pieces;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(graph->n, &piece));
  PetscCall(LargeMalloc(graph->n, &queue));
  PetscCall(PetscMalloc1(graph->n + 1, &start));
  pieces = FindPieces(graph, part, piece, queue, start);
  PetscCall(PetscCalloc2(pieces, &renumber, *parts, &whole));
  for (PetscInt p = 0; p < pieces; ++p) whole[part[queue[start[p]]]] += start[p + 1] - start[p];
  *parts = 0;
  for (PetscInt p = 0; p < pieces; ++p)
    renumber[p] = start[p + 1] - start[p] > whole[part[queue[start[p]]]] / 4 ? (*parts)++ : -1;
  for (PetscInt p = 0; p < pieces; ++p) {
    if (renumber[p] < 0) renumber[p] = NeighborPart(graph, start[p + 1] - start[p], queue + start[p], piece, renumber);
    if (renumber[p] < 0) renumber[p] = (*parts)++;
  }
  for (PetscInt v = 0; v < graph->n; ++v)
    if (piece[v] >= 0) part[v] = renumber[piece[v]];
  PetscCall(PetscFree2(renumber, whole));
  PetscCall(PetscFree(piece));
  PetscCall(PetscFree(queue));
  PetscCall(PetscFree(start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Connected clusters of vertices, and the weighted graph between them, in METIS's integers. */
typedef struct {
  idx_t     n;
  idx_t    *start, *adjacent, *edge_weight, *weight;
  PetscInt *cluster; /* of each vertex, or -1 */
  PetscInt *members, *member_start;
} Clusters;

/* Grows each cluster breadth first, along heavy edges, to at most `size` vertices. */
static void GrowClusters(const Graph *graph, const PetscInt part[], PetscInt size, Clusters *clusters)
{
  PetscInt *cluster = clusters->cluster, *members = clusters->members, end = 0;

  for (PetscInt v = 0; v < graph->n; ++v) cluster[v] = -1;
  for (PetscInt seed = 0; seed < graph->n; ++seed) {
    const PetscInt begin = end;

    if (part[seed] < 0 || cluster[seed] >= 0) continue;
    cluster[seed]  = clusters->n;
    members[end++] = seed;
    for (PetscInt next = begin; next < end && end - begin < size; ++next)
      for (PetscInt k = graph->start[members[next]]; k < graph->start[members[next] + 1]; ++k) {
        const PetscInt w = graph->adjacent[k];

        if (cluster[w] >= 0 || (graph->weight && 2 * graph->weight[k] < GRAPH_MOST_WEIGHT)) continue;
        cluster[w]     = clusters->n;
        members[end++] = w;
      }
    clusters->member_start[clusters->n++] = begin;
  }
  clusters->member_start[clusters->n] = end;
}

static PetscErrorCode LinkClusters(const Graph *graph, Clusters *clusters)
{
  idx_t *edge, end = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(clusters->n + 1, &clusters->start, clusters->n, &clusters->weight));
  PetscCall(PetscMalloc1(graph->start[graph->n], &clusters->adjacent));
  PetscCall(PetscMalloc1(graph->start[graph->n], &clusters->edge_weight));
  PetscCall(PetscMalloc1(clusters->n, &edge));
  for (idx_t c = 0; c < clusters->n; ++c) edge[c] = -1;
  for (idx_t c = 0; c < clusters->n; ++c) {
    clusters->start[c]  = end;
    clusters->weight[c] = (idx_t)(clusters->member_start[c + 1] - clusters->member_start[c]);
    for (PetscInt m = clusters->member_start[c]; m < clusters->member_start[c + 1]; ++m)
      for (PetscInt k = graph->start[clusters->members[m]]; k < graph->start[clusters->members[m] + 1]; ++k) {
        const idx_t other = (idx_t)clusters->cluster[graph->adjacent[k]];

        if (other == c) continue;
        if (edge[other] < clusters->start[c]) {
          edge[other]                  = end;
          clusters->adjacent[end]      = other;
          clusters->edge_weight[end++] = 0;
        }
        clusters->edge_weight[edge[other]] += EdgeWeight(graph, k);
      }
  }
  clusters->start[clusters->n] = end;
  PetscCall(PetscFree(edge));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SplitClusters(const Graph *graph, Clusters *clusters, idx_t parts, PetscInt part[])
{
  idx_t options[METIS_NOPTIONS], constraints = 1, cut, *result;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(clusters->n, &result));
  METIS_SetDefaultOptions(options);
  options[METIS_OPTION_UFACTOR] = 200; /* parts may be 20% over the mean: short boundaries matter more */
  options[METIS_OPTION_NITER]   = 5;
  CallMETIS(METIS_PartGraphKway(&clusters->n, &constraints, clusters->start, clusters->adjacent, clusters->weight, NULL,
                                clusters->edge_weight, &parts, NULL, NULL, options, &cut, result));
  for (PetscInt v = 0; v < graph->n; ++v)
    if (part[v] >= 0) part[v] = result[clusters->cluster[v]];
  PetscCall(PetscFree(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weight of v's edges into a part. */
static int WeightInto(const Graph *graph, const PetscInt part[], PetscInt v, PetscInt into)
{
  int weight = 0;

  for (PetscInt k = graph->start[v]; k < graph->start[v + 1]; ++k)
    if (part[graph->adjacent[k]] == into) weight += EdgeWeight(graph, k);
  return weight;
}

/* The part to which v is more heavily tied than to its own, if there is one; else its own. */
static PetscInt BestPart(const Graph *graph, const PetscInt part[], PetscInt v)
{
  PetscInt best = part[v];

  for (PetscInt k = graph->start[v]; k < graph->start[v + 1]; ++k) {
    const PetscInt other = part[graph->adjacent[k]];

    if (other != best && WeightInto(graph, part, v, other) > WeightInto(graph, part, v, best)) best = other;
  }
  return best;
}

/* Moves each vertex to its best part. Clusters leave the parts' boundaries jagged, which
   costs iterations. */
static void Smooth(const Graph *graph, PetscInt part[])
{
  for (int sweep = 0; sweep < 3; ++sweep)
    for (PetscInt v = 0; v < graph->n; ++v)
      if (part[v] >= 0) part[v] = BestPart(graph, part, v);
}

static PetscErrorCode PartitionClusters(const Graph *graph, PetscInt size, PetscInt parts, PetscInt part[])
{
  Clusters clusters = {0};

  PetscFunctionBegin;
  PetscCheck(graph->start[graph->n] < IDX_MAX / (graph->weight ? GRAPH_MOST_WEIGHT : 1), PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A rank's graph of %" PetscInt_FMT " edges is past the range of METIS's integers: use more ranks",
             graph->start[graph->n]);
  PetscCall(LargeMalloc(graph->n, &clusters.cluster));
  PetscCall(LargeMalloc(graph->n, &clusters.members));
  PetscCall(PetscMalloc1(graph->n + 1, &clusters.member_start));
  GrowClusters(graph, part, size, &clusters);
  PetscCall(LinkClusters(graph, &clusters));
  PetscCall(SplitClusters(graph, &clusters, (idx_t)parts, part));
  if (size > 1) Smooth(graph, part);
  PetscCall(PetscFree2(clusters.start, clusters.weight));
  PetscCall(PetscFree(clusters.adjacent));
  PetscCall(PetscFree(clusters.edge_weight));
  PetscCall(PetscFree(clusters.cluster));
  PetscCall(PetscFree(clusters.members));
  PetscCall(PetscFree(clusters.member_start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GraphPartition(const Graph *graph, PetscInt dimension, PetscInt wanted, PetscInt part[], PetscInt *parts)
{
  PetscInt vertices = 0;

  PetscFunctionBegin;
  for (PetscInt v = 0; v < graph->n; ++v) vertices += part[v] >= 0;
  *parts = PetscClipInterval(wanted, 1, PetscMax(vertices, 1));
  if (*parts > 1 && *parts <= vertices / 4)
    PetscCall(PartitionClusters(graph, dimension < 3 ? vertices / *parts / CLUSTERS_IN_PART : 1, *parts, part));
  else /* METIS leaves parts empty, and prints so, when they would be this small */
    for (PetscInt v = 0, next = 0; v < graph->n; ++v)
      if (part[v] >= 0) part[v] = (PetscInt)((PetscInt64)next++ * *parts / vertices);
  PetscCall(GraphConnectParts(graph, part, parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
