/* The user's description of edge elements, in the rows of K. */
#ifndef SCHURC_EDGES_H
#define SCHURC_EDGES_H

#include "pc_schurcomplex/kkt/form/hints.h"
#include "pc_schurcomplex/kkt/form/system.h"

/* Collective. Replaces `edges`. They stay empty without a discrete gradient, and for a problem in time. */
PetscErrorCode SystemFindEdges(const SystemHints *hints, const System *system, Edges *edges);

#endif
