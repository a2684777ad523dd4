/* What a level needs that has pressures, whose operator is [F B^T; B -C].

   The pressures are coarsened by C + B D^-1 B^T, where D has the 1-norms of F's rows. A flux has no coarse unknown:
   it follows the pressures, as -D^-1 B^T p. So mixed diffusion is a scalar problem from the second level on. */
#ifndef SCHURC_NODAL_PRESSURE_H
#define SCHURC_NODAL_PRESSURE_H

#include "nodal/levels/coarsen.h"

/* Collective. As Coarsen(). */
PetscErrorCode CoarsenFlow(const Sparse *S, const Unknown unknown[], PetscReal unit[], Sparse *P, Unknown **coarse);

#endif
