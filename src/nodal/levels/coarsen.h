/* The next level's unknowns, and the prolongator from them.

   The states are aggregated, and an aggregate has one coarse unknown for each field at its nodes. A state and its
   adjoint share a prolongator that is smoothed by the PDE. A smooth control's is smoothed by its own Hessian. A passive
   unknown takes the state's, so that a constraint on their sum is met on every level. The border stays as it is. */
#ifndef SCHURC_NODAL_COARSEN_H
#define SCHURC_NODAL_COARSEN_H

#include "nodal/levels/unknown.h"
#include "nodal/sparse/sparse.h"

/* Collective. P's owned columns are the rank's coarse unknowns. The first rank gets them all if they are few.
   `unit`, unless it is NULL, gets what a smooth field is proportional to at each fine unknown. */
PetscErrorCode Coarsen(const Sparse *S, const Unknown unknown[], PetscReal unit[], Sparse *P, Unknown **coarse);

#define FEW_UNKNOWNS 2000 /* that one rank smooths sooner than several can exchange them */

#endif
