#include "sys/sort.h"

PetscErrorCode SortedCreate(PetscInt count, const PetscInt key[], PetscInt keys, Sorted *sorted)
{
  PetscInt *next;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(keys + 2, &sorted->start));
  PetscCall(LargeMalloc(count, &sorted->item));
  next = sorted->start + 1;
  for (PetscInt i = 0; i < count; ++i)
    if (key[i] >= 0) ++next[key[i] + 1];
  for (PetscInt k = 0; k < keys; ++k) next[k + 1] += next[k];
  for (PetscInt i = 0; i < count; ++i)
    if (key[i] >= 0) sorted->item[next[key[i]]++] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SortedDestroy(Sorted *sorted)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(sorted->start));
  PetscCall(PetscFree(sorted->item));
  PetscFunctionReturn(PETSC_SUCCESS);
}
