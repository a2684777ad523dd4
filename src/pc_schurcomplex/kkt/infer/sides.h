/* Tells the adjoint from the other unknowns, by evidence that does not depend on the units of any field. */
#ifndef SCHURC_SIDES_H
#define SCHURC_SIDES_H

#include "pc_schurcomplex/kkt/infer/couplings.h"

/* Collective. Labels the adjoint, and leaves the state among the controls. But where the equations are in such an order
   that each field's involve just one other field, the three get a label each, in a cycle that may begin anywhere. */
PetscErrorCode LabelSides(Couplings *c, PetscBool *cyclic);

#endif
