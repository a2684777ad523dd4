#include "ksp_fetidph/local/factors.h"
#include "sys/error.h"

/* Factors multiplier[0] K + multiplier[1] V for the local K and V of group g. */
static PetscErrorCode FactorGroup(const PetscComplex multiplier[2], PetscInt g, Workspace *workspace,
                                  FactorResources *resources, SubdomainFactors *factors, PetscBool *stable)
{
  const Group       *group = &factors->groups->list[g];
  const PetscScalar *K = group->matrix->values[0], *V = group->matrix->values[1];
  const PetscInt     entries = group->matrix->pattern.start[group->plan->n];
  const Border      *border  = &group->plan->border;
  GroupFactors      *factor  = &factors->of[g];
  PetscComplex      *values;

  PetscFunctionBegin;
  PetscCall(WorkspaceGet(workspace, (size_t)entries, &values));
  for (PetscInt k = 0; k < entries; ++k) values[k] = multiplier[0] * K[k] + (V ? multiplier[1] * V[k] : 0.0);
  PetscCall(ArenaAllocate(resources->arena, border->structure.entries, &factor->border));
  BorderGetValues(border, values, factor->border);
  PetscCall(factors->local->factor(group, values, resources, factor, stable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorGroups(const Subdomains *subdomains, PetscComplex sigma, SubdomainFactors *factors,
                                   PetscBool *stable)
{
  const PetscComplex multiplier[2] = {subdomains->scale[0], sigma * subdomains->scale[1]};
  const PetscInt     count         = factors->groups->count;
  FactorResources    resources     = {
             .interior = factors->solver, .arena = &factors->arena, .exact_schur = factors->exact_schur};
  Workspace values = {0};

  PetscFunctionBegin;
  *stable = PETSC_TRUE;
  PetscCall(ArenaAllocate(&factors->arena, count, &factors->of));
  PetscCall(PetscArrayzero(factors->of, count));
  for (PetscInt g = 0; g < count && *stable; ++g)
    PetscCall(FactorGroup(multiplier, g, &values, &resources, factors, stable));
  PetscCall(WorkspaceDestroy(&values));
  PetscCall(WorkspaceDestroy(&resources.fronts));
  PetscCall(WorkspaceDestroy(&resources.dense));
  PetscCall(WorkspaceDestroy(&resources.factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubdomainFactorsCreate(const Subdomains *subdomains, const Groups *groups, FactorMethod method,
                                      PetscComplex sigma, SubdomainFactors *factors, PetscBool *stable)
{
  PetscFunctionBegin;
  *factors = (SubdomainFactors){.groups      = groups,
                                .solver      = method.interior,
                                .local       = method.local,
                                .exact_schur = (PetscBool)(method.exact_schur || !method.local->exact_neumann)};
  CallAlone(subdomains->halo.comm, FactorGroups(subdomains, sigma, factors, stable));
  PetscCall(AllOf(subdomains->halo.comm, stable));
  if (!*stable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArenaAllocate(&factors->arena, groups->interior_size, &factors->condensed));
  for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(factors->work); ++w)
    PetscCall(ArenaAllocate(&factors->arena, 2 * groups->largest_batch + DENSE_TILE, &factors->work[w]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubdomainFactorsDestroy(SubdomainFactors *factors)
{
  PetscFunctionBegin;
  for (PetscInt g = 0; factors->of && factors->solver->destroy && g < factors->groups->count; ++g)
    if (factors->of[g].interior) factors->solver->destroy(factors->of[g].interior);
  factors->of = NULL;
  PetscCall(ArenaClear(&factors->arena));
  PetscFunctionReturn(PETSC_SUCCESS);
}
