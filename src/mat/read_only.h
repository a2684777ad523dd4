/* Matrices that compute with the storage of others, follow their changes and never change them. Multiples, nests and
   space-time matrices are the kinds. None is a MATSHELL, which would accept scalings and shifts that its entries do not
   show. */
#ifndef SCHURC_READ_ONLY_H
#define SCHURC_READ_ONLY_H

#include "compat.h"

#define MATSCHURCVIEW "schurcview"

/* A kind sets the functions that it needs. Without `data`, the matrix is scale * parts[0]. */
typedef struct {
  Mat         parts[2]; /* referenced, or NULL */
  PetscScalar scale;
  PetscBool   conjugate; /* whether parts[0] is conjugated in that product */
  void       *data;

  /* z = y + A x, or y + A^T x. y may be z, or NULL for zero. */
  PetscErrorCode (*add_product)(Mat A, PetscBool transpose, Vec x, Vec y, Vec z);
  /* Calls MatAppendRow() for each piece of the rank's row with this number, from 0. */
  PetscErrorCode (*gather_row)(Mat A, PetscInt row);
  /* How many of a rank's columns of A come before those of a piece in that place. */
  PetscInt (*columns_before)(Mat A, PetscInt place, PetscMPIInt rank);
  PetscErrorCode (*assemble)(Mat A, MatAssemblyType type);
  PetscErrorCode (*destroy)(Mat A); /* all but the block of `data`, which is freed after it */

  Vec          work[2];
  PetscInt     length, *columns; /* the row that MatGetRow() last gave */
  PetscScalar *values;
  size_t       column_capacity, value_capacity;
} ReadOnly;

/* Collective. A matrix with `copies` times the rows and columns of kind.parts[0]. Its scale is 1. Without
   kind.add_product it has only its rows. */
PetscErrorCode MatCreateReadOnly(MatType type, PetscInt copies, ReadOnly kind, Mat *result);

/* The same for an existing matrix, which loses all its operations, and keeps its type and data. */
PetscErrorCode MatMakeReadOnly(Mat A, ReadOnly kind);

/* NULL for any other matrix. */
ReadOnly *MatGetReadOnly(Mat A);

/* A = scale * base, with base borrowed, if base is real. Any other kind of matrix is its own base. */
PetscErrorCode MatUnwrapScaled(Mat A, Mat *base, PetscScalar *scale);

/* Adds a multiple of the rank's row of `part` with this number to the row of A that is being gathered. */
PetscErrorCode MatAppendRow(Mat A, Mat part, PetscInt row, PetscScalar weight, PetscInt place);

/* Collective. The error of an operation that would change A. */
PetscErrorCode MatRefuse(Mat A, const char operation[]);

#endif
