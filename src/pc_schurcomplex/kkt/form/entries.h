/* Finds the standard or the general form of a system whose layout is known. */
#ifndef SCHURC_ENTRIES_H
#define SCHURC_ENTRIES_H

#include "pc_schurcomplex/kkt/form/system.h"

/* Collective. Sets system->K, or else the refusal. A is the operator, or a model that is laid out like it. If the
   layout is a mere `guess`, only the standard form counts, and only if it is exact. */
PetscErrorCode SystemFromEntries(Mat A, DM dm, const PetscInt wanted[ROLES], PetscBool guess, System *system);

#endif
