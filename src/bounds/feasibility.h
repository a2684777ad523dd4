/* The proof that bounds cannot be met. */
#ifndef SCHURC_FEASIBILITY_H
#define SCHURC_FEASIBILITY_H

#include "bounds/iterate.h"

/* Collective. An error if the iterate's adjoint proves that no control and state within the bounds solve the state
   equation. It overwrites the iterate's step and residual. */
PetscErrorCode CheckFeasible(Iterate *it);

#endif
