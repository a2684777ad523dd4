/* What the method in time keeps from one application to the next. */
#ifndef SCHURC_METHOD_TIME_H
#define SCHURC_METHOD_TIME_H

#include "pc_schurcomplex/methods/time_groups.h"
#include "pc_schurcomplex/kkt/form/system.h"

typedef struct {
  PetscBool  monitor;     /* the user's setting */
  PetscInt   most_groups; /* likewise */
  TimePencil pencil[2];   /* of the matrix, and of its transpose; the second is made on first use */
  RealMatrix slots;       /* a column for each slot, with the real numbers of the rank's unknowns */
  Vec        step[2];     /* like K's rows, with no arrays of their own: to look at columns */
  PetscInt   in_lanes;    /* shifts that were solved several at a time, since the set-up */
  TimeGroup  group;       /* made on first use */
} TimeSolver;

/* All collective. Creates the method's vectors for the fields, which lie in `slots`. */
PetscErrorCode TimeSolverCreateParts(const System *system, TimeSolver *solver, Vec part[ROLES]);
PetscErrorCode TimeSolverRelease(TimeSolver *solver);
PetscErrorCode TimeSolverView(const TimeSolver *solver, PetscViewer viewer);

#endif
