/* Direct, read-only access to a rank's rows: of an AIJ matrix, or of one that stores none and makes them on demand. */
#ifndef SCHURC_ROWS_H
#define SCHURC_ROWS_H

#include "compat.h"

typedef struct {
  Mat                matrix;
  const PetscInt    *start, *column;
  const PetscScalar *value;
} RowBlock;

#define LEAST_ROW_SIZE 1e-14 /* of the largest row: below that a row's size is rounding */
#define ROWS_AT_ONCE   768   /* in a pass over rows that are made on demand: few enough to stay in the second cache */

typedef struct {
  PetscInt    *start, *column;
  PetscScalar *value;
  size_t       start_capacity, column_capacity, value_capacity;
} RowBuffer;

/* Makes room for so many starts and entries. */
PetscErrorCode RowBufferGrow(size_t starts, size_t entries, RowBuffer *buffer);
PetscErrorCode RowBufferDestroy(RowBuffer *buffer);

typedef struct Rows {
  PetscInt        count, owned_columns, ghost_count;
  const PetscInt *ghosts;     /* global indices of block 1's columns, ascending */
  int             blocks;     /* block 0 has the owned columns; block 1, in parallel, the others */
  PetscInt        first, end; /* the rows that the blocks have, numbered there from 0: all, unless made on demand */
  RowBlock        block[2];

  /* For rows on demand: writes those from `first` to `end` into the buffers. */
  PetscErrorCode (*make)(struct Rows *rows);
  void     *maker;
  RowBuffer buffer[2];
} Rows;

/* A matrix with rows on demand has a function (Mat, Rows *) of this name, which sets the ghosts and the maker. */
#define OPEN_ROWS "MatOpenRows_C"
PetscErrorCode MatMakesRows(Mat A, PetscBool *makes);

/* Collective. As MatGetAsAIJ(), but a matrix with rows on demand stays as it is. */
PetscErrorCode MatGetWithRows(Mat A, const char name[], Mat *result);

/* RowsGet() gives all the rows of an AIJ matrix. RowsOpen() takes either kind, and each RowsLoad() then makes sure that
   the blocks have `count` rows from `first` on, as far as there are so many. */
PetscErrorCode RowsGet(Mat aij, Rows *rows);
PetscErrorCode RowsOpen(Mat A, Rows *rows);
PetscErrorCode RowsLoad(Rows *rows, PetscInt first, PetscInt count);
PetscErrorCode RowsRestore(Rows *rows);

/* How many entries all the rank's rows of A have. */
PetscErrorCode RowsCountEntries(Mat A, const Rows *rows, size_t *entries);

/* RowsGet(), with each block's values open for writing. Only for a matrix that is schurc's own. */
PetscErrorCode RowsEdit(Mat aij, Rows *rows, PetscScalar *values[]);
PetscErrorCode RowsEndEdit(Mat aij, Rows *rows, PetscScalar *values[]);

/* Whether the first `count` rows of both store the same columns, in the same order. */
PetscBool HaveSameColumns(const RowBlock *a, const RowBlock *b, PetscInt count);

/* Collective. Raise an error if a matrix of either kind has an entry that is NaN or Inf; or that has an imaginary part.
 */
PetscErrorCode MatCheckFinite(Mat A, const char name[]);
PetscErrorCode MatCheckReal(Mat A, const char name[]);

/* Collective. What rounding errors in each row of a product are proportional to: the size of the diagonal entry or, if
   one of those is zero, of the largest entry. No size is zero unless the whole matrix is. */
PetscErrorCode MatGetRowSizes(Mat A, Vec sizes);

#endif
