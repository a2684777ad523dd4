#include "feaij/elements.h"
#include "sys/hash.h"

#define POOLED_MATRICES 32 /* in one array from the arena, which would pad each to a cache line */

PetscErrorCode ElementsCreate(Elements **result)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(result));
  PetscCall(PetscHMapICreate(&(*result)->ghost_number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementsCreateExact(Elements **result)
{
  PetscFunctionBegin;
  PetscCall(ElementsCreate(result));
  PetscCall(PetscHMapICreate(&(*result)->kind_by_hash));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReleaseDofs(Elements *elements)
{
  PetscFunctionBegin;
  if (!elements->dof_users || !--*elements->dof_users) {
    PetscCall(PetscFree(elements->dofs));
    PetscCall(PetscFree(elements->dof_users));
  }
  elements->dofs = elements->dof_users = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementsShareDofs(Elements *a, Elements *b)
{
  PetscFunctionBegin;
  if (a->dofs == b->dofs) PetscFunctionReturn(PETSC_SUCCESS);
  if (!a->dof_users) {
    PetscCall(PetscNew(&a->dof_users));
    *a->dof_users = 1;
  }
  PetscCall(ReleaseDofs(b));
  b->dofs      = a->dofs;
  b->dof_users = a->dof_users;
  ++*a->dof_users;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnshareDofs(Elements *elements)
{
  PetscInt *own;

  PetscFunctionBegin;
  elements->dof_capacity = ElementStart(elements, elements->count);
  PetscCall(LargeMalloc(elements->dof_capacity, &own));
  PetscCall(PetscArraycpy(own, elements->dofs, elements->dof_capacity));
  PetscCall(ReleaseDofs(elements));
  elements->dofs = own;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementsDestroy(Elements **handle)
{
  Elements *elements = *handle;

  PetscFunctionBegin;
  if (!elements) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(elements->start));
  PetscCall(ReleaseDofs(elements));
  PetscCall(PetscFree(elements->kind));
  PetscCall(PetscFree(elements->matrices));
  PetscCall(PetscFree(elements->last));
  PetscCall(PetscFree(elements->ghosts));
  PetscCall(PetscFree(elements->site));
  PetscCall(PetscHMapIDestroy(&elements->ghost_number));
  PetscCall(PetscHMapIDestroy(&elements->kind_by_hash));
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
  const Packing packing = elements->kind_by_hash ? 0 : PackingChoose(size, matrix);
  const size_t  count   = PackedSize(packing, size);

  PetscFunctionBegin;
  if (count > elements->pool_size) {
    elements->pool_size = count * (size_t)PetscClipInterval(elements->kinds, 1, POOLED_MATRICES);
    PetscCall(ArenaAllocate(&elements->values, elements->pool_size, &elements->pool));
  }
  Pack(packing, size, matrix, elements->pool);
  PetscCall(GrowArray(elements->kinds + 1, &elements->matrix_capacity, &elements->matrices));
  elements->matrices[elements->kinds++] = (StoredMatrix){elements->pool, size, packing};
  elements->pool += count;
  elements->pool_size -= count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Among exact matrices. One that is new is listed with the kind that it is about to get. */
static PetscErrorCode LookUp(Elements *elements, PetscInt size, const PetscScalar matrix[], PetscInt *kind)
{
  const size_t bytes = PetscSqr((size_t)size) * sizeof(*matrix);
  uint64_t     hash  = 0, word;

  PetscFunctionBegin;
  for (size_t k = 0; k < bytes; k += sizeof(word)) {
    memcpy(&word, (const char *)matrix + k, sizeof(word));
    hash = HashMix(hash, word);
  }
  for (;; ++hash) {
    PetscCall(PetscHMapIGet(elements->kind_by_hash, (PetscInt)(hash % PETSC_MAX_INT), kind));
    if (*kind < 0) break;
    if (elements->matrices[*kind].size == size && SameBytes(elements->matrices[*kind].packed, matrix, bytes))
      PetscFunctionReturn(PETSC_SUCCESS);
  }
  *kind = elements->kinds;
  PetscCall(PetscHMapISet(elements->kind_by_hash, (PetscInt)(hash % PETSC_MAX_INT), *kind));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StoreMatrix(Elements *elements, PetscInt size, const PetscScalar matrix[])
{
  const PetscInt e       = elements->count;
  const size_t   entries = PetscSqr((size_t)size);

  PetscFunctionBegin;
  if ((size_t)e >= elements->kind_capacity) PetscCall(GrowArray(e + 1, &elements->kind_capacity, &elements->kind));
  if (elements->last && ElementSize(elements, e - 1) == size &&
      SameBytes(elements->last, matrix, entries * sizeof(*matrix))) {
    elements->kind[e] = elements->kind[e - 1];
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  elements->kind[e] = elements->kinds;
  if (elements->kind_by_hash) PetscCall(LookUp(elements, size, matrix, &elements->kind[e]));
  if (elements->kind[e] == elements->kinds) PetscCall(StoreNewMatrix(elements, size, matrix));
  if (entries > elements->last_capacity) PetscCall(GrowArray(entries, &elements->last_capacity, &elements->last));
  PetscCall(PetscArraycpy(elements->last, matrix, entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the end of an element. The starts are listed from the first element that differs in size from the others. */
static PetscErrorCode StoreSize(Elements *elements, PetscInt size)
{
  const size_t    e      = (size_t)elements->count;
  const PetscBool listed = (PetscBool)(elements->start != NULL);

  PetscFunctionBegin;
  if (listed || (e && size != elements->largest)) {
    PetscCall(GrowArray(e + 2, &elements->start_capacity, &elements->start));
    for (size_t k = 0; !listed && k <= e; ++k) elements->start[k] = k * (size_t)elements->largest;
    elements->start[e + 1] = elements->start[e] + (size_t)size;
  }
  elements->largest = PetscMax(elements->largest, size);
  ++elements->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementsAdd(Elements *elements, PetscInt size, const PetscInt indices[], const PetscScalar matrix[])
{
  const size_t begin = ElementStart(elements, elements->count), end = begin + (size_t)size;
  PetscInt     kept = 0; /* the first index that is not left out */

  PetscFunctionBegin;
  while (kept < size && indices[kept] < 0) ++kept;
  if (kept == size) PetscFunctionReturn(PETSC_SUCCESS);
  if (elements->dof_users) PetscCall(UnshareDofs(elements));
  if (end > elements->dof_capacity) PetscCall(GrowArray(end, &elements->dof_capacity, &elements->dofs));
  for (PetscInt a = 0; a < size; ++a) {
    PetscInt *dof = &elements->dofs[begin + (size_t)a];

    *dof = indices[a] < 0 ? -1 : indices[a] - elements->first;
    if (indices[a] >= 0 && (*dof < 0 || *dof >= elements->owned)) PetscCall(NumberGhost(elements, indices[a], dof));
  }
  PetscCall(StoreMatrix(elements, size, matrix));
  PetscCall(StoreSize(elements, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementsAddOriented(Elements *elements, PetscInt size, const PetscInt indices[],
                                   const PetscScalar matrix[], PetscBool by_columns)
{
  PetscScalar *by_rows = NULL;

  PetscFunctionBegin;
  if (by_columns) {
    PetscCall(PetscMalloc1((size_t)size * (size_t)size, &by_rows));
    for (PetscInt i = 0; i < size; ++i)
      for (PetscInt j = 0; j < size; ++j) by_rows[i * size + j] = matrix[j * size + i];
  }
  PetscCall(ElementsAdd(elements, size, indices, by_rows ? by_rows : matrix));
  if (by_rows) PetscCall(PetscFree(by_rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool IsElement(PetscInt N, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                    const PetscScalar values[], InsertMode mode)
{
  PetscBool element = (PetscBool)(mode == ADD_VALUES && values && m == n);

  for (PetscInt a = 0; element && a < m; ++a)
    element = (PetscBool)((rows[a] == columns[a] && rows[a] < N) || (rows[a] < 0 && columns[a] < 0));
  return element;
}

PetscErrorCode ElementsScale(Elements *elements, PetscScalar factor)
{
  PetscFunctionBegin;
  for (const StoredMatrix *matrix = elements->matrices; matrix < elements->matrices + elements->kinds; ++matrix)
    for (size_t k = 0; k < PetscSqr((size_t)matrix->size); ++k) matrix->packed[k] *= factor;
  PetscCall(PetscFree(elements->last));
  elements->last_capacity = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool ElementsMatch(const Elements *a, const Elements *b)
{
  return (PetscBool)(a->count == b->count && a->ghost_count == b->ghost_count && a->largest == b->largest &&
                     !a->start == !b->start &&
                     (!a->start || SameBytes(a->start, b->start, ((size_t)a->count + 1) * sizeof(*a->start))) &&
                     SameBytes(a->dofs, b->dofs, ElementStart(a, a->count) * sizeof(*a->dofs)) &&
                     SameBytes(a->ghosts, b->ghosts, (size_t)a->ghost_count * sizeof(*a->ghosts)));
}
