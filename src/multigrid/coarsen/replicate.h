/* Gives every rank the whole of a level that is too small to be worth its messages. */
#ifndef SCHURC_MULTIGRID_REPLICATE_H
#define SCHURC_MULTIGRID_REPLICATE_H

#include "multigrid/coarsen/prolongator.h"

/* Collective. A and its modes become those of PETSC_COMM_SELF, and P, which leads from them, gets global columns. */
PetscErrorCode Replicate(NodeMatrix *A, Modes *modes, Prolongator *P);

#endif
