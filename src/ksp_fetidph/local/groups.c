#include "ksp_fetidph/local/groups.h"
#include "support/buckets.h"

#define WIDEST_BATCH    16
#define NARROWEST_BATCH 3
#define THOROUGH_USES   12   /* factorizations with one plan that repay a second ordering */
#define THOROUGH_SIZE   6000 /* unknowns from which it repays itself */

typedef struct {
  const Subdomains  *subdomains;
  const Sharing     *sharing;
  PetscInt          *keep; /* laid out as sharing->local, but dual unknowns first and in their constraints' order */
  const Constraint **constraints; /* laid out as classes->list */
  const PetscInt    *constraint_start;
  PetscInt          *plan_of, *group_of; /* each subdomain */
  PetscInt          *plan_example;       /* a subdomain of each plan */
  PetscInt          *plan_uses, plan_count;
  LDLTPlan          *plans;
  WholePlan         *wholes; /* or NULL */
} Sorter;

static PetscInt InterfaceSize(const Sorter *sorter, PetscInt s)
{
  return sorter->sharing->start[s + 1] - sorter->sharing->start[s];
}

static const PetscInt *Interface(const Sorter *sorter, PetscInt s)
{
  return sorter->keep + sorter->sharing->start[s];
}

/* `local` is scratch over the shared unknowns. */
static void OrderInterface(const Sorter *sorter, PetscInt s, PetscInt local[])
{
  const Sharing *sharing = sorter->sharing;
  PetscInt      *next    = sorter->keep + sharing->start[s];

  for (PetscInt t = sharing->start[s]; t < sharing->start[s + 1]; ++t) local[sharing->shared[t]] = sharing->local[t];
  for (int primal = 0; primal < 2; ++primal)
    for (PetscInt k = sorter->constraint_start[s]; k < sorter->constraint_start[s + 1]; ++k) {
      const Constraint *c = sorter->constraints[k];

      for (PetscInt i = primal ? c->duals : 0; i < c->duals + (primal ? c->primals : 0); ++i)
        *next++ = local[c->members[i]];
    }
}

static PetscInt FindPlan(Sorter *sorter, Buckets *buckets, PetscInt s)
{
  const Subdomain *list = sorter->subdomains->list;
  const size_t     size = (size_t)InterfaceSize(sorter, s);
  const uint64_t hash = HashIntegers((uint64_t)list[s].matrix->pattern.start[list[s].size], size, Interface(sorter, s));

  for (PetscInt p = BucketsFirst(buckets, hash); p >= 0; p = buckets->next[p]) {
    const PetscInt other = sorter->plan_example[p];

    if ((size_t)InterfaceSize(sorter, other) == size &&
        PatternEqual(&list[s].matrix->pattern, &list[other].matrix->pattern) &&
        !memcmp(Interface(sorter, s), Interface(sorter, other), size * sizeof(PetscInt)))
      return p;
  }
  BucketsAdd(buckets, hash, sorter->plan_count);
  sorter->plan_example[sorter->plan_count] = s;
  return sorter->plan_count++;
}

