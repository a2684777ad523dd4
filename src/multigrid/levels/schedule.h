/* The order in which a sweep takes a level's rows.

   A row comes after those of its columns below the diagonal, so the result is that of the nodes' own order. Beyond
   that, rows that follow each other are independent and of one length where they can be: a processor then overlaps
   them, and predicts where each ends. */
#ifndef SCHURC_MULTIGRID_SCHEDULE_H
#define SCHURC_MULTIGRID_SCHEDULE_H

#include "multigrid/levels/node_matrix.h"

/* This many consecutive scalar nodes, or fewer larger ones, are reordered among themselves. Their part of a vector
   stays in cache. */
#define SWEEP_WINDOW 4096

/* Lists the rank's nodes in that order, each with its number of blocks below the diagonal. */
PetscErrorCode ScheduleSweep(const NodeMatrix *A, PetscInt node[], PetscInt length[]);

#endif
