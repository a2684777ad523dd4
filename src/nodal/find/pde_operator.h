/* The entries of a KKT matrix that join states to adjoints, before it is known which unknowns those are. */
#ifndef SCHURC_NODAL_PDE_OPERATOR_H
#define SCHURC_NODAL_PDE_OPERATOR_H

#include "nodal/find/couplings.h"

/* Of a row. It does not depend on the order or the signs of the entries. */
typedef struct {
  PetscReal sum, norm, largest, count;
} Profile;

/* Collective. Leaves out the controls, the Hessian and noise. K borrows the halo of the couplings' matrix, and both
   arrays are over that. The profiles become those of K's rows. */
PetscErrorCode CopyPDEOperator(const Couplings *couplings, const PetscInt control[], Sparse *K, Profile profile[]);
PetscErrorCode PDEOperatorDestroy(Sparse *K);

/* Collective. Gives one norm to the rows of K that meet neither a cost nor a control. If the whole flow is observed and
   controlled, those are the pressures and their adjoints, which then have no units of their own. */
PetscErrorCode EvenOutPressures(const Couplings *couplings, const PetscInt control[], Sparse *K, Profile profile[]);

#endif
