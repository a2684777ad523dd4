/* The blocks that a rank's smoother factors, and their order: its own, and those of other ranks that its rows mention.
   The rank keeps only its own part of each solution, as in the restricted additive Schwarz method.

   A pressure has no pivot until its velocities are eliminated, so it comes right after the last of them. Without all
   of them its pivot is too small, and the smoother diverges. So the patch has every velocity of its pressures. */
#ifndef SCHURC_NODAL_PATCH_H
#define SCHURC_NODAL_PATCH_H

#include "nodal/levels/unknown.h"
#include "nodal/sparse/sparse.h"

/* A zeroed one is empty. */
typedef struct {
  Halo      halo;
  PetscInt  blocks;
  PetscInt *first;           /* unknown of each block, in the order of elimination, */
  char     *size, *pressure; /* and likewise */
  PetscInt *block;           /* of each unknown; -1 in the border */
  int       width;           /* the largest size, and at least 2 */
  PetscBool has_border;      /* on any rank */
} Patch;

/* Collective. */
PetscErrorCode PatchCreate(const Sparse *S, const Unknown unknown[], Patch *patch);
PetscErrorCode PatchDestroy(Patch *patch);

/* The rows of a patch's unknowns. */
typedef struct {
  Overlap   overlap;
  PetscInt *inside; /* for each ghost among their columns, its number in the patch; or -1 */
} PatchRows;

/* Collective. */
PetscErrorCode PatchRowsCreate(const Sparse *S, const Patch *patch, PatchRows *rows);
PetscErrorCode PatchRowsDestroy(PatchRows *rows);

static inline PetscInt NumberInPatch(const PatchRows *rows, PetscInt column)
{
  const PetscInt ghost = column - rows->overlap.columns.owned;

  return ghost < 0 ? column : rows->inside[ghost];
}

#endif
