/* The matrix that a rank's smoother factors: its own rows, and after them those of the neighboring blocks. The rank
   keeps only its own part of each solution, as in restricted additive Schwarz. */
#ifndef SCHURC_NODAL_PATCH_H
#define SCHURC_NODAL_PATCH_H

#include "nodal/levels/unknown.h"
#include "nodal/sparse/sparse.h"

/* A zeroed one is empty. On one rank it stays so, and the level's own matrix serves. */
typedef struct {
  Sparse     S; /* without ghosts */
  Unknown   *unknown;
  PetscInt   borrowed; /* rows */
  PetscInt  *ghost;    /* of each, in the level's halo */
  PetscReal *work;
} Patch;

/* Collective. Makes a zeroed one, or gives one new values. */
PetscErrorCode PatchUpdate(const Sparse *S, const Unknown unknown[], Patch *patch);
PetscErrorCode PatchDestroy(Patch *patch);

/* Collective. Extends a vector, which has room for the ghosts of S, to the patch. */
PetscErrorCode PatchExtend(const Sparse *S, const Patch *patch, PetscReal x[]);

#endif
