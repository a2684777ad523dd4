#include "ksp_fetidph/interface/classes.h"
#include "ksp_fetidph/interface/scales.h"
#include "sys/buckets.h"

/* A hash table of the classes found so far. */
typedef struct {
  Buckets         buckets;
  const PetscInt *labels;    /* of scale, for each shared unknown */
  PetscInt       *example;   /* an unknown of each class */
  PetscInt       *listed_by; /* the last subdomain to list each class */
} ClassTable;

static PetscBool InOneClass(const Sharing *sharing, const PetscInt labels[], PetscInt a, PetscInt b)
{
  return (PetscBool)(labels[a] == labels[b] && !memcmp(SharingGetSharers(sharing, a), SharingGetSharers(sharing, b),
                                                       (size_t)sharing->most * sizeof(PetscInt)));
}

static PetscInt FindClass(const Sharing *sharing, PetscInt s, PetscInt a, ClassTable *table, Classes *classes)
{
  const uint64_t hash = HashIntegers(0, (size_t)sharing->most, SharingGetSharers(sharing, a));
  PetscInt       c    = BucketsFirst(&table->buckets, hash);

  while (c >= 0 && !InOneClass(sharing, table->labels, a, table->example[c])) c = table->buckets.next[c];
  if (c >= 0) return c;
  c                   = classes->count++;
  table->example[c]   = a;
  table->listed_by[c] = -1;
  classes->holder[c]  = s;
  BucketsAdd(&table->buckets, hash, c);
  return c;
}

static PetscErrorCode SortMembers(const Sharing *sharing, Classes *classes)
{
  PetscInt *global;

  PetscFunctionBegin;
  PetscCall(SortedCreate(sharing->halo.size, classes->of, classes->count, &classes->members));
  PetscCall(PetscMalloc1(sharing->halo.size, &global));
  for (PetscInt c = 0; c < classes->count; ++c) {
    PetscInt      *members = classes->members.item + classes->members.start[c];
    const PetscInt size    = ClassSize(classes, c);

    if (members[size - 1] < sharing->halo.owned) continue; /* owned unknowns are in order already */
    for (PetscInt i = 0; i < size; ++i) global[i] = HaloGlobal(&sharing->halo, members[i]);
    PetscCall(PetscSortIntWithArray(size, global, members));
  }
  PetscCall(PetscFree(global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindClasses(const Subdomains *subdomains, const Sharing *sharing, const PetscInt labels[],
                                  Classes *classes)
{
  const PetscInt size  = sharing->halo.size;
  ClassTable     table = {.labels = labels};
  PetscInt       end   = 0;

  PetscFunctionBegin;
  *classes = (Classes){0};
  PetscCall(PetscMalloc4(size, &classes->of, size, &classes->holder, subdomains->count + 1, &classes->start,
                         sharing->start[subdomains->count], &classes->list));
  PetscCall(PetscMalloc2(size, &table.example, size, &table.listed_by));
  PetscCall(BucketsCreate(size, &table.buckets));
  for (PetscInt a = 0; a < size; ++a) classes->of[a] = -1;
  for (PetscInt s = 0; s < subdomains->count; ++s) {
    classes->start[s] = end;
    for (PetscInt t = sharing->start[s]; t < sharing->start[s + 1]; ++t) {
      PetscInt *c = &classes->of[sharing->shared[t]];

      if (*c < 0) *c = FindClass(sharing, s, sharing->shared[t], &table, classes);
      if (table.listed_by[*c] != s) classes->list[end++] = *c;
      table.listed_by[*c] = s;
    }
  }
  classes->start[subdomains->count] = end;
  PetscCall(BucketsDestroy(&table.buckets));
  PetscCall(PetscFree2(table.example, table.listed_by));
  PetscCall(SortMembers(sharing, classes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the classes by sharers alone, and again if some of them turn out to have rows of very different scale. */
PetscErrorCode ClassesCreate(const Subdomains *subdomains, const Sharing *sharing, Classes *classes)
{
  PetscBool split = PETSC_FALSE;
  PetscInt *labels;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(sharing->halo.size, &labels));
  PetscCall(FindClasses(subdomains, sharing, labels, classes));
  PetscCall(LabelScales(subdomains, sharing, &classes->members, classes->start, classes->list, labels));
  for (PetscInt a = 0; a < sharing->halo.size && !split; ++a) split = (PetscBool)(labels[a] != 0);
  if (split) {
    PetscCall(ClassesDestroy(classes));
    PetscCall(FindClasses(subdomains, sharing, labels, classes));
  }
  PetscCall(PetscFree(labels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ClassesDestroy(Classes *classes)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(classes->of, classes->holder, classes->start, classes->list));
  PetscCall(SortedDestroy(&classes->members));
  PetscFunctionReturn(PETSC_SUCCESS);
}
