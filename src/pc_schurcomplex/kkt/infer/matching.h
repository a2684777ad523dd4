/* Pairs the unknowns of two fields that are at the same node. */
#ifndef SCHURC_MATCHING_H
#define SCHURC_MATCHING_H

#include "pc_schurcomplex/kkt/infer/couplings.h"

/* In all of these, which are collective, `mate` is over the halo: the global index of an unknown's partner, or -1. */
PetscErrorCode MatesCreate(const Couplings *c, PetscInt **mate);

/* Pairs rows and columns with these labels that have no partner yet, through the largest entries between them. */
PetscErrorCode MatchLargestEntries(const Couplings *c, Role rows, Role columns, PetscInt mate[]);

/* Whether every unknown with this label has a partner. */
PetscErrorCode AllAreMatched(const Couplings *c, Role label, const PetscInt mate[], PetscBool *all);

/* Both give each adjoint a partner in a field of the same size: through the entries between the two, which may not
   reach every node; and in the order of their numbers. */
PetscErrorCode AlignByEntries(const Couplings *c, Role label, PetscInt mate[], PetscBool *all);
PetscErrorCode AlignInOrder(const Couplings *c, Role label, PetscInt mate[]);

#endif
