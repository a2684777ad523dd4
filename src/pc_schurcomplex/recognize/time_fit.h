/* Fits T (x) V + S (x) K to the entries of the user's matrix. */
#ifndef SCHURC_TIME_FIT_H
#define SCHURC_TIME_FIT_H

#include "pc_schurcomplex/system/blocks.h"
#include "pc_schurcomplex/system/system.h"

/* Collective. The system has its roles and fixed unknowns. It gets K, V, the form in time and perhaps an approximation;
   or else the form's obstacle. */
PetscErrorCode TimeFit(const Blocks *blocks, PetscInt steps, System *system);

#endif
