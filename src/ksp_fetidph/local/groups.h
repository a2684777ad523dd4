/* Stage 4, symbolic factorization. Subdomains with one sparsity pattern share a plan. Those that also have equal values
   and constraints form a group, which is factored once and solved in batches of several subdomains.

   A subdomain orders its unknowns interior, dual, primal. A torn vector holds every subdomain's own copy of its dual
   and primal unknowns, and an interior vector its interior ones. Both hold one batch after another, with the members of
   a batch interleaved. */
#ifndef SCHURC_FETIDPH_LOCAL_GROUPS_H
#define SCHURC_FETIDPH_LOCAL_GROUPS_H

#include "ksp_fetidph/interface/constraints.h"
#include "ldlt/plan_cache.h"

/* The plan for factoring a whole subdomain, interface included, which sparse local solves need. */
typedef struct {
  LDLTPlan  plan;
  PetscInt *place; /* the position in it of each dual and primal unknown */
} WholePlan;

/* Subdomains that are equal in matrix and constraints. */
typedef struct {
  const LocalMatrix *matrix;
  const LDLTPlan    *plan;  /* that eliminates the interior */
  const WholePlan   *whole; /* NULL for explicit local solves */
  PetscInt           duals, primals;
  PetscInt           constraint_count;
  const Constraint **constraints; /* in the order of their unknowns */
  PetscInt           members;
  PetscBool          batched; /* whether its batches are wider than 1 */
} Group;

/* `width` members of one group, which are solved together. */
typedef struct {
  PetscInt group, width;
  size_t   interior, torn; /* where the batch starts in interior and in torn vectors */
} Batch;

typedef struct {
  PetscInt  count, batch_count;
  Group    *list;
  Batch    *batches;
  size_t    interior_size, torn_size;
  PetscInt *interior;      /* for each entry of an interior vector, its unknown in the halo */
  PetscInt *torn;          /* for each entry of a torn vector, its shared unknown */
  size_t    largest_batch; /* the most entries of a batch, interior and torn together */
  Arena     arena;
} Groups;

/* Not collective. The plans are the cache's, and those that it lacks are logged as `event`. */
PetscErrorCode GroupsCreate(const Subdomains *subdomains, const Sharing *sharing, const Classes *classes,
                            const Constraints *constraints, PetscBool sparse, PlanCache *cache, Event event,
                            Groups *groups);
PetscErrorCode GroupsDestroy(Groups *groups);

/* About what factoring the rank's subdomains would take if none shared its factors. */
PetscReal GroupsEstimateFlops(const Groups *groups);

static inline PetscInt GroupInterfaceSize(const Group *group)
{
  return group->duals + group->primals;
}

#endif
