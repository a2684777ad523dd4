/* A near-null space for a K that was copied out of the operator, and came with none. */
#ifndef SCHURC_MODES_H
#define SCHURC_MODES_H

#include "pc_schurcomplex/kkt/form/hints.h"
#include "pc_schurcomplex/kkt/form/system.h"

/* Collective. Gives K the state's part of A's near-null space; or else, if the state has a component for each
   dimension, the rigid body modes of the coordinates from PCSetCoordinates() or a DM. A is the user's operator. */
PetscErrorCode SystemFindModes(Mat A, const SystemHints *hints, System *system);

#endif
