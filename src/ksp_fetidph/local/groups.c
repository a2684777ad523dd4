#include "ksp_fetidph/local/groups.h"
#include "sys/buckets.h"

#define WIDEST_BATCH    16   /* equal subdomains that one pass over their factor serves */
#define NARROWEST_BATCH 3    /* below which they are solved one by one */
#define THOROUGH_USES   12   /* factorizations with one plan that repay a second ordering */
#define THOROUGH_SIZE   6000 /* unknowns from which one factorization repays it */

/* Which plan and which group each subdomain belongs to. */
typedef struct {
  const Subdomains *subdomains;
  const Sharing    *sharing;
  PetscInt *interfaces; /* laid out as sharing->local, but dual unknowns first and in their constraints' order */
  const Constraint **constraints; /* laid out as classes->list */
  const PetscInt    *constraint_start;
  PetscInt          *plan_of, *group_of; /* for each subdomain */
  PetscInt          *plan_example;       /* a subdomain of each plan */
  PetscInt          *plan_uses, plan_count;
  LDLTPlan          *plans;
  WholePlan         *wholes; /* NULL for explicit local solves */
  PlanCache         *cache;
  Event              event;
} GroupAssignment;

static PetscInt InterfaceSize(const GroupAssignment *assignment, PetscInt s)
{
  return assignment->sharing->start[s + 1] - assignment->sharing->start[s];
}

static const PetscInt *Interface(const GroupAssignment *assignment, PetscInt s)
{
  return assignment->interfaces + assignment->sharing->start[s];
}

/* Lists subdomain s's interface, dual unknowns first. `local` is scratch over the shared unknowns. */
static void OrderInterface(const GroupAssignment *assignment, PetscInt s, PetscInt local[])
{
  const Sharing *sharing = assignment->sharing;
  PetscInt      *next    = assignment->interfaces + sharing->start[s];

  for (PetscInt t = sharing->start[s]; t < sharing->start[s + 1]; ++t) local[sharing->shared[t]] = sharing->local[t];
  for (int primal = 0; primal < 2; ++primal)
    for (PetscInt k = assignment->constraint_start[s]; k < assignment->constraint_start[s + 1]; ++k) {
      const Constraint *c = assignment->constraints[k];

      for (PetscInt i = primal ? c->duals : 0; i < c->duals + (primal ? c->primals : 0); ++i)
        *next++ = local[c->members[i]];
    }
}

static PetscInt FindPlan(GroupAssignment *assignment, Buckets *buckets, PetscInt s)
{
  const Subdomain *list = assignment->subdomains->list;
  const size_t     size = (size_t)InterfaceSize(assignment, s);
  const uint64_t   hash =
      HashIntegers((uint64_t)list[s].matrix->pattern.start[list[s].size], size, Interface(assignment, s));

  for (PetscInt p = BucketsFirst(buckets, hash); p >= 0; p = buckets->next[p]) {
    const PetscInt other = assignment->plan_example[p];

    if ((size_t)InterfaceSize(assignment, other) == size &&
        PatternEqual(&list[s].matrix->pattern, &list[other].matrix->pattern) &&
        !memcmp(Interface(assignment, s), Interface(assignment, other), size * sizeof(PetscInt)))
      return p;
  }
  BucketsAdd(buckets, hash, assignment->plan_count);
  assignment->plan_example[assignment->plan_count] = s;
  return assignment->plan_count++;
}

