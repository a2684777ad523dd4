/* The subdomain solves of factors.h, a batch at a time. */
#include "ksp_fetidph/local/factors.h"

/* A batch, and where its entries are in interior and torn vectors. */
typedef struct {
  LocalBatch      local;
  const LDLTPlan *plan;
  size_t          interior_count, torn_count, dual_count; /* entries, over all members */
  size_t          interior, torn;
  const PetscInt *shared; /* the shared unknown of each of its torn entries */
} BatchView;

static BatchView ViewBatch(const SubdomainFactors *factors, PetscInt b)
{
  const Batch *batch = &factors->groups->batches[b];
  const Group *group = &factors->groups->list[batch->group];
  const size_t width = (size_t)batch->width;

  return (BatchView){.local = {group, &factors->of[batch->group], batch->width, {factors->work[0], factors->work[1]}},
                     .plan  = group->plan,
                     .interior_count = (size_t)group->plan->eliminated * width,
                     .torn_count     = (size_t)GroupInterfaceSize(group) * width,
                     .dual_count     = (size_t)group->duals * width,
                     .interior       = batch->interior,
                     .torn           = batch->torn,
                     .shared         = factors->groups->torn + batch->torn};
}

void SubdomainFactorsCondense(const SubdomainFactors *factors, const PetscComplex b[], PetscComplex shared[])
{
  PetscComplex *x = factors->work[0], *passed = factors->work[2];

  for (PetscInt batch = 0; batch < factors->groups->batch_count; ++batch) {
    const BatchView v    = ViewBatch(factors, batch);
    const PetscInt *dofs = factors->groups->interior + v.interior;

    for (size_t i = 0; i < v.interior_count; ++i) x[i] = b[dofs[i]];
    memset(x + v.interior_count, 0, v.torn_count * sizeof(*x));
    factors->solver->solve(v.plan, v.local.factor->interior, v.local.width, x, factors->work[1]);
    memset(passed, 0, v.torn_count * sizeof(*x));
    KernelsGet()->subtract_sparse(&v.plan->border.structure, v.local.factor->border, v.local.width, x, passed);
    memcpy(factors->condensed + v.interior, x, v.interior_count * sizeof(*x));
    for (size_t t = 0; t < v.torn_count; ++t) shared[v.shared[t]] += passed[t];
  }
}

void SubdomainFactorsExpand(const SubdomainFactors *factors, const PetscComplex shared[], PetscComplex result[])
{
  PetscComplex *x = factors->work[0], *interface = factors->work[2];

  for (PetscInt batch = factors->groups->batch_count - 1; batch >= 0; --batch) {
    const BatchView v    = ViewBatch(factors, batch);
    const PetscInt *dofs = factors->groups->interior + v.interior;

    memset(x, 0, (v.interior_count + v.torn_count) * sizeof(*x));
    for (size_t t = 0; t < v.torn_count; ++t) interface[t] = shared[v.shared[t]];
    KernelsGet()->subtract_sparse_transposed(&v.plan->border.structure, v.local.factor->border, v.local.width,
                                             interface, x);
    factors->solver->solve(v.plan, v.local.factor->interior, v.local.width, x, factors->work[1]);
    for (size_t i = 0; i < v.interior_count; ++i) result[dofs[i]] = factors->condensed[v.interior + i] + x[i];
  }
}

void SubdomainFactorsNeumannBegin(const SubdomainFactors *factors, const PetscInt primal[], PetscComplex torn[],
                                  PetscComplex coarse[])
{
  PetscComplex *load = factors->work[2];

  for (PetscInt batch = 0; batch < factors->groups->batch_count; ++batch) {
    const BatchView v = ViewBatch(factors, batch);

    if (v.torn_count) factors->local->neumann_begin(&v.local, torn + v.torn, load);
    for (size_t t = v.dual_count; t < v.torn_count; ++t) coarse[primal[v.shared[t]]] += load[t - v.dual_count];
  }
}

void SubdomainFactorsNeumannEnd(const SubdomainFactors *factors, const PetscInt primal[], const PetscComplex coarse[],
                                PetscComplex torn[])
{
  PetscComplex *values = factors->work[2];

  for (PetscInt batch = 0; batch < factors->groups->batch_count; ++batch) {
    const BatchView v = ViewBatch(factors, batch);

    for (size_t t = v.dual_count; t < v.torn_count; ++t) values[t - v.dual_count] = coarse[primal[v.shared[t]]];
    if (v.torn_count) factors->local->neumann_end(&v.local, values, torn + v.torn);
  }
}

void SubdomainFactorsDirichlet(const SubdomainFactors *factors, const PetscComplex average[], PetscComplex torn[],
                               PetscComplex sum[])
{
  for (PetscInt batch = 0; batch < factors->groups->batch_count; ++batch) {
    const BatchView v = ViewBatch(factors, batch);
    PetscComplex   *x = torn + v.torn;

    for (size_t t = 0; t < v.torn_count; ++t) x[t] -= average[v.shared[t]];
    if (v.torn_count) factors->local->multiply(&v.local, x);
    for (size_t t = 0; t < v.torn_count; ++t) sum[v.shared[t]] += x[t];
  }
}
