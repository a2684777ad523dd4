/* The place of each node in a level's vectors, which is also the order in which a sweep takes the rows.

   A row comes after those of its columns below the diagonal, so the result is that of the nodes' own order. The rows
   of a slice are independent, and of one length where they can be, so that vector instructions take them together. A
   place that has no node is a hole, where vectors are zero. */
#ifndef SCHURC_MULTIGRID_SCHEDULE_H
#define SCHURC_MULTIGRID_SCHEDULE_H

#include "multigrid/levels/node_matrix.h"

#define SLICE 4 /* rows, which fill 256 bits. Eight are no faster in 512, and need more padding. */

typedef int32_t Place;

typedef struct {
  Halo   halo;  /* of the places. The ghosts are in the order of the nodes' halo. */
  Place *place; /* of each node of that */
  Place *node;  /* at each of the rank's places, or -1 */
} Schedule;

/* Collective. Unless the level is to be sliced, each node's place is its own number. `*lengths` is a new array, with a
   zero and then the most blocks below the diagonal in each slice, or in each row. A sliced level's pattern may be
   in another order than its nodes, with `node` for each row; else that is NULL. */
PetscErrorCode ScheduleCreate(const NodeMatrix *A, const PetscInt node[], PetscBool sliced, Schedule *schedule,
                              PetscInt **lengths);
PetscErrorCode ScheduleDestroy(Schedule *schedule);

#endif
