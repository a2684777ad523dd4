/* What schurc-solve does differently for a problem in time. */
#ifndef IN_TIME_H
#define IN_TIME_H

#include "solver.h"

PetscErrorCode CreateMatrixInTime(const Problem *problem, PetscReal phi, Mat *A);

/* Fills in the solution's norms, and its fields: each has one whole step after another, on any number of ranks. */
PetscErrorCode CollectInTime(const Problem *problem, Mat A, Vec x, Solution *solution);

#endif
