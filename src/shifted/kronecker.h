/* Products of a matrix with vectors that have two numbers for each of its unknowns. */
#ifndef SCHURC_SHIFTED_KRONECKER_H
#define SCHURC_SHIFTED_KRONECKER_H

#include "mat/halo.h"

/* What a product on several ranks needs to fetch the pairs of a matrix's ghost columns. It starts zeroed. */
typedef struct {
  Halo             halo;
  PetscObjectState pattern; /* the matrix's nonzero state, when that was made */
  PetscScalar     *ghosts;  /* NULL until then */
  MPI_Datatype     pair;
} ColumnHalo;

PetscErrorCode ColumnHaloDestroy(ColumnHalo *columns);

/* Collective. y += the Kronecker product of A, which RowsOpen() takes, and the 2x2 matrix `mix`, given by rows, times
 * x. */
PetscErrorCode AddKronecker(Mat A, ColumnHalo *columns, const PetscReal mix[4], Vec x, Vec y);

#endif
