#ifndef SCHURC_SORT_H
#define SCHURC_SORT_H

#include "sys/memory.h"

/* Items by key: those with key k are item[start[k]..start[k + 1]), ascending. */
typedef struct {
  PetscInt *start, *item;
} Sorted;

/* Items with a negative key are left out. */
PetscErrorCode SortedCreate(PetscInt count, const PetscInt key[], PetscInt keys, Sorted *sorted);
PetscErrorCode SortedDestroy(Sorted *sorted);

/* By insertion, which is the fastest for a row of a sparse matrix that is nearly in order. */
static inline void SortFewIntegers(PetscInt count, PetscInt items[])
{
  for (PetscInt i = 1; i < count; ++i) {
    const PetscInt item = items[i];
    PetscInt       j    = i;

    for (; j > 0 && items[j - 1] > item; --j) items[j] = items[j - 1];
    items[j] = item;
  }
}

#endif
