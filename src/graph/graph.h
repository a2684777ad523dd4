/* Undirected graphs, and their partition into connected parts. */
#ifndef SCHURC_GRAPH_H
#define SCHURC_GRAPH_H

#include "sys/memory.h"

/* A wider range of weights would make parts so thin that nearly all their unknowns are shared. */
#define GRAPH_MOST_WEIGHT 10

/* Each edge is listed at both its ends. */
typedef struct {
  PetscInt       n;
  PetscInt      *start, *adjacent;
  unsigned char *weight; /* of each edge, from 1 to GRAPH_MOST_WEIGHT; or NULL if all are equal */
} Graph;

PetscErrorCode GraphDestroy(Graph *graph);

/* Splits the vertices with part[v] >= 0 into about `wanted` connected parts, across light edges. The others must have
 * no edges. */
PetscErrorCode GraphPartition(const Graph *graph, PetscInt dimension, PetscInt wanted, PetscInt part[],
                              PetscInt *parts);

/* Splits each given part into its connected pieces, and gives small pieces to a neighbor. */
PetscErrorCode GraphConnectParts(const Graph *graph, PetscInt part[], PetscInt *parts);

#endif
