/* Symbolic factorizations by pattern, so that a matrix with new values finds the plan of the old one. */
#ifndef SCHURC_LDLT_PLAN_CACHE_H
#define SCHURC_LDLT_PLAN_CACHE_H

#include "ldlt/ldlt.h"
#include "sys/events.h"

/* A zeroed one is empty. */
typedef struct {
  struct CachedPlan **chains;
  PetscInt            count;
  PetscInt            round, used; /* calls of PlanCacheTrim(), and plans asked for since the last */
  Arena               arena;
} PlanCache;

/* The plan for exactly this pattern and these kept unknowns, whose arrays last until the cache is trimmed or cleared.
   One that is not there yet is made by LDLTPlanCreate(), and logged as `event`. */
PetscErrorCode PlanCacheGet(PlanCache *cache, const Pattern *pattern, KeptUnknowns kept, PetscBool thorough,
                            Event event, LDLTPlan *plan);

/* Between set-ups. Clears the cache if the last one had no use for most of it. */
PetscErrorCode PlanCacheTrim(PlanCache *cache);
PetscErrorCode PlanCacheClear(PlanCache *cache);

#endif
