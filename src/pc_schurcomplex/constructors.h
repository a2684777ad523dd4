/* The checks that SchurcCreateKKT() shares with the setters. */
#ifndef SCHURC_CONSTRUCTORS_H
#define SCHURC_CONSTRUCTORS_H

#include "compat.h"

/* Collective checks of what a user passes for phi, for the blocks, and for a number of time steps. */
PetscErrorCode CheckRegularization(MPI_Comm comm, PetscReal phi);
PetscErrorCode CheckBlocks(Mat K, Mat V);
PetscErrorCode CheckGeneralBlocks(Mat Q, Mat R, Mat K, Mat B, Mat N, Mat D);
PetscErrorCode CheckTimeSteps(MPI_Comm comm, PetscInt steps);

#endif
