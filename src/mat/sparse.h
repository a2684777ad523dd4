/* Small steps of sparse algebra that PETSc lacks, or takes only in place. All are collective, on AIJ matrices. */
#ifndef SCHURC_SPARSE_H
#define SCHURC_SPARSE_H

#include "compat.h"

/* With no entries, and m x n on this rank. */
PetscErrorCode MatCreateZero(MPI_Comm comm, PetscInt m, PetscInt n, Mat *A);

/* With the nonzero entries of `diagonal`. */
PetscErrorCode MatCreateFromDiagonal(Vec diagonal, Mat *A);

/* Replaces the reference `*sum`, which may be NULL for zero, by one to sum + factor A. The old matrix is not changed.
 */
PetscErrorCode MatAddInto(Mat *sum, PetscReal factor, Mat A);

/* The same for (A + A^T) / 2. */
PetscErrorCode MatSymmetrize(Mat *A);

/* The diagonal of A diag(weights) A^T. */
PetscErrorCode MatWeightedRowSquares(Mat A, Vec weights, Vec squares);

/* Over all ranks: A's nonzero entries, and the sum of the squares of its columns' lengths, which is the work of A A^T.
 */
PetscErrorCode MatCountEntries(Mat A, PetscReal *entries, PetscReal *column_squares);

/* Whether every a_i is factor b_i, to that relative tolerance. */
PetscErrorCode RowsAgree(Vec a, PetscReal factor, Vec b, PetscReal tolerance, PetscBool *agree);

#endif
