/* Entries of a matrix that are in none of the rank's elements, stored one by one. */
#ifndef SCHURC_FEAIJ_LOOSE_H
#define SCHURC_FEAIJ_LOOSE_H

#include "compat.h"

typedef struct {
  PetscInt    row, column; /* global */
  PetscScalar value;
  PetscInt    order;    /* of arrival, while they are sorted */
  PetscBool   replaces; /* what was there before; else it is added */
} LooseEntry;

/* A zeroed one is empty. */
typedef struct {
  PetscInt    count;
  LooseEntry *entries;
  size_t      capacity;
} Loose;

PetscErrorCode LooseAppend(Loose *loose, LooseEntry entry);
PetscErrorCode LooseDestroy(Loose *loose);

/* Collective. Moves the pending entries to the owners of their rows, and merges them into `own` there. That then has
   one entry for each place, by ascending row and column. */
PetscErrorCode LooseDeliver(PetscLayout rows, Loose *pending, Loose *own);

/* Among sorted entries, how many are in rows before this one. */
PetscInt LooseCountBefore(const Loose *loose, PetscInt row);

#endif
