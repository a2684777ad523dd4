/* The user names K, V and phi. They are put together as a model of the operator, which is recognized like any other
   matrix and then compared with the operator. */
#ifndef SCHURC_GIVEN_H
#define SCHURC_GIVEN_H

#include "pc_schurcomplex/kkt/form/hints.h"
#include "pc_schurcomplex/kkt/form/system.h"

/* Collective. The system has its layout. */
PetscErrorCode SystemFromGivenBlocks(const SystemHints *hints, System *system);

/* Collective. The system whose Schur complement on its second field is the operator of K's size that the hints name,
   and the operator's sign against that. */
PetscErrorCode GivenBlocksJoinForSchur(const SystemHints *hints, Mat *whole, PetscReal *sign);

#endif
