/* Stage 4, symbolic factorization: subdomains with one pattern share a plan, and those equal in everything form a
   group, which is factored once and solved in batches.

   A subdomain orders its unknowns interior, dual, primal. A torn vector holds the last two for every subdomain, a
   batch after another, with the members of a batch interleaved. */
#ifndef SCHURC_FETIDPH_LOCAL_GROUPS_H
#define SCHURC_FETIDPH_LOCAL_GROUPS_H

#include "ksp_fetidph/interface/constraints.h"
#include "ldlt/ldlt.h"

/* For sparse local solves: a factorization of the whole subdomain. */
typedef struct {
  LDLTPlan  plan;
  PetscInt *place; /* the position in it of each dual and primal unknown */
} WholePlan;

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

typedef struct {
  PetscInt group, width;
  size_t   interior, torn; /* where it starts in vectors of each kind */
} Batch;

typedef struct {
  PetscInt  count, batch_count;
  Group    *list;
  Batch    *batches;
  size_t    interior_size, torn_size;
  PetscInt *interior;      /* each entry's unknown in the subdomains' halo */
  PetscInt *torn;          /* each entry's shared unknown */
  size_t    largest_batch; /* entries, interior and torn together */
  Arena     arena;
} Groups;

/* Not collective. */
PetscErrorCode GroupsCreate(const Subdomains *subdomains, const Sharing *sharing, const Classes *classes,
                            const Constraints *constraints, PetscBool sparse, Groups *groups);
PetscErrorCode GroupsDestroy(Groups *groups);

static inline PetscInt GroupInterfaceSize(const Group *group)
{
  return group->duals + group->primals;
}

#endif
