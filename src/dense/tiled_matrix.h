/* A square matrix cut into tiles, of which those of low rank are kept as a product of two thin matrices.

   It suits a matrix of waves in order of frequency: over a short time, those of a narrow band have few degrees of
   freedom. A product then takes work that grows as the size to the power 3/2, and not as its square. */
#ifndef SCHURC_TILED_MATRIX_H
#define SCHURC_TILED_MATRIX_H

#include "dense/real_matrix.h"

/* `left` times `right`; or `right` alone, if `left` has no value. */
typedef struct {
  RealMatrix left, right;
} Tile;

typedef struct {
  PetscInt size;
  PetscInt parts; /* into which the rows are cut, and the columns */
  Tile    *tiles; /* row by row */
} TiledMatrix;

/* A copy of A, in whose tiles each row and column is right to about as many roundings as A has rows. A cut always
   passes through the middle. Neither function is collective, and the second accepts a zeroed matrix. */
PetscErrorCode TiledMatrixCreate(RealMatrix A, TiledMatrix *tiled);
PetscErrorCode TiledMatrixDestroy(TiledMatrix *tiled);

/* Replaces each row x of X by M x. Columns of zeros at either end of X cost nothing. */
PetscErrorCode TiledMatrixTransformRows(const TiledMatrix *M, RealMatrix X);

#endif
