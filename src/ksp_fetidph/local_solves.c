/* The subdomain solves of factors.h, a batch at a time. */
#include "ksp_fetidph/factors.h"

/* A batch, with what its solves need at hand. */
typedef struct {
  const Group    *group;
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
    factors->solver->forward(v.group->plan, v.factor->interior, v.width, x, factors->work[1]);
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

    memcpy(x, factors->condensed + v.interior, v.interior_count * sizeof(*x));
    for (size_t t = 0; t < v.torn_count; ++t) x[v.interior_count + t] = shared[v.shared[t]];
    factors->solver->backward(v.group->plan, v.factor->interior, v.width, x, factors->work[1]);
    for (size_t i = 0; i < v.interior_count; ++i) result[dofs[i]] = x[i];
  }
}

/* x = T^T x, which takes E x_P from the duals; or x = T x, which takes E^T x_D from the pivots. */
static void ApplyBasis(const View *v, PetscBool transpose, PetscComplex x[])
{
  const Kernels *kernels = KernelsGet();
  PetscComplex  *dual = x, *primal = x + v->dual_count;

  for (PetscInt k = 0; k < v->group->constraint_count; ++k) {
    const Constraint *c = v->group->constraints[k];
    Update            u = {.m               = v->width,
                           .n               = c->primals,
                           .k               = c->duals,
                           .A               = dual,
                           .B               = c->E,
                           .C               = primal,
                           .a_stride        = v->width,
                           .c_stride        = v->width,
                           .b_row_stride    = c->duals,
                           .b_column_stride = 1};

    if (transpose && v->width == 1)
      u = (Update){.m               = c->duals,
                   .n               = 1,
                   .k               = c->primals,
                   .A               = c->E,
                   .B               = primal,
                   .C               = dual,
                   .a_stride        = c->duals,
                   .c_stride        = c->duals,
                   .b_row_stride    = 1,
                   .b_column_stride = 1};
    else if (transpose)
      u = (Update){.m               = v->width,
                   .n               = c->duals,
                   .k               = c->primals,
                   .A               = primal,
                   .B               = c->E,
                   .C               = dual,
                   .a_stride        = v->width,
                   .c_stride        = v->width,
                   .b_row_stride    = 1,
                   .b_column_stride = c->duals};
    if (c->E) kernels->update(&u);
    dual += (size_t)c->duals * (size_t)v->width;
    primal += (size_t)c->primals * (size_t)v->width;
  }
}

void FactorsNeumannBegin(const Factors *factors, const PetscInt primal[], PetscComplex torn[], PetscComplex coarse[])
{
  for (PetscInt batch = 0; batch < factors->groups->batch_count; ++batch) {
    const View    v = ViewBatch(factors, batch);
    PetscComplex *x = torn + v.torn;

    ApplyBasis(&v, PETSC_TRUE, x);
    KernelsGet()->forward(v.n, v.group->duals, v.factor->neumann, v.width, x);
    for (size_t t = v.dual_count; t < v.torn_count; ++t) coarse[primal[v.shared[t]]] += x[t];
  }
}

/* In reverse, to meet the factors that are still in cache. */
void FactorsNeumannEnd(const Factors *factors, const PetscInt primal[], const PetscComplex coarse[],
                       PetscComplex torn[])
{
  for (PetscInt batch = factors->groups->batch_count - 1; batch >= 0; --batch) {
    const View    v = ViewBatch(factors, batch);
    PetscComplex *x = torn + v.torn;

    for (size_t t = v.dual_count; t < v.torn_count; ++t) x[t] = coarse[primal[v.shared[t]]];
    KernelsGet()->backward(v.n, v.group->duals, v.factor->neumann, v.width, x);
    ApplyBasis(&v, PETSC_FALSE, x);
  }
}

/* y += S x, up to the factor that is returned. */
static PetscReal MultiplyBySchur(const View *v, const PetscComplex x[], PetscComplex y[])
{
  const PetscComplex *S = v->factor->negated;

  if (v->factor->compact) {
    KernelsGet()->compact_multiply(v->n, v->factor->compact, x, y);
    return v->factor->scale;
  }
  if (v->width == 1)
    KernelsGet()->update(&(Update){.m               = v->n,
                                   .n               = 1,
                                   .k               = v->n,
                                   .A               = S,
                                   .B               = x,
                                   .C               = y,
                                   .a_stride        = v->n,
                                   .c_stride        = v->n,
                                   .b_row_stride    = 1,
                                   .b_column_stride = 1});
  else
    KernelsGet()->update(&(Update){.m               = v->width,
                                   .n               = v->n,
                                   .k               = v->n,
                                   .A               = x,
                                   .B               = S,
                                   .C               = y,
                                   .a_stride        = v->width,
                                   .c_stride        = v->width,
                                   .b_row_stride    = v->n,
                                   .b_column_stride = 1});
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
