/* The elements of one block of a matrix with several fields. */
#include "feaij/elements.h"

typedef struct {
  PetscInt    *indices, *row_at, *column_at;
  PetscScalar *whole, *matrix; /* of the parent's element, and of the block's */
} Scratch;

static PetscErrorCode ExtractElement(const Elements *parent, PetscInt e, const PetscInt row[], const PetscInt column[],
                                     const Scratch *s, Elements *block)
{
  const PetscInt size = ElementSize(parent, e), *dofs = ElementDofs(parent, e);
  PetscInt       n = 0, b = 0;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < size; ++a) {
    if (dofs[a] < 0 || row[dofs[a]] < 0) continue;
    s->indices[n]   = row[dofs[a]];
    s->row_at[n]    = a;
    s->column_at[n] = -1;
    for (PetscInt tried = 0; tried < size && s->column_at[n] < 0; ++tried, b = b + 1 < size ? b + 1 : 0)
      if (dofs[b] >= 0 && column[dofs[b]] == s->indices[n]) s->column_at[n] = b;
    ++n;
  }
  if (!e || parent->kind[e] != parent->kind[e - 1]) ElementGetMatrix(parent, e, s->whole);
  for (PetscInt i = 0; i < n; ++i)
    for (PetscInt j = 0; j < n; ++j)
      s->matrix[i * n + j] = s->column_at[j] < 0 ? 0.0 : s->whole[s->row_at[i] * size + s->column_at[j]];
  PetscCall(ElementsAdd(block, n, s->indices, s->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementsExtract(const Elements *parent, const PetscInt row[], const PetscInt column[], PetscInt first,
                               PetscInt owned, Elements **result)
{
  Elements    *block;
  Scratch      s;
  const size_t most = (size_t)parent->largest;

  PetscFunctionBegin;
  PetscCall(ElementsCreate(&block));
  block->first     = first;
  block->owned     = owned;
  block->dimension = parent->dimension;
  PetscCall(PetscMalloc5(most, &s.indices, most, &s.row_at, most, &s.column_at, most * most, &s.whole, most * most,
                         &s.matrix));
  for (PetscInt e = 0; e < parent->count; ++e) PetscCall(ExtractElement(parent, e, row, column, &s, block));
  PetscCall(PetscFree5(s.indices, s.row_at, s.column_at, s.whole, s.matrix));
  if (parent->site) PetscCall(ElementsAllocateSites(block));
  for (PetscInt i = 0; parent->site && i < parent->owned + parent->ghost_count; ++i)
    if (row[i] >= 0) PetscCall(ElementsSetSite(block, row[i], parent->site[i]));
  *result = block;
  PetscFunctionReturn(PETSC_SUCCESS);
}
