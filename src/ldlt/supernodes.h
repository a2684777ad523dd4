/* The assembly tree of an ordering: supernodes, merged where a few stored zeros buy larger dense fronts. */
#ifndef SCHURC_LDLT_SUPERNODES_H
#define SCHURC_LDLT_SUPERNODES_H

#include "ldlt/pattern.h"

/* The lower triangle by columns, in elimination order. */
typedef struct {
  PetscInt *start, *row;
  PetscInt *source; /* the entry's place in the Pattern */
} OrderedColumns;

typedef struct {
  PetscInt  first, columns; /* its own positions in the ordering */
  PetscInt  pivots;         /* columns, plus those of the supernodes merged into it */
  PetscInt  updates;        /* the number of rows below its pivots */
  size_t    rows;           /* where Supernodes.rows lists those rows, unsorted */
  PetscInt  parent;         /* Supernodes.count for a child of the kept unknowns */
  PetscBool merged;         /* into its parent */
} Supernode;

typedef struct {
  PetscInt       count; /* children come before parents */
  Supernode     *node;
  PetscInt      *rows;
  OrderedColumns columns;
  PetscReal      cost; /* of a factorization, in complex multiply-adds and their equivalents */
} Supernodes;

PetscErrorCode SupernodesCreate(const Pattern *pattern, PetscInt eliminated, const PetscInt order[], Supernodes *tree);
PetscErrorCode SupernodesDestroy(Supernodes *tree);

#endif
