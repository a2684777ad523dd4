/* Chooses unknowns that can be eliminated exactly at next to no cost: fixed ones, slacks, the multipliers of bounds,
   and controls with a diagonal cost. What they leave behind is a barrier term, or the like, in their neighbors' rows.
 */
#ifndef SCHURC_NODAL_LOCAL_H
#define SCHURC_NODAL_LOCAL_H

#include "nodal/sparse/stage.h"

/* Collective. A stage, still without values, that eliminates as many as are not coupled to one another. If none is
   `found`, there is no stage. */
PetscErrorCode EliminateLocalUnknowns(const Sparse *S, Stage *stage, PetscBool *found);

#endif
