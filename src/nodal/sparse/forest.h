/* The connected components of a graph that the ranks share, and a value at each vertex that follows from the ratios
   along a spanning forest. It finds fields, their two sides, and the scales that make a matrix symmetric. */
#ifndef SCHURC_NODAL_FOREST_H
#define SCHURC_NODAL_FOREST_H

#include "nodal/sparse/sparse.h"

/* For entry k of row i: the value at its column over that at i; or 0 if it is no edge in this pass. It is asked only
   about an entry that would join two trees, so the surer edges belong in the earlier passes. */
typedef PetscReal EdgeRatio(const void *context, int pass, PetscInt i, PetscInt k);

/* Collective. The graph is within the pattern of a square matrix. Both arrays are over its halo; `value` may be NULL.
   A component's label is the least global number in it, and the value there is 1. */
PetscErrorCode FindComponents(const Sparse *A, int passes, EdgeRatio *ratio, const void *context, PetscInt label[],
                              PetscReal value[]);

/* Collective. Replaces the number at each vertex that the rank owns by the mean over its component. */
PetscErrorCode AverageOverComponents(const Halo *halo, const PetscInt label[], PetscReal number[]);

#endif
