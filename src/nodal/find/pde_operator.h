/* The entries of a KKT matrix that join states to adjoints, before it is known which unknowns those are. */
#ifndef SCHURC_NODAL_PDE_OPERATOR_H
#define SCHURC_NODAL_PDE_OPERATOR_H

#include "nodal/find/couplings.h"

/* Of a row. It does not depend on the order or the signs of the entries. */
typedef struct {
  PetscReal sum, norm, largest, count;
} Profile;

/* Collective. Leaves out the controls, the Hessian and noise. K borrows the halo of the couplings' matrix, and both
   arrays are over that. The profiles must be zeroed, and become those of K's rows. */
PetscErrorCode CopyPDEOperator(const Couplings *couplings, const PetscInt control[], Sparse *K, Profile profile[]);
PetscErrorCode PDEOperatorDestroy(Sparse *K);

#endif
