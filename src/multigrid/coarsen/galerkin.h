/* The coarse matrices P^T A P, for all the parts of A at once. */
#ifndef SCHURC_MULTIGRID_GALERKIN_H
#define SCHURC_MULTIGRID_GALERKIN_H

#include "multigrid/coarsen/exchange.h"
#include "multigrid/levels/level.h"

/* Collective. `numbering` has the columns of P, and gains the coarse matrix's others. */
PetscErrorCode GalerkinProduct(const NodeMatrix *A, const Prolongator *P, Numbering *numbering, NodeMatrix *coarse);

/* Collective. New values for such a product, which may since have been replicated or made dense. */
PetscErrorCode GalerkinRefill(const NodeMatrix *A, const Prolongator *P, NodeMatrix *coarse);

#endif
