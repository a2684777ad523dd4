/* The scalar operator that a level is coarsened by: the PDE's, with one row for each state and its adjoint, and the
   Hessian's, with one for each smooth control. */
#ifndef SCHURC_NODAL_STENCILS_H
#define SCHURC_NODAL_STENCILS_H

#include "multigrid/levels/node_matrix.h"
#include "nodal/levels/unknown.h"
#include "nodal/sparse/sparse.h"

typedef struct {
  NodeMatrix K;    /* with its transpose, and a positive diagonal */
  PetscInt  *row;  /* of K, for each unknown of the rank; or -1 */
  PetscReal *unit; /* for each too: what a smooth field is proportional to, since the constraints may be scaled */
} Stencils;

/* Collective. */
PetscErrorCode StencilsCreate(const Sparse *S, const Unknown unknown[], Stencils *stencils);
PetscErrorCode StencilsDestroy(Stencils *stencils);

#endif
