/* Lists each field's rows, so that the fields are aligned node by node. */
#ifndef SCHURC_LISTS_H
#define SCHURC_LISTS_H

#include "pc_schurcomplex/kkt/infer/labels.h"
#include "pc_schurcomplex/kkt/layout/layout.h"

/* Collective. The state, the control and the adjoint, less any that is empty. After an obstacle they are not aligned.
 */
PetscErrorCode SplitCreateFromLabels(const Couplings *c, const Labeling *labeling, Split *split);

#endif
