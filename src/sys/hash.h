/* Hashing, and the repeatable pseudo-random vectors that probe matrices. */
#ifndef SCHURC_HASH_H
#define SCHURC_HASH_H

#include "compat.h"

static inline uint64_t HashMix(uint64_t hash, uint64_t value)
{
  hash = (hash ^ value) * 0x9E3779B97F4A7C15ULL;
  return hash ^ (hash >> 29);
}

static inline uint64_t HashIntegers(uint64_t hash, size_t count, const PetscInt values[])
{
  for (size_t i = 0; i < count; ++i) hash = hash * 0x100000001B3ULL + (uint64_t)values[i];
  return HashMix(hash, count);
}

/* Entry `index` of a probe: magnitude in [1, 2), so that no column hides, and either sign. */
static inline PetscReal ProbeValue(PetscInt index, PetscInt seed)
{
  const uint64_t bits = HashMix(HashMix(0x5DEECE66DULL + (uint64_t)seed, (uint64_t)index), 1);

  return (1.0 + (PetscReal)(int64_t)(bits >> 12) * 0x1p-52) * ((PetscReal)(int)(bits & 2) - 1.0);
}

#endif
