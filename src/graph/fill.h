/* The size of a Cholesky factor, counted without forming its pattern. */
#ifndef SCHURC_FILL_H
#define SCHURC_FILL_H

#include "graph/graph.h"

/* Floating-point numbers, since a factor may be far past the range of any integer type of PETSc's. */
typedef struct {
  PetscLogDouble entries;    /* with the diagonal */
  PetscLogDouble operations; /* the sum of the squares of the columns' lengths */
} Fill;

/* For a matrix with this graph whose k-th pivot is the vertex order[k]. Time and memory go with the graph's size. */
PetscErrorCode GraphCountFill(const Graph *graph, const PetscInt order[], Fill *fill);

#endif
