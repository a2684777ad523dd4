/* The pattern of incomplete factors with fill, ILU(k).

   An entry of the matrix has level 0. Eliminating a node couples each two of its neighbors, at one level more than the
   sum of theirs. The factors keep the entries up to level k, among the rank's own nodes. */
#ifndef SCHURC_MULTIGRID_FILL_H
#define SCHURC_MULTIGRID_FILL_H

#include "multigrid/levels/node_matrix.h"

/* The highest level that is wanted, and the most entries that it may give for each one of the matrix. */
typedef struct {
  int       level;
  PetscReal growth;
} FillLimit;

typedef struct {
  int        level; /* 0 if none is within the limit, and then there is nothing else */
  PetscInt  *node;  /* that is eliminated in each turn; NULL for the nodes' own order */
  NodeMatrix lower; /* by turns: only the pattern below the diagonal, and A's halo, borrowed */
} Fill;

/* Collective. Takes the highest level that is within the limit on every rank. To `reorder` the nodes, see order.h.
   Fill is `only` in the rows and columns that are marked there, by turns, unless that is NULL. */
PetscErrorCode FillCreate(const NodeMatrix *A, FillLimit limit, const char only[], PetscBool reorder, Fill *fill);
PetscErrorCode FillDestroy(Fill *fill);

#endif