static PetscBool GroupEqual(const Group *a, const Group *b)
{
  if (a->matrix != b->matrix || a->plan != b->plan || a->constraint_count != b->constraint_count) return PETSC_FALSE;
  for (PetscInt k = 0; k < a->constraint_count; ++k)
    if (!ConstraintEqual(a->constraints[k], b->constraints[k])) return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscInt FindGroup(GroupAssignment *assignment, Buckets *buckets, PetscInt s, Groups *groups)
{
  Group          group = {.matrix           = assignment->subdomains->list[s].matrix,
                          .plan             = &assignment->plans[assignment->plan_of[s]],
                          .whole            = assignment->wholes ? &assignment->wholes[assignment->plan_of[s]] : NULL,
                          .constraint_count = assignment->constraint_start[s + 1] - assignment->constraint_start[s],
                          .constraints      = assignment->constraints + assignment->constraint_start[s]};
  const uint64_t hash  = HashMix(HashMix(0, (uintptr_t)group.matrix), (uint64_t)assignment->plan_of[s]);

  for (PetscInt g = BucketsFirst(buckets, hash); g >= 0; g = buckets->next[g])
    if (GroupEqual(&group, &groups->list[g])) return g;
  for (PetscInt k = 0; k < group.constraint_count; ++k) group.duals += group.constraints[k]->duals;
  group.primals = InterfaceSize(assignment, s) - group.duals;
  ++assignment->plan_uses[assignment->plan_of[s]];
  BucketsAdd(buckets, hash, groups->count);
  groups->list[groups->count] = group;
  return groups->count++;
}

static PetscErrorCode AssignSubdomains(GroupAssignment *assignment, Groups *groups)
{
  const PetscInt count = assignment->subdomains->count;
  Buckets        plan_buckets, group_buckets;
  PetscInt      *local;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(&groups->arena, count, &groups->list));
  PetscCall(PetscMalloc1(assignment->sharing->halo.size, &local));
  PetscCall(BucketsCreate(count, &plan_buckets));
  PetscCall(BucketsCreate(count, &group_buckets));
  for (PetscInt s = 0; s < count; ++s) {
    OrderInterface(assignment, s, local);
    assignment->plan_of[s]  = FindPlan(assignment, &plan_buckets, s);
    assignment->group_of[s] = FindGroup(assignment, &group_buckets, s, groups);
    ++groups->list[assignment->group_of[s]].members;
  }
  PetscCall(BucketsDestroy(&plan_buckets));
  PetscCall(BucketsDestroy(&group_buckets));
  PetscCall(PetscFree(local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceInterface(KeptUnknowns interface, Arena *arena, WholePlan *whole)
{
  PetscInt *position;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(arena, interface.count, &whole->place));
  PetscCall(PetscMalloc1(whole->plan.n, &position));
  for (PetscInt k = 0; k < whole->plan.n; ++k) position[whole->plan.order[k]] = k;
  for (PetscInt k = 0; k < interface.count; ++k) whole->place[k] = position[interface.unknowns[k]];
  PetscCall(PetscFree(position));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakePlan(const GroupAssignment *assignment, PetscInt p, Arena *arena)
{
  const PetscInt     s         = assignment->plan_example[p];
  const Pattern     *pattern   = &assignment->subdomains->list[s].matrix->pattern;
  const KeptUnknowns interface = {InterfaceSize(assignment, s), Interface(assignment, s),
                                  assignment->wholes ? KEPT_IGNORED : KEPT_SCHUR};
  const PetscBool    thorough  = (PetscBool)(assignment->plan_uses[p] >= THOROUGH_USES || pattern->n >= THOROUGH_SIZE);

  PetscFunctionBegin;
  PetscCall(PlanCacheGet(assignment->cache, pattern, interface, thorough, assignment->event, &assignment->plans[p]));
  if (!assignment->wholes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PlanCacheGet(assignment->cache, pattern, (KeptUnknowns){0}, thorough, assignment->event,
                         &assignment->wholes[p].plan));
  PetscCall(PlaceInterface(interface, arena, &assignment->wholes[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddBatch(const GroupAssignment *assignment, PetscInt g, PetscInt width, const PetscInt members[],
                     Groups *groups)
{
  const LDLTPlan *plan     = groups->list[g].plan;
  PetscInt       *interior = groups->interior + groups->interior_size, *torn = groups->torn + groups->torn_size;

  groups->batches[groups->batch_count++] = (Batch){g, width, groups->interior_size, groups->torn_size};
  for (PetscInt k = 0; k < plan->n; ++k)
    for (PetscInt m = 0; m < width; ++m) {
      const PetscInt dof = assignment->subdomains->list[members[m]].dofs[plan->order[k]];

      if (k < plan->eliminated) *interior++ = dof;
      else *torn++ = assignment->sharing->number[dof];
    }
  groups->interior_size = (size_t)(interior - groups->interior);
  groups->torn_size     = (size_t)(torn - groups->torn);
  groups->largest_batch = PetscMax(groups->largest_batch, (size_t)plan->n * (size_t)width);
}

static PetscErrorCode FormBatches(const GroupAssignment *assignment, Groups *groups)
{
  const Subdomains *subdomains = assignment->subdomains;
  Sorted            members;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(&groups->arena, subdomains->count, &groups->batches));
  PetscCall(ArenaAllocate(&groups->arena, subdomains->halo.size, &groups->interior));
  PetscCall(ArenaAllocate(&groups->arena, assignment->sharing->start[subdomains->count], &groups->torn));
  PetscCall(SortedCreate(subdomains->count, assignment->group_of, groups->count, &members));
  for (PetscInt g = 0; g < groups->count; ++g) {
    Group *group = &groups->list[g];

    group->batched = (PetscBool)(group->members >= NARROWEST_BATCH);
    for (PetscInt m = 0, width; m < group->members; m += width) {
      width = group->batched ? PetscMin(group->members - m, WIDEST_BATCH) : 1;
      AddBatch(assignment, g, width, members.item + members.start[g] + m, groups);
    }
  }
  PetscCall(SortedDestroy(&members));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GroupsCreate(const Subdomains *subdomains, const Sharing *sharing, const Classes *classes,
                            const Constraints *constraints, PetscBool sparse, PlanCache *cache, Event event,
                            Groups *groups)
{
  const PetscInt  count      = subdomains->count;
  GroupAssignment assignment = {
      .subdomains = subdomains, .sharing = sharing, .constraint_start = classes->start, .cache = cache, .event = event};

  PetscFunctionBegin;
  *groups = (Groups){0};
  PetscCall(
      ArenaAllocateBytes(&groups->arena, (size_t)classes->start[count] * sizeof(void *), &assignment.constraints));
  for (PetscInt k = 0; k < classes->start[count]; ++k) assignment.constraints[k] = &constraints->of[classes->list[k]];
  PetscCall(PetscCalloc5(sharing->start[count] + 1, &assignment.interfaces, count, &assignment.plan_of, count,
                         &assignment.group_of, count, &assignment.plan_example, count, &assignment.plan_uses));
  PetscCall(ArenaAllocate(&groups->arena, count, &assignment.plans));
  if (sparse) PetscCall(ArenaAllocate(&groups->arena, count, &assignment.wholes));
  PetscCall(AssignSubdomains(&assignment, groups));
  for (PetscInt p = 0; p < assignment.plan_count; ++p) PetscCall(MakePlan(&assignment, p, &groups->arena));
  PetscCall(FormBatches(&assignment, groups));

  PetscCall(PetscFree5(assignment.interfaces, assignment.plan_of, assignment.group_of, assignment.plan_example,
                       assignment.plan_uses));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GroupsDestroy(Groups *groups)
{
  return ArenaClear(&groups->arena);
}

PetscReal GroupsEstimateFlops(const Groups *groups)
{
  PetscReal flops = 0.0;

  for (const Group *group = groups->list; group < groups->list + groups->count; ++group) {
    const PetscReal neumann =
        group->whole ? group->whole->plan.flops : 4.0 / 3.0 * PetscPowRealInt((PetscReal)GroupInterfaceSize(group), 3);

    flops += (PetscReal)group->members * (group->plan->flops + neumann);
  }
  return flops;
}
