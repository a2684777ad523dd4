#ifndef SCHURC_SORT_H
#define SCHURC_SORT_H

#include "support/memory.h"

/* Items by key: those with key k are item[start[k]..start[k + 1]), ascending. */
typedef struct {
  PetscInt *start, *item;
} Sorted;

/* Items with a negative key are left out. */
PetscErrorCode SortedCreate(PetscInt count, const PetscInt key[], PetscInt keys, Sorted *sorted);
PetscErrorCode SortedDestroy(Sorted *sorted);

#endif
