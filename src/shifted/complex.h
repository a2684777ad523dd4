/* General complex matrices and vectors in any PETSc build. A real one stores a + i b as [a -b; b a], and as (a, b). */
#ifndef SCHURC_SHIFTED_COMPLEX_H
#define SCHURC_SHIFTED_COMPLEX_H

#include "compat.h"

/* Creates a square matrix of type MATAIJ or MATPREALLOCATOR, with n complex rows on this rank. */
PetscErrorCode ComplexMatCreate(MPI_Comm comm, PetscInt n, MatType type, Mat *A);

/* Adds a symmetric matrix, given as its lower triangle packed by columns. */
PetscErrorCode ComplexMatAddSymmetric(Mat A, PetscInt size, const PetscInt indices[], const PetscComplex packed[]);

/* Creates a vector for a matrix from ComplexMatCreate(), with `values` as its storage. */
PetscErrorCode ComplexVecCreateWithArray(MPI_Comm comm, PetscInt n, PetscComplex values[], Vec *x);

#endif
