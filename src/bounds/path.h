/* The central path, which leads to the active set in a number of steps that hardly depends on phi or on the mesh. */
#ifndef SCHURC_PATH_H
#define SCHURC_PATH_H

#include "bounds/iterate.h"

/* Collective. From the optimum without bounds to that with them; or an error. */
PetscErrorCode FollowPath(Iterate *it);

#endif
