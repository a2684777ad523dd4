/* A MATNEST that never changes its blocks, so that it can hold a user's matrix, and hold it several times. */
#ifndef SCHURC_SHARED_NEST_H
#define SCHURC_SHARED_NEST_H

#include "compat.h"

/* `blocks` lists the rows one after another, with NULL for a zero block. Every row and column needs a block. */
PetscErrorCode MatCreateSharedNest(MPI_Comm comm, PetscInt rows, PetscInt columns, const Mat blocks[], Mat *A);

#endif
