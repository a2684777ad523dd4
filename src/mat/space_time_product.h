/* Products with T (x) V + S (x) K, for sparse T and S over the time steps and symmetric V and K over space. It is never
   assembled. On each rank a vector holds the steps one after another, each with the rank's rows of K. */
#ifndef SCHURC_SPACE_TIME_PRODUCT_H
#define SCHURC_SPACE_TIME_PRODUCT_H

#include "mat/halo.h"
#include "mat/rows.h"

/* The two matrices over space. */
enum {
  SPACE_V,
  SPACE_K,
  SPACE_MATRICES
};

/* An entry of T and of S. Entries at one place add up. */
typedef struct {
  PetscInt  row, column;
  PetscReal weight[SPACE_MATRICES];
} TimeEntry;

typedef struct {
  PetscInt  *start; /* of each row */
  TimeEntry *entries;
} TimeRows;

typedef struct {
  Mat              aij;
  Halo             columns;
  PetscObjectState pattern; /* the nonzero state, when `columns` was made */
  PetscScalar     *ghosts;  /* of every step of the vector that is being multiplied */
  Rows             rows;    /* open during a product */
} SpaceMatrix;

typedef struct {
  PetscInt           steps, nodes; /* `nodes` counts the rank's rows of K */
  TimeRows           time[2];      /* T and S, and their transposes */
  SpaceMatrix        space[SPACE_MATRICES];
  const PetscScalar *x; /* the vector that is being multiplied */
} SpaceTime;

#define SPACE_TIME_ROWS 128 /* in one piece of a product: few enough to stay in the first cache */

/* Some rows of a product with a matrix, and the sum of the magnitudes of each row's entries. */
typedef struct {
  SpaceTime  *matrix;
  PetscScalar product[SPACE_TIME_ROWS];
  PetscReal   size[SPACE_TIME_ROWS];
} SpaceTimeRows;

/* Collective. They enclose the calls below; x has the rank's entries of the vector. */
PetscErrorCode SpaceTimeProductBegin(SpaceTime *matrix, const PetscScalar x[]);
PetscErrorCode SpaceTimeProductEnd(SpaceTime *matrix);

/* Up to SPACE_TIME_ROWS local rows of A x or of A^T x, from `first` on, for several matrices with one V and one K. */
void SpaceTimeProductRows(PetscBool transpose, PetscInt first, PetscInt count, int blocks, SpaceTimeRows results[]);

#endif
