/* A patch's matrix in blocks of one to four unknowns, and its incomplete factors with level-of-fill, ILU(k), with
   pivoting inside each block. Both leave out the border.

   Their speed is that of memory. So a symmetric matrix has only its upper triangle, and all but the diagonal is in
   single precision, unless a pivot shows that too few digits would be left: as under a barrier of 1e10 on the sum of
   two fields. */
#ifndef SCHURC_NODAL_BLOCK_ILU_H
#define SCHURC_NODAL_BLOCK_ILU_H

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

/* Collective. Lays an empty one out, and gives it the values of S. An unknown that is left without a pivot is not
   corrected. */
PetscErrorCode BlockILUFactor(const Sparse *S, const Patch *patch, FactorRequest request, BlockILU *ilu);
PetscErrorCode BlockILUDestroy(BlockILU *ilu);

/* Its symbolic part; and room for values, as the precision and the symmetry now ask. */
PetscErrorCode BlockILULayOut(const PatchRows *rows, FactorRequest request, BlockILU *ilu);
PetscErrorCode BlockILUAllocate(PetscBool symmetric, BlockILU *ilu);

/* Solves in place; and subtracts the matrix times x from y. All are over the patch's halo, with MOST_IN_BLOCK numbers
   to spare. */
void BlockILUSolve(const BlockILU *ilu, PetscReal x[]);
void BlockILUSubtractProduct(const BlockILU *ilu, PetscReal x[], PetscReal y[]);

/* That a solve reads. */
static inline PetscReal BlockILUNumbers(const BlockILU *ilu)
{
  const Patch *patch = ilu->patch;

  return (2.0 * ilu->factors.start[patch->blocks] + patch->blocks) * patch->width * patch->width;
}

#endif
