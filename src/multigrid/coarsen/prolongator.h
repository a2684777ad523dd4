/* The prolongator of smoothed aggregation: the near-null space cut into aggregates, after one Jacobi step with K.

   P. Vanek, J. Mandel and M. Brezina, "Algebraic multigrid by smoothed aggregation for second and fourth order elliptic
   problems". */
#ifndef SCHURC_MULTIGRID_PROLONGATOR_H
#define SCHURC_MULTIGRID_PROLONGATOR_H

#include "multigrid/coarsen/aggregates.h"
#include "multigrid/coarsen/exchange.h"
#include "multigrid/levels/level.h"

/* A level's near-null space: for each node of its halo a block, by rows, with a column for each mode. A scalar problem
   has the constant, and no array. */
typedef struct {
  int        count;
  PetscReal *value;
} Modes;

/* Collective. Overwrites the fine modes, which need only be set at the owned nodes, and gives the coarse ones there.
   The ghosts get their aggregates, and `coarse` the numbers of those. */
PetscErrorCode ProlongatorCreate(const NodeMatrix *A, Aggregates *aggregates, Modes *modes, Numbering *coarse,
                                 Modes *coarse_modes, Prolongator *P);

#endif
