/* A barrier, or a measurement, can hold single unknowns so firmly that a smooth function through them costs too much,
   and a whole aggregate is then held with them. So the prolongator leaves such an unknown out, by degrees, as in
   truncated multigrid for obstacle problems. */
#ifndef SCHURC_NODAL_FREEDOM_H
#define SCHURC_NODAL_FREEDOM_H

#include "nodal/levels/unknown.h"
#include "nodal/sparse/sparse.h"

/* Collective. For each of the rank's unknowns, a factor on its row of the prolongator: 1 if it is free, and near 0 if
   it is held. It does not depend on units. */
PetscErrorCode FindFreedom(const Sparse *S, const Unknown unknown[], PetscReal freedom[]);

#endif
