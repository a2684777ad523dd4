/* Picks V and K from the blocks of a matrix in time. Any two mixtures of them would describe that matrix as well. The
   solvers need a mass matrix, and a stiffness matrix with no mass in it. */
#ifndef SCHURC_TIME_SPACE_H
#define SCHURC_TIME_SPACE_H

#include "pc_schurcomplex/kkt/time/time_blocks.h"

/* Collective. Both are symmetric, with rows of zeros at the fixed nodes. K stays NULL, and the obstacle is set, if
   there are no such blocks. `sums` is room for StepBlocksTally(). */
PetscErrorCode TimeFindSpaceMatrices(StepBlocks *reader, RealMatrix sums, Mat *V, Mat *K, const char **obstacle);

#endif
