/* Direct, read-only access to a rank's rows of an AIJ matrix. */
#ifndef SCHURC_ROWS_H
#define SCHURC_ROWS_H

#include "compat.h"

typedef struct {
  Mat                matrix;
  const PetscInt    *start, *column;
  const PetscScalar *value;
} RowBlock;

typedef struct {
  PetscInt        count, owned_columns, ghost_count;
  const PetscInt *ghosts; /* global indices of block 1's columns */
  int             blocks; /* block 0 has the owned columns; block 1, in parallel, the others */
  RowBlock        block[2];
} Rows;

PetscErrorCode RowsGet(Mat aij, Rows *rows);
PetscErrorCode RowsRestore(Rows *rows);

/* The same, with each block's values open for writing. Only for a matrix that is schurc's own. */
PetscErrorCode RowsEdit(Mat aij, Rows *rows, PetscScalar *values[]);
PetscErrorCode RowsEndEdit(Mat aij, Rows *rows, PetscScalar *values[]);

/* Whether the first `count` rows of both store the same columns, in the same order. */
PetscBool HaveSameColumns(const RowBlock *a, const RowBlock *b, PetscInt count);

/* Collective. Raise an error if an AIJ matrix has an entry that is NaN or Inf; or that has an imaginary part. */
PetscErrorCode MatCheckFinite(Mat aij, const char name[]);
PetscErrorCode MatCheckReal(Mat aij, const char name[]);

/* Collective. What rounding errors in each row of a product are proportional to: the size of the diagonal entry or, if
   one of those is zero, of the largest entry. No size is zero unless the whole matrix is. */
PetscErrorCode MatGetRowSizes(Mat A, Vec sizes);

#endif
