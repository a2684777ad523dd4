/* Two parts of a matrix with kept unknowns: the block of the eliminated unknowns, and the border, which is the kept
   unknowns' rows. */
#ifndef SCHURC_LDLT_BORDER_H
#define SCHURC_LDLT_BORDER_H

#include "ldlt/ldlt.h"

/* The block of the unknowns that are not kept, as a matrix of its own. */
typedef struct {
  Pattern   pattern;
  PetscInt *unknown, *source; /* where the whole matrix has each unknown and each entry */
} EliminatedBlock;

PetscErrorCode EliminatedBlockCreate(const Pattern *whole, KeptUnknowns kept, EliminatedBlock *block);
PetscErrorCode EliminatedBlockDestroy(EliminatedBlock *block);

/* Builds plan->border, once the plan has its order. */
PetscErrorCode BorderCreate(const Pattern *pattern, KeptTreatment treatment, Arena *arena, LDLTPlan *plan);

#endif
