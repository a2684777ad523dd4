/* Real dense matrices, stored by columns, through BLAS and LAPACK. PETSc declares only the routines for its own
   scalars. None of these is collective. */
#ifndef SCHURC_REAL_MATRIX_H
#define SCHURC_REAL_MATRIX_H

#include "compat.h"

/* A matrix within an array, with `stride` numbers from one column to the next. */
typedef struct {
  PetscReal *value;
  PetscInt   rows, columns, stride;
  PetscBool  transposed; /* whether it stands for the transpose of that, in a product */
} RealMatrix;

/* A zeroed matrix; and its release, which accepts one that was never made. */
PetscErrorCode RealMatrixCreate(PetscInt rows, PetscInt columns, RealMatrix *A);
PetscErrorCode RealMatrixDestroy(RealMatrix *A);

static inline PetscReal *EntryAt(RealMatrix A, PetscInt i, PetscInt j)
{
  return A.value + (size_t)i + (size_t)j * (size_t)A.stride;
}

static inline RealMatrix RealMatrixBlock(RealMatrix A, PetscInt i, PetscInt j, PetscInt rows, PetscInt columns)
{
  return (RealMatrix){EntryAt(A, i, j), rows, columns, A.stride, PETSC_FALSE};
}

static inline RealMatrix RealMatrixColumns(RealMatrix A, PetscInt first, PetscInt count)
{
  return RealMatrixBlock(A, 0, first, A.rows, count);
}

static inline RealMatrix RealMatrixTransposed(RealMatrix A)
{
  A.transposed = (PetscBool)!A.transposed;
  return A;
}

/* B = A; and the Frobenius norm. */
void      RealMatrixCopy(RealMatrix A, RealMatrix B);
PetscReal RealMatrixNorm(RealMatrix A);

/* C = alpha A B + beta C. */
void RealMatrixMultiply(PetscReal alpha, RealMatrix A, RealMatrix B, PetscReal beta, RealMatrix C);

/* Inverts A in place, unless it is singular. `condition` is that of A with its rows and columns equilibrated, in the
   1-norm; or infinite. */
PetscErrorCode RealMatrixInvert(RealMatrix A, PetscReal *condition);

/* Makes two matrices whose product is A, if its rank is at most `most_rank`; else leaves them alone. The tolerance is
   relative to the columns of A, once it is equilibrated. */
PetscErrorCode RealMatrixLowRank(RealMatrix A, PetscReal tolerance, PetscInt most_rank, RealMatrix *left,
                                 RealMatrix *right);

/* The real Schur form: replaces A by U = Q^T A Q, which is triangular but for 2x2 blocks [a b; c a] with b c < 0. */
PetscErrorCode RealMatrixSchur(RealMatrix A, RealMatrix Q, PetscBool *converged);

/* The right eigenvectors of such a U. A 2x2 block's two columns are the real and the imaginary part of the vector for
   a + i sqrt(-b c). */
PetscErrorCode RealMatrixSchurEigenvectors(RealMatrix U, RealMatrix X);

#endif
