/* Groups the components of a vector field into nodes. */
#ifndef SCHURC_NODES_H
#define SCHURC_NODES_H

#include "pc_schurcomplex/kkt/infer/couplings.h"

/* This rank's adjoints, as local rows, node after node. */
typedef struct {
  PetscInt  components, count, gaps;
  PetscInt *rows; /* -1 in a gap, which is a component that is fixed at its node */
} NodeOrder;

/* Collective. `state` gives each adjoint's, as a global row. No rank gets more than its `most_gaps`. If the nodes
 * cannot be told, each has one component. */
PetscErrorCode NodeOrderCreate(const Couplings *c, const PetscInt state[], PetscInt most_gaps, NodeOrder *order);

#endif
