/* Undirected graphs, and their partition into connected parts. */
#ifndef SCHURC_GRAPH_H
#define SCHURC_GRAPH_H

#include "support/memory.h"

/* Each edge is listed at both its ends. */
typedef struct {
  PetscInt  n;
  PetscInt *start, *adjacent;
} Graph;

PetscErrorCode GraphDestroy(Graph *graph);

/* Splits the vertices with part[v] >= 0 into about `wanted` connected parts. The others must have no edges. */
PetscErrorCode GraphPartition(const Graph *graph, PetscInt dimension, PetscInt wanted, PetscInt part[],
                              PetscInt *parts);

/* Splits each given part into its connected pieces, and gives small pieces to a neighbor. */
PetscErrorCode GraphConnectParts(const Graph *graph, PetscInt part[], PetscInt *parts);

#endif
