/* Whether new values of K still suit the aggregates and the prolongator. Those depend on how each row's couplings to
   other nodes compare with one another, and not on their common size. That is a row's shape, and one byte records it.
 */
#ifndef SCHURC_MULTIGRID_SHAPES_H
#define SCHURC_MULTIGRID_SHAPES_H

#include "multigrid/levels/node_matrix.h"

/* A new array, with a shape for each of the rank's unknowns. */
PetscErrorCode ShapesCreate(const NodeMatrix *A, signed char **shapes);

/* Whether no row of the rank has changed its shape much, lost all its couplings, or gained its first. */
PetscBool ShapesAreKept(const NodeMatrix *A, const signed char shapes[]);

#endif
