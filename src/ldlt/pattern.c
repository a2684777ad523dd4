#include "ldlt/pattern.h"

PetscBool PatternEqual(const Pattern *a, const Pattern *b)
{
  if (a->n != b->n) return PETSC_FALSE;
  if (a->column == b->column) return PETSC_TRUE;
  return (PetscBool)(!memcmp(a->start, b->start, ((size_t)a->n + 1) * sizeof(PetscInt)) &&
                     !memcmp(a->column, b->column, (size_t)a->start[a->n] * sizeof(PetscInt)));
}

PetscErrorCode IncidenceCreate(const Cliques *cliques, Incidence *incidence)
{
  const PetscInt total = cliques->start[cliques->count];
  PetscInt      *next;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(cliques->unknowns + 2, &incidence->start));
  PetscCall(LargeMalloc(total, &incidence->clique));
  PetscCall(LargeMalloc(total, &incidence->at));
  next = incidence->start + 1;
  for (PetscInt k = 0; k < total; ++k)
    if (cliques->members[k] >= 0) ++next[cliques->members[k] + 1];
  for (PetscInt i = 0; i < cliques->unknowns; ++i) next[i + 1] += next[i];
  for (PetscInt c = 0; c < cliques->count; ++c)
    for (PetscInt k = cliques->start[c]; k < cliques->start[c + 1]; ++k) {
      const PetscInt i = cliques->members[k];

      if (i < 0) continue;
      incidence->clique[next[i]] = c;
      incidence->at[next[i]++]   = k;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IncidenceDestroy(Incidence *incidence)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(incidence->start));
  PetscCall(PetscFree(incidence->clique));
  PetscCall(PetscFree(incidence->at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `entry[j]` is where column j last appeared; it is in the current row if it is not before that row's start. */
static void AssembleRow(const Cliques *cliques, const Incidence *incidence, PetscInt i, PetscInt entry[],
                        Assembly *assembly)
{
  const PetscInt begin = assembly->pattern.start[i];
  PetscInt       end = begin, *column = assembly->pattern.column;

  entry[i]      = end;
  column[end++] = i;
  for (PetscInt k = incidence->start[i]; k < incidence->start[i + 1]; ++k) {
    const PetscInt  c = incidence->clique[k], size = cliques->start[c + 1] - cliques->start[c];
    const PetscInt *members = cliques->members + cliques->start[c];
    PetscInt       *slot =
        assembly->slot + assembly->offset[c] + (size_t)(incidence->at[k] - cliques->start[c]) * (size_t)size;

    for (PetscInt b = 0; b < size; ++b) {
      const PetscInt j = members[b];

      if (j < 0 || j > i) continue;
      if (entry[j] < begin) {
        entry[j]      = end;
        column[end++] = j;
      }
      slot[b] = entry[j];
    }
  }
  assembly->pattern.start[i + 1] = end;
}

PetscErrorCode AssemblyCreate(const Cliques *cliques, Assembly *assembly)
{
  const PetscInt n = cliques->unknowns;
  Incidence      incidence;
  PetscInt      *entry;
  size_t         slots = 0, most_entries;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(cliques->count, &assembly->offset));
  for (PetscInt c = 0; c < cliques->count; ++c) {
    assembly->offset[c] = slots;
    slots += PetscSqr((size_t)(cliques->start[c + 1] - cliques->start[c]));
  }
  most_entries = slots / 2 + (size_t)n;
  PetscCheck(
      most_entries + SPARE_ENTRIES < (size_t)PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_SUP,
      "A matrix of up to %zu entries is past the range of PetscInt: use more subdomains or ranks, or 64-bit indices",
      most_entries);
  assembly->pattern.n = n;
  PetscCall(LargeMalloc(slots, &assembly->slot));
  PetscCall(LargeReserve(most_entries, &assembly->pattern.column));
  PetscCall(PetscMalloc1(n + 1, &assembly->pattern.start));
  PetscCall(PetscMalloc1(n, &entry));
  PetscCall(IncidenceCreate(cliques, &incidence));
  memset(assembly->slot, -1, slots * sizeof(PetscInt));
  assembly->pattern.start[0] = 0;
  for (PetscInt i = 0; i < n; ++i) AssembleRow(cliques, &incidence, i, entry, assembly);
  for (size_t k = 0, spare = (size_t)assembly->pattern.start[n]; k < slots; ++k)
    assembly->slot[k] = assembly->slot[k] < 0 ? (PetscInt)(spare + k % SPARE_ENTRIES) : assembly->slot[k];
  PetscCall(IncidenceDestroy(&incidence));
  PetscCall(PetscFree(entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssemblyDestroy(Assembly *assembly)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(assembly->pattern.start));
  PetscCall(PetscFree(assembly->pattern.column));
  PetscCall(PetscFree(assembly->offset));
  PetscCall(PetscFree(assembly->slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}
