/* A patch's matrix in blocks of one to four unknowns, and its incomplete factors with level-of-fill, ILU(k), with
   pivoting inside each block. Both leave out the border.

   Their speed is that of memory. So a symmetric matrix has only its upper triangle, and all but the diagonal is in
   single precision, unless a pivot shows that too few digits would be left: as under a barrier of 1e10 on the sum of
   two fields. */
#ifndef SCHURC_NODAL_BLOCK_ILU_H
#define SCHURC_NODAL_BLOCK_ILU_H

#include "nodal/levels/block_pattern.h"

/* Collective. Lays an empty one out, and gives it the values of S. An unknown that is left without a pivot is not
   corrected. */
PetscErrorCode BlockILUFactor(const Sparse *S, const Patch *patch, FactorRequest request, BlockILU *ilu);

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