static PetscBool GroupEqual(const Group *a, const Group *b)
{
  if (a->matrix != b->matrix || a->plan != b->plan || a->constraint_count != b->constraint_count) return PETSC_FALSE;
  for (PetscInt k = 0; k < a->constraint_count; ++k)
    if (!ConstraintEqual(a->constraints[k], b->constraints[k])) return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscInt FindGroup(Sorter *sorter, Buckets *buckets, PetscInt s, Groups *groups)
{
  Group          group = {.matrix           = sorter->subdomains->list[s].matrix,
                          .plan             = &sorter->plans[sorter->plan_of[s]],
                          .whole            = sorter->wholes ? &sorter->wholes[sorter->plan_of[s]] : NULL,
                          .constraint_count = sorter->constraint_start[s + 1] - sorter->constraint_start[s],
                          .constraints      = sorter->constraints + sorter->constraint_start[s]};
  const uint64_t hash  = HashMix(HashMix(0, (uintptr_t)group.matrix), (uint64_t)sorter->plan_of[s]);

  for (PetscInt g = BucketsFirst(buckets, hash); g >= 0; g = buckets->next[g])
    if (GroupEqual(&group, &groups->list[g])) return g;
  for (PetscInt k = 0; k < group.constraint_count; ++k) group.duals += group.constraints[k]->duals;
  group.primals = InterfaceSize(sorter, s) - group.duals;
  ++sorter->plan_uses[sorter->plan_of[s]];
  BucketsAdd(buckets, hash, groups->count);
  groups->list[groups->count] = group;
  return groups->count++;
}

static PetscErrorCode SortSubdomains(Sorter *sorter, Groups *groups)
{
  const PetscInt count = sorter->subdomains->count;
  Buckets        plan_buckets, group_buckets;
  PetscInt      *local;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(&groups->arena, count, &groups->list));
  PetscCall(PetscMalloc1(sorter->sharing->halo.size, &local));
  PetscCall(BucketsCreate(count, &plan_buckets));
  PetscCall(BucketsCreate(count, &group_buckets));
  for (PetscInt s = 0; s < count; ++s) {
    OrderInterface(sorter, s, local);
    sorter->plan_of[s]  = FindPlan(sorter, &plan_buckets, s);
    sorter->group_of[s] = FindGroup(sorter, &group_buckets, s, groups);
    ++groups->list[sorter->group_of[s]].members;
  }
  PetscCall(BucketsDestroy(&plan_buckets));
  PetscCall(BucketsDestroy(&group_buckets));
  PetscCall(PetscFree(local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlanWhole(const Pattern *pattern, Kept interface, PetscBool thorough, Arena *arena,
                                WholePlan *whole)
{
  PetscInt *position;

  PetscFunctionBegin;
  PetscCall(LDLTPlanCreate(pattern, (Kept){0}, thorough, arena, &whole->plan));
  PetscCall(ArenaAllocate(arena, interface.count, &whole->place));
  PetscCall(PetscMalloc1(pattern->n, &position));
  for (PetscInt k = 0; k < pattern->n; ++k) position[whole->plan.order[k]] = k;
  for (PetscInt k = 0; k < interface.count; ++k) whole->place[k] = position[interface.unknowns[k]];
  PetscCall(PetscFree(position));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakePlan(const Sorter *sorter, PetscInt p, Arena *arena)
{
  const PetscInt s       = sorter->plan_example[p];
  const Pattern *pattern = &sorter->subdomains->list[s].matrix->pattern;
  const Kept interface   = {InterfaceSize(sorter, s), Interface(sorter, s), sorter->wholes ? KEPT_IGNORED : KEPT_SCHUR};
  const PetscBool thorough = (PetscBool)(sorter->plan_uses[p] >= THOROUGH_USES || pattern->n >= THOROUGH_SIZE);

  PetscFunctionBegin;
  PetscCall(LDLTPlanCreate(pattern, interface, thorough, arena, &sorter->plans[p]));
  if (sorter->wholes) PetscCall(PlanWhole(pattern, interface, thorough, arena, &sorter->wholes[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddBatch(const Sorter *sorter, PetscInt g, PetscInt width, const PetscInt members[], Groups *groups)
{
  const LDLTPlan *plan     = groups->list[g].plan;
  PetscInt       *interior = groups->interior + groups->interior_size, *torn = groups->torn + groups->torn_size;

  groups->batches[groups->batch_count++] = (Batch){g, width, groups->interior_size, groups->torn_size};
  for (PetscInt k = 0; k < plan->n; ++k)
    for (PetscInt m = 0; m < width; ++m) {
      const PetscInt dof = sorter->subdomains->list[members[m]].dofs[plan->order[k]];

      if (k < plan->eliminated) *interior++ = dof;
      else *torn++ = sorter->sharing->number[dof];
    }
  groups->interior_size = (size_t)(interior - groups->interior);
  groups->torn_size     = (size_t)(torn - groups->torn);
  groups->largest_batch = PetscMax(groups->largest_batch, (size_t)plan->n * (size_t)width);
}

static PetscErrorCode FormBatches(const Sorter *sorter, Groups *groups)
{
  const Subdomains *subdomains = sorter->subdomains;
  Sorted            members;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(&groups->arena, subdomains->count, &groups->batches));
  PetscCall(ArenaAllocate(&groups->arena, subdomains->halo.size, &groups->interior));
  PetscCall(ArenaAllocate(&groups->arena, sorter->sharing->start[subdomains->count], &groups->torn));
  PetscCall(SortedCreate(subdomains->count, sorter->group_of, groups->count, &members));
  for (PetscInt g = 0; g < groups->count; ++g) {
    Group *group = &groups->list[g];

    group->batched = (PetscBool)(group->members >= NARROWEST_BATCH);
    for (PetscInt m = 0, width; m < group->members; m += width) {
      width = group->batched ? PetscMin(group->members - m, WIDEST_BATCH) : 1;
      AddBatch(sorter, g, width, members.item + members.start[g] + m, groups);
    }
  }
  PetscCall(SortedDestroy(&members));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GroupsCreate(const Subdomains *subdomains, const Sharing *sharing, const Classes *classes,
                            const Constraints *constraints, PetscBool sparse, Groups *groups)
{
  const PetscInt count  = subdomains->count;
  Sorter         sorter = {.subdomains = subdomains, .sharing = sharing, .constraint_start = classes->start};

  PetscFunctionBegin;
  *groups = (Groups){0};
  PetscCall(ArenaAllocateBytes(&groups->arena, (size_t)classes->start[count] * sizeof(void *), &sorter.constraints));
  for (PetscInt k = 0; k < classes->start[count]; ++k) sorter.constraints[k] = &constraints->of[classes->list[k]];
  PetscCall(PetscCalloc5(sharing->start[count] + 1, &sorter.keep, count, &sorter.plan_of, count, &sorter.group_of,
                         count, &sorter.plan_example, count, &sorter.plan_uses));
  PetscCall(ArenaAllocate(&groups->arena, count, &sorter.plans));
  if (sparse) PetscCall(ArenaAllocate(&groups->arena, count, &sorter.wholes));
  PetscCall(SortSubdomains(&sorter, groups));
  for (PetscInt p = 0; p < sorter.plan_count; ++p) PetscCall(MakePlan(&sorter, p, &groups->arena));
  PetscCall(FormBatches(&sorter, groups));

  PetscCall(PetscFree5(sorter.keep, sorter.plan_of, sorter.group_of, sorter.plan_example, sorter.plan_uses));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GroupsDestroy(Groups *groups)
{
  return ArenaClear(&groups->arena);
}
