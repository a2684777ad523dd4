/* Splits a vector state into its components, from the entries of the PDE's operator alone.

   A symmetric gradient or a Newton step couples the components, and no single entry tells which two it joins. So
   clusters grow by Boruvka's method, each joining the neighbor that the sum of the entries binds it to most. Within a
   component those entries are negative on the whole. Between two they cancel, or are as small as a mass matrix's. */
#ifndef SCHURC_NODAL_COMPONENTS_H
#define SCHURC_NODAL_COMPONENTS_H

#include "multigrid/levels/node_matrix.h"
#include "nodal/sparse/sparse.h"

/* Collective. Each row of the scalar K begins with a diagonal that is not negative. `component` is over its halo, and
   gets the least global number in each. */
PetscErrorCode FindVectorComponents(const NodeMatrix *K, PetscInt component[]);

#endif
