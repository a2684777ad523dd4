/* PETSc's transposed product with a SELL or an AIJSELL matrix is wrong unless a rank's rows fill their last slice: for
   that slice it reads the entries of the first (seen in 3.18 to 3.26). */
#ifndef SCHURC_SELL_H
#define SCHURC_SELL_H

#include "compat.h"

/* Whether MatMultTranspose(A) would reach that product, and A has the entries to do without it. */
PetscErrorCode MatTransposesBySELL(Mat A, PetscBool *does);

/* Collective. y = A^T x for such a matrix, from its rows. */
PetscErrorCode MatMultTransposeByRows(Mat A, Vec x, Vec y);

#endif
