/* The subdomain solves of factors.h, a batch at a time. */
#include "ksp_fetidph/factors.h"

/* A batch, with what its solves need at hand. */
typedef struct {
  const Group    *group;
  const LDLTPlan *plan;
  const Factor   *factor;
  PetscInt        width, n;                               /* n unknowns on the interface */
  size_t          interior_count, torn_count, dual_count; /* entries, over all members */
  size_t          interior, torn;
  const PetscInt *shared; /* the shared unknown of each of its torn entries */
} View;

static View ViewBatch(const Factors *factors, PetscInt b)
{
  const Batch *batch = &factors->groups->batches[b];
  const Group *group = &factors->groups->list[batch->group];
  const size_t width = (size_t)batch->width;

  return (View){.group          = group,
                .plan           = group->plan,
                .factor         = &factors->of[batch->group],
                .width          = batch->width,
                .n              = GroupInterfaceSize(group),
                .interior_count = (size_t)group->plan->eliminated * width,
                .torn_count     = (size_t)GroupInterfaceSize(group) * width,
                .dual_count     = (size_t)group->duals * width,
                .interior       = batch->interior,
                .torn           = batch->torn,
                .shared         = factors->groups->torn + batch->torn};
}

void FactorsCondense(const Factors *factors, const PetscComplex b[], PetscComplex shared[])
{
  PetscComplex *x = factors->work[0];

  for (PetscInt batch = 0; batch < factors->groups->batch_count; ++batch) {
    const View      v    = ViewBatch(factors, batch);
    const PetscInt *dofs = factors->groups->interior + v.interior;

    for (size_t i = 0; i < v.interior_count; ++i) x[i] = b[dofs[i]];
    memset(x + v.interior_count, 0, v.torn_count * sizeof(*x));
    factors->solver->solve(v.plan, v.factor->interior, v.width, x, factors->work[1]);
    KernelsGet()->couple(v.plan->coupling_count, v.factor->coupling, v.plan->coupling_eliminated, v.plan->coupling_kept,
                         v.width, x);
    memcpy(factors->condensed + v.interior, x, v.interior_count * sizeof(*x));
    for (size_t t = 0; t < v.torn_count; ++t) shared[v.shared[t]] += x[v.interior_count + t];
  }
}

void FactorsExpand(const Factors *factors, const PetscComplex shared[], PetscComplex result[])
{
  PetscComplex *x = factors->work[0];

  for (PetscInt batch = factors->groups->batch_count - 1; batch >= 0; --batch) {
    const View      v    = ViewBatch(factors, batch);
    const PetscInt *dofs = factors->groups->interior + v.interior;

    memset(x, 0, v.interior_count * sizeof(*x));
    for (size_t t = 0; t < v.torn_count; ++t) x[v.interior_count + t] = shared[v.shared[t]];
    KernelsGet()->couple(v.plan->coupling_count, v.factor->coupling, v.plan->coupling_kept, v.plan->coupling_eliminated,
                         v.width, x);
    factors->solver->solve(v.plan, v.factor->interior, v.width, x, factors->work[1]);
    for (size_t i = 0; i < v.interior_count; ++i) result[dofs[i]] = factors->condensed[v.interior + i] + x[i];
  }
}

/* x = T^T x, which takes E x_P from the duals; or x = T x, which takes E^T x_D from the pivots. */
static void ApplyBasis(const View *v, PetscBool transpose, PetscComplex x[])
{
  const Kernels *kernels = KernelsGet();
  PetscComplex  *dual = x, *primal = x + v->dual_count;

  for (PetscInt k = 0; k < v->group->constraint_count; ++k) {
    const Constraint *c = v->group->constraints[k];

    if (c->E && transpose) kernels->subtract_transposed(c->primals, c->duals, c->E, v->width, primal, dual);
    else if (c->E) kernels->subtract_product(c->primals, c->duals, c->E, v->width, dual, primal);
    dual += (size_t)c->duals * (size_t)v->width;
    primal += (size_t)c->primals * (size_t)v->width;
  }
}

void FactorsNeumannBegin(const Factors *factors, const PetscInt primal[], PetscComplex torn[], PetscComplex coarse[])
{
  const Kernels *kernels = KernelsGet();
  for (PetscInt batch = 0; batch < factors->groups->batch_count; ++batch) {
    const View    v = ViewBatch(factors, batch);
    PetscComplex *x = torn + v.torn;

    ApplyBasis(&v, PETSC_TRUE, x);
    kernels->subtract_transposed(v.group->duals, v.group->primals, v.factor->response, v.width, x, x + v.dual_count);
    kernels->forward(v.group->duals, v.group->duals, v.factor->neumann, v.width, x);
    kernels->backward(v.group->duals, v.group->duals, v.factor->neumann, v.width, x);
    for (size_t t = v.dual_count; t < v.torn_count; ++t) coarse[primal[v.shared[t]]] += x[t];
  }
}

void FactorsNeumannEnd(const Factors *factors, const PetscInt primal[], const PetscComplex coarse[],
                       PetscComplex torn[])
{
  for (PetscInt batch = 0; batch < factors->groups->batch_count; ++batch) {
    const View    v = ViewBatch(factors, batch);
    PetscComplex *x = torn + v.torn;

    for (size_t t = v.dual_count; t < v.torn_count; ++t) x[t] = coarse[primal[v.shared[t]]];
    KernelsGet()->subtract_product(v.group->duals, v.group->primals, v.factor->response, v.width, x + v.dual_count, x);
    ApplyBasis(&v, PETSC_FALSE, x);
  }
}

/* y += S x, up to the factor that is returned. */
static PetscReal MultiplyBySchur(const View *v, const PetscComplex x[], PetscComplex y[])
{
  if (v->factor->compact) {
    KernelsGet()->compact_multiply(v->n, v->factor->compact, x, y);
    return v->factor->scale;
  }
  KernelsGet()->subtract_product(v->n, v->n, v->factor->negated, v->width, x, y);
  return 1.0;
}

void FactorsDirichlet(const Factors *factors, const PetscComplex average[], PetscComplex torn[], PetscComplex sum[])
{
  PetscComplex *jump = factors->work[0], *force = factors->work[1];

  for (PetscInt batch = 0; batch < factors->groups->batch_count; ++batch) {
    const View    v = ViewBatch(factors, batch);
    PetscComplex *x = torn + v.torn;
    PetscReal     scale;

    for (size_t t = 0; t < v.torn_count; ++t) jump[t] = x[t] - average[v.shared[t]];
    memset(jump + v.torn_count, 0, DENSE_TILE * sizeof(*jump));
    memset(force, 0, (v.torn_count + DENSE_TILE) * sizeof(*force));
    scale = MultiplyBySchur(&v, jump, force);
    for (size_t t = 0; t < v.torn_count; ++t) {
      x[t] = scale * force[t];
      sum[v.shared[t]] += x[t];
    }
  }
}
