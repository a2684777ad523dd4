/* Finds, among numbered items, the earlier ones with the same hash. */
#ifndef SCHURC_BUCKETS_H
#define SCHURC_BUCKETS_H

#include "sys/hash.h"

typedef struct {
  uint64_t  mask;
  PetscInt *head, *next; /* items of one bucket, latest first, ended by -1 */
} Buckets;

static inline PetscErrorCode BucketsCreate(PetscInt capacity, Buckets *buckets)
{
  PetscFunctionBegin;
  buckets->mask = 1;
  while (buckets->mask < 2 * (uint64_t)capacity) buckets->mask = 2 * buckets->mask + 1;
  PetscCall(PetscMalloc2(buckets->mask + 1, &buckets->head, capacity, &buckets->next));
  memset(buckets->head, -1, (buckets->mask + 1) * sizeof(PetscInt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode BucketsDestroy(Buckets *buckets)
{
  return PetscFree2(buckets->head, buckets->next);
}

static inline PetscInt BucketsFirst(const Buckets *buckets, uint64_t hash)
{
  return buckets->head[hash & buckets->mask];
}

static inline void BucketsAdd(Buckets *buckets, uint64_t hash, PetscInt item)
{
  buckets->next[item]                 = BucketsFirst(buckets, hash);
  buckets->head[hash & buckets->mask] = item;
}

#endif
