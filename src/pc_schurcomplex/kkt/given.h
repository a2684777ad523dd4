/* The user names K, V and phi. They are put together as a model of the operator, which is recognized like any other
   matrix and then compared with the operator. */
#ifndef SCHURC_GIVEN_H
#define SCHURC_GIVEN_H

#include "pc_schurcomplex/kkt/form/hints.h"
#include "pc_schurcomplex/kkt/form/system.h"

/* Collective. The system has its layout. */
PetscErrorCode SystemFromGivenBlocks(const SystemHints *hints, System *system);

/* Collective. The 2x2 system of the K, V and phi in the hints, and the sign of S against its Schur complement. */
PetscErrorCode GivenBlocksJoinForSchur(const SystemHints *hints, Mat S, Mat *whole, PetscReal *sign);

#endif
