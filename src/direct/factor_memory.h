/* How much memory a sparse direct solver would take, for the packages that do not say so themselves. */
#ifndef SCHURC_FACTOR_MEMORY_H
#define SCHURC_FACTOR_MEMORY_H

#include "compat.h"

/* What a matrix of that size would take if its factors were full. */
PetscLogDouble DenseFactorMemory(PetscInt rows);

/* Collective. The growth in peak memory, over all ranks, of an LU factorization of a square AIJ matrix. Only the
   pattern is read, which rank 0 gathers as those solvers do. The estimate errs on the high side, unless the matrix has
   too many entries to order. */
PetscErrorCode MatEstimateFactorMemory(Mat aij, PetscLogDouble *bytes);

#endif
