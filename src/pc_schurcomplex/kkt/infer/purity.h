/* Checks of the labels. The general form would fit fields that are slightly mixed, and an answer would then be checked
   against the wrong field's size. */
#ifndef SCHURC_PURITY_H
#define SCHURC_PURITY_H

#include "pc_schurcomplex/kkt/infer/couplings.h"

typedef struct {
  PetscBool definite; /* whether the pairs' entries are like a definite block's diagonal: of one sign, and not small */
  PetscBool dominant; /* whether they also dwarf the control's entries beside them */
} PairEntries;

/* Collective. Judges the entries between each adjoint and the state that `mate` gives it. */
PetscErrorCode JudgePairs(const Couplings *c, const PetscInt mate[], PairEntries *pairs);

/* Collective. Whether some rows with a huge diagonal do not belong with the rest of their field, and so are penalties.
   Where they do, it is only that a diagonal mass has large units. */
PetscErrorCode FindStrayPenalties(const Couplings *c, PetscBool *stray);

#endif
