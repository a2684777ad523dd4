/* The checks that SchurcCreateKKT() shares with the setters. */
#ifndef SCHURC_KKT_H
#define SCHURC_KKT_H

#include "compat.h"

/* Collective checks of what a user passes for phi, and for K and V. */
PetscErrorCode CheckRegularization(MPI_Comm comm, PetscReal phi);
PetscErrorCode CheckBlocks(Mat K, Mat V);

#endif
