/* The graph of a parallel matrix, on one rank. */
#ifndef SCHURC_GATHER_H
#define SCHURC_GATHER_H

#include "graph/graph.h"

/* Collective. Rank 0 gets the graph of A + A^T without loops, and the others an empty graph. A is a square AIJ matrix
   of fewer than INT_MAX / 2 entries. */
PetscErrorCode MatGatherGraph(Mat aij, Graph *graph);

#endif
