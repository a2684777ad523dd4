#include "ldlt/plan_cache.h"
#include "sys/hash.h"

#define CHAINS 4096 /* a few times the subdomains of the default size in a million unknowns */

typedef struct CachedPlan {
  struct CachedPlan *next;
  uint64_t           hash;
  Pattern            pattern;
  KeptUnknowns       kept;
  PetscInt           round; /* in which it was last asked for */
  LDLTPlan           plan;
} CachedPlan;

static PetscBool IsFor(const CachedPlan *cached, const Pattern *pattern, KeptUnknowns kept)
{
  return (PetscBool)(cached->kept.count == kept.count && cached->kept.treatment == kept.treatment &&
                     (!kept.count ||
                      !memcmp(cached->kept.unknowns, kept.unknowns, (size_t)kept.count * sizeof(PetscInt))) &&
                     PatternEqual(&cached->pattern, pattern));
}

static PetscErrorCode CachedPlanCreate(const Pattern *pattern, KeptUnknowns kept, PetscBool thorough, Arena *arena,
                                       CachedPlan **result)
{
  CachedPlan *cached;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(arena, 1, &cached));
  *cached = (CachedPlan){.pattern.n = pattern->n, .kept = kept, .round = -1};
  PetscCall(ArenaCopy(arena, pattern->n + 1, pattern->start, &cached->pattern.start));
  PetscCall(ArenaCopy(arena, pattern->start[pattern->n], pattern->column, &cached->pattern.column));
  PetscCall(ArenaCopy(arena, kept.count, kept.unknowns, &cached->kept.unknowns));
  PetscCall(LDLTPlanCreate(pattern, kept, thorough, arena, &cached->plan));
  *result = cached;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlanCacheGet(PlanCache *cache, const Pattern *pattern, KeptUnknowns kept, PetscBool thorough,
                            Event event, LDLTPlan *plan)
{
  const uint64_t hash =
      HashIntegers(HashIntegers(0, (size_t)kept.count, kept.unknowns), (size_t)pattern->n + 1, pattern->start);
  CachedPlan *cached;

  PetscFunctionBegin;
  if (!cache->chains) PetscCall(PetscCalloc1(CHAINS, &cache->chains));
  cached = cache->chains[hash % CHAINS];
  while (cached && !(cached->hash == hash && IsFor(cached, pattern, kept))) cached = cached->next;
  if (!cached) {
    CallLogged(event, CachedPlanCreate(pattern, kept, thorough, &cache->arena, &cached));
    cached->hash                 = hash;
    cached->next                 = cache->chains[hash % CHAINS];
    cache->chains[hash % CHAINS] = cached;
    ++cache->count;
  }
  cache->used += cached->round != cache->round;
  cached->round = cache->round;
  *plan         = cached->plan;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlanCacheTrim(PlanCache *cache)
{
  PetscFunctionBegin;
  if (cache->used < cache->count - cache->used) PetscCall(PlanCacheClear(cache));
  cache->used = 0;
  ++cache->round;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlanCacheClear(PlanCache *cache)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(cache->chains));
  PetscCall(ArenaClear(&cache->arena));
  *cache = (PlanCache){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
