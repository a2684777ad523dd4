/* How much memory a sparse direct solver would take. */
#ifndef SCHURC_FACTOR_MEMORY_H
#define SCHURC_FACTOR_MEMORY_H

#include "compat.h"

/* Collective. The growth in peak memory, over all ranks, of an LU factorization by MUMPS, or else SuperLU_DIST, of a
   square AIJ matrix. Only the pattern is read, which rank 0 gathers as those solvers do. The estimate errs on the high
   side, and is INFINITY for a matrix with too many entries to order with 32-bit indices. */
PetscErrorCode MatEstimateFactorMemory(Mat aij, PetscLogDouble *bytes);

#endif
