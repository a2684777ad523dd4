/* The parts of a matrix on either side of the line between a plan's eliminated and kept unknowns. */
#ifndef SCHURC_LDLT_BORDER_H
#define SCHURC_LDLT_BORDER_H

#include "ldlt/ldlt.h"

/* The block of the unknowns that are not kept, as a matrix of its own. */
typedef struct {
  Pattern   pattern;
  PetscInt *unknown, *source; /* of each of its unknowns and entries, in the whole */
} Block;

PetscErrorCode BlockCreate(const Pattern *whole, Kept kept, Block *block);
PetscErrorCode BlockDestroy(Block *block);

/* Lists plan->border, from the plan's order. */
PetscErrorCode BorderCreate(const Pattern *pattern, KeptUse use, Arena *arena, LDLTPlan *plan);

#endif
