/* Groups of ranks that each hold the whole of K and V, and so can solve different shifts at the same time.

   With G groups, G consecutive ranks form a team, and the g-th member of each team belongs to group g. In its group
   it holds all the team's rows, so vectors move only within teams. Shift s belongs to group s mod G: shifts are in
   order of size, and so every group gets the same mix of hard and easy ones. */
#ifndef SCHURC_TIME_GROUPS_H
#define SCHURC_TIME_GROUPS_H

#include "pc_schurcomplex/methods/time_pencil.h"
#include "pc_schurcomplex/solvers/factor_solver.h"

/* The rank's own group. A zeroed one is none. */
typedef struct {
  PetscMPIInt  count, index; /* G, and g */
  MPI_Comm     comm, team;
  PetscMPIInt *first; /* where each member's real numbers begin in a vector of the team's rows; and their end */
  Mat          K, V;
  FactorSolver factor;  /* the multigrid; it is left to the caller to set up */
  Vec          step[2]; /* like K's rows, with no arrays of their own */
} TimeGroup;

/* A group's shifts, with slots of its own. */
typedef struct {
  PetscInt   count;
  TimeShift *shifts;
  RealMatrix slots;
} TimeShare;

/* All collective on the whole communicator, whose size must be a multiple of `count`. */
PetscErrorCode TimeGroupCreate(const Shifted *whole, PetscMPIInt count, TimeGroup *group);
PetscErrorCode TimeGroupDestroy(TimeGroup *group);

/* Makes the group's share from the pencil's slots; and copies it back into them, and destroys it. */
PetscErrorCode TimeGroupGetShare(const TimeGroup *group, const TimePencil *pencil, RealMatrix slots, TimeShare *share);
PetscErrorCode TimeGroupRestoreShare(const TimeGroup *group, const TimePencil *pencil, RealMatrix slots,
                                     TimeShare *share);

#endif
