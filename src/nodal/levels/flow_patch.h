/* The block ILU of a level that has pressures.

   A pressure has no pivot until its velocities are eliminated, so it comes right after the last of them. Without all
   of them its pivot is too small, and the smoother diverges. So each rank factors its own unknowns together with the
   pressures next to them, and with every velocity of those pressures. It keeps only its own part of a solution, as in
   the restricted additive Schwarz method. */
#ifndef SCHURC_NODAL_FLOW_PATCH_H
#define SCHURC_NODAL_FLOW_PATCH_H

#include "nodal/levels/block_ilu.h"

/* A zeroed one is empty. */
typedef struct {
  Halo       halo;
  PetscInt  *source;  /* in the halo, of each unknown in the order of elimination */
  Unknown   *unknown; /* in that order */
  PetscReal *work[2]; /* for the ghosts, and for all in that order */
} FlowPatch;

/* All collective. The first makes the patch if it is empty, and lays the factors out if they are. To `pin` is
   to leave one pressure out, as a singular level needs whose factors may be exact. */
PetscErrorCode FlowPatchFactor(const Sparse *S, const Unknown unknown[], FillLimit limit, PetscBool pin,
                               FlowPatch *patch, BlockILU *ilu);
PetscErrorCode FlowPatchSolve(const FlowPatch *patch, const BlockILU *ilu, PetscReal x[]);
PetscErrorCode FlowPatchDestroy(FlowPatch *patch);

#endif
