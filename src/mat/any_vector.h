/* Products with a user's matrix, whatever its type and that of the vectors. */
#ifndef SCHURC_ANY_VECTOR_H
#define SCHURC_ANY_VECTOR_H

#include "mat/vec_type.h"

/* Collective. y = A x, or A^T x. */
PetscErrorCode MatMultAnyVec(Mat A, PetscBool transpose, Vec x, Vec y);

/* PETSc's transposed product with a SELL or an AIJSELL matrix is wrong unless a rank's rows fill their last slice: for
   that slice it reads the entries of the first (seen in 3.18 to 3.26). This tells whether MatMultTranspose(A) would
   reach that product, and A has the entries with which MatMultAnyVec() does without it. */
PetscErrorCode MatTransposesBySELL(Mat A, PetscBool *does);

#endif
