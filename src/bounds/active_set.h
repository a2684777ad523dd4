/* The primal-dual active set method, which ends every solve with bounds. */
#ifndef SCHURC_ACTIVE_SET_H
#define SCHURC_ACTIVE_SET_H

#include "bounds/iterate.h"

/* Collective. Starts from the bounds that are marked as held, and from their forces. Either it finds the optimum, or it
   gives up as soon as it proves slow, and leaves x as it was. */
PetscErrorCode TryActiveSets(Iterate *it, PetscBool *solved);

#endif
