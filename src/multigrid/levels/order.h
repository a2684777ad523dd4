/* The order in which factors with fill eliminate a scalar level's nodes.

   Downstream, each node follows those from which the wind blows to it. Convection alone is then triangular, and needs
   no fill. A wind that circulates has no such order, and takes the fronts of a breadth-first search:

   E. Cuthill and J. McKee, "Reducing the bandwidth of sparse symmetric matrices". */
#ifndef SCHURC_MULTIGRID_ORDER_H
#define SCHURC_MULTIGRID_ORDER_H

#include "multigrid/levels/node_matrix.h"

/* Lists the rank's nodes, for a nonsymmetric K. */
PetscErrorCode OrderNodes(const NodeMatrix *A, PetscInt node[]);

/* Asks for the rows that come a few turns later in a list of `end` nodes. */
static inline void PrefetchRows(const NodeMatrix *A, int parts, const PetscInt node[], PetscInt turn, PetscInt end)
{
  if (turn + 16 >= end) return;
  __builtin_prefetch(A->start + node[turn + 16]);
  __builtin_prefetch(A->column + A->start[node[turn + 8]]);
  for (int p = 0; p < parts; ++p) __builtin_prefetch(A->value[p ? A->transposed : PART_K] + A->start[node[turn + 8]]);
}

#endif
