#include "feaij/elements.h"

#define POOLED_MATRICES 32 /* in one array from the arena, which would pad each to a cache line */

PetscErrorCode ElementsCreate(Elements **result)
{
  Elements *elements;

  PetscFunctionBegin;
  PetscCall(PetscNew(&elements));
  PetscCall(PetscHMapICreate(&elements->ghost_number));
  PetscCall(GrowArray(1, &elements->start_capacity, &elements->start));
  elements->start[0] = 0;
  *result            = elements;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementsDestroy(Elements **handle)
{
  Elements *elements = *handle;

  PetscFunctionBegin;
  if (!elements) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(elements->start));
  PetscCall(PetscFree(elements->dofs));
  PetscCall(PetscFree(elements->packed));
  PetscCall(PetscFree(elements->packing));
  PetscCall(PetscFree(elements->last));
  PetscCall(PetscFree(elements->ghosts));
  PetscCall(PetscFree(elements->site));
  PetscCall(PetscHMapIDestroy(&elements->ghost_number));
  PetscCall(ArenaClear(&elements->values));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NumberGhost(Elements *elements, PetscInt global, PetscInt *number)
{
  PetscFunctionBegin;
  PetscCall(PetscHMapIGet(elements->ghost_number, global, number));
  if (*number >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GrowArray(elements->ghost_count + 1, &elements->ghost_capacity, &elements->ghosts));
  *number                                   = elements->owned + elements->ghost_count;
  elements->ghosts[elements->ghost_count++] = global;
  PetscCall(PetscHMapISet(elements->ghost_number, global, *number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool SameBytes(const void *a, const void *b, size_t bytes)
{
  return (PetscBool)(!bytes || !memcmp(a, b, bytes));
}

static PetscErrorCode StoreNewMatrix(Elements *elements, PetscInt size, const PetscScalar matrix[])
{
  const Packing packing = PackingChoose(size, matrix);
  const size_t  count = PackedSize(packing, size), entries = PetscSqr((size_t)size);

  PetscFunctionBegin;
  if (count > elements->pool_size) {
    elements->pool_size = count * (size_t)PetscClipInterval(elements->count, 1, POOLED_MATRICES);
    PetscCall(ArenaAllocate(&elements->values, elements->pool_size, &elements->pool));
  }
  Pack(packing, size, matrix, elements->pool);
  elements->packed[elements->count]  = elements->pool;
  elements->packing[elements->count] = packing;
  elements->pool += count;
  elements->pool_size -= count;
  elements->largest = PetscMax(elements->largest, size);
  if (entries > elements->last_capacity) PetscCall(GrowArray(entries, &elements->last_capacity, &elements->last));
  memcpy(elements->last, matrix, entries * sizeof(*matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StoreMatrix(Elements *elements, PetscInt size, const PetscScalar matrix[])
{
  const PetscInt e = elements->count;

  PetscFunctionBegin;
  if ((size_t)e >= elements->packed_capacity) {
    PetscCall(GrowArray(e + 1, &elements->packing_capacity, &elements->packing));
    PetscCall(GrowArray(e + 1, &elements->packed_capacity, &elements->packed));
  }
  if (e > 0 && ElementSize(elements, e - 1) == size &&
      SameBytes(elements->last, matrix, PetscSqr((size_t)size) * sizeof(*matrix))) {
    elements->packed[e]  = elements->packed[e - 1];
    elements->packing[e] = elements->packing[e - 1];
  } else PetscCall(StoreNewMatrix(elements, size, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementsAdd(Elements *elements, PetscInt size, const PetscInt indices[], const PetscScalar matrix[])
{
  const size_t e = (size_t)elements->count, begin = elements->start[e], end = begin + (size_t)size;
  PetscInt     kept = 0; /* the first index that is not left out */

  PetscFunctionBegin;
  while (kept < size && indices[kept] < 0) ++kept;
  if (kept == size) PetscFunctionReturn(PETSC_SUCCESS);
  if (e + 2 > elements->start_capacity) PetscCall(GrowArray(e + 2, &elements->start_capacity, &elements->start));
  if (end > elements->dof_capacity) PetscCall(GrowArray(end, &elements->dof_capacity, &elements->dofs));
  for (PetscInt a = 0; a < size; ++a) {
    PetscInt *dof = &elements->dofs[begin + (size_t)a];

    *dof = indices[a] < 0 ? -1 : indices[a] - elements->first;
    if (indices[a] >= 0 && (*dof < 0 || *dof >= elements->owned)) PetscCall(NumberGhost(elements, indices[a], dof));
  }
  PetscCall(StoreMatrix(elements, size, matrix));
  elements->start[++elements->count] = end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool ElementsMatch(const Elements *a, const Elements *b)
{
  return (PetscBool)(a->count == b->count && a->ghost_count == b->ghost_count &&
                     SameBytes(a->start, b->start, ((size_t)a->count + 1) * sizeof(*a->start)) &&
                     SameBytes(a->dofs, b->dofs, a->start[a->count] * sizeof(*a->dofs)) &&
                     SameBytes(a->ghosts, b->ghosts, (size_t)a->ghost_count * sizeof(*a->ghosts)));
}
