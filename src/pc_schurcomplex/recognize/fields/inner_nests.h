/* The fields of a MATNEST whose blocks are nests in turn, such as [A B^T; B 0] with the state and the control in A. */
#ifndef SCHURC_INNER_NESTS_H
#define SCHURC_INNER_NESTS_H

#include "pc_schurcomplex/system/fields.h"

/* Collective. The rows of the innermost blocks. The split is empty unless they are more than A's own block rows, and no
   more than a system has fields. */
PetscErrorCode SplitCreateFromInnerNests(Mat A, Split *split);

#endif
