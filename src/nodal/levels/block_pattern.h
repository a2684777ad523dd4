/* The symbolic part of the block ILU: where its numbers are stored. */
#ifndef SCHURC_NODAL_BLOCK_PATTERN_H
#define SCHURC_NODAL_BLOCK_PATTERN_H

#include "multigrid/levels/fill.h"
#include "nodal/levels/patch.h"

/* Every block is stored by rows, and padded with zeros to the patch's width. */
typedef struct {
  PetscInt  *start, *column; /* above the diagonal, by the blocks' first unknowns */
  PetscReal *diagonal;
  char      *side[2]; /* the upper triangle; and the transpose of the lower, which is the same array if they agree */
} Triangles;

/* With S ~ (D + L) D^-1 (D + U), the factors have D^-1, U and L. A zeroed one is empty. */
typedef struct {
  const Patch *patch;
  int          fill;
  NodeMatrix   lower; /* the factors' pattern below the diagonal, by block numbers */
  Triangles    matrix, factors;
  PetscBool    in_double;
} BlockILU;

/* What a factorization is asked for. */
typedef struct {
  FillLimit limit;
  PetscBool only_pressures; /* take fill, in their rows and columns */
  PetscBool symmetric;      /* whether the lower triangle need not be read */
  PetscBool pin;            /* the last pressure, as a singular level needs whose factors may be exact */
} FactorRequest;

/* The first is collective. The second makes room for values, as the precision and the symmetry now ask. */
PetscErrorCode BlockILULayOut(const PatchRows *rows, FactorRequest request, BlockILU *ilu);
PetscErrorCode BlockILUAllocate(PetscBool symmetric, BlockILU *ilu);
PetscErrorCode BlockILUDestroy(BlockILU *ilu);

#endif
