/* Incomplete LU factors with level-of-fill, ILU(k), over blocks of one to four unknowns, with pivoting inside each.
   They leave out the ghosts and the border.

   They are in double precision: a barrier of 1e10 on the sum of two fields would leave no digit of single. */
#ifndef SCHURC_NODAL_BLOCK_ILU_H
#define SCHURC_NODAL_BLOCK_ILU_H

#include "multigrid/levels/fill.h"
#include "nodal/levels/unknown.h"
#include "nodal/sparse/sparse.h"

/* For each block a list of columns, and in each a number for each of the block's rows. */
typedef struct {
  PetscInt  *start, *column;
  size_t    *offset; /* of each block's first number */
  PetscReal *value;
} Panels;

/* With S ~ (D + L) (I + U), `lower` is [-D^-1 L, D^-1], and `upper` is -U. */
typedef struct {
  PetscInt  blocks;
  PetscInt *first; /* unknown of each, and then their number */
  PetscInt *block; /* of each unknown; -1 in the border */
  int       fill;
  Panels    lower, upper;
} BlockILU;

/* Collective. Lays the factors out, with as much fill as the limit allows. */
PetscErrorCode BlockILUCreate(const Sparse *S, const Unknown unknown[], FillLimit limit, BlockILU *ilu);
PetscErrorCode BlockILUDestroy(BlockILU *ilu);

/* An unknown that is left without a pivot is not corrected. */
PetscErrorCode BlockILUFactor(const Sparse *S, BlockILU *ilu);

/* In place. */
void BlockILUSolve(const BlockILU *ilu, PetscReal x[]);

static inline size_t BlockILUNumbers(const BlockILU *ilu)
{
  return ilu->blocks ? ilu->lower.offset[ilu->blocks] + ilu->upper.offset[ilu->blocks] : 0;
}

#endif
