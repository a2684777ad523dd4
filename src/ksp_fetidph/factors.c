#include "ksp_fetidph/factors.h"
#include "support/error.h"
#include <float.h>

/* Single precision perturbs S by 1e-7 of its largest entries, which must stay well below its smallest. */
#define COMPACT_CONTRAST 1e4

typedef struct {
  PetscComplex          multiplier[2]; /* of the local K and V */
  const InteriorSolver *solver;
  Workspace             values, fronts, dense;
} Factorer;

static PetscReal Magnitude(PetscComplex z)
{
  return PetscAbsReal(PetscRealPartComplex(z)) + PetscAbsReal(PetscImaginaryPartComplex(z));
}

static PetscComplex Entry(const Factorer *factorer, const LocalMatrix *matrix, PetscInt k)
{
  return factorer->multiplier[0] * matrix->values[0][k] +
         (matrix->values[1] ? factorer->multiplier[1] * matrix->values[1][k] : 0.0);
}

static PetscErrorCode KeepSchur(Dense S, PetscBool batched, Arena *arena, Factor *factor)
{
  const size_t n        = (size_t)S.n;
  PetscReal    smallest = PETSC_MAX_REAL;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(arena, n, &factor->stiffness));
  for (PetscInt i = 0; i < S.n; ++i) {
    factor->stiffness[i] = Magnitude(DenseColumn(S, i)[i]) + DBL_MIN;
    smallest             = PetscMin(smallest, factor->stiffness[i]);
    factor->scale        = PetscMax(factor->scale, factor->stiffness[i]);
  }
  if (!batched && smallest > factor->scale / COMPACT_CONTRAST) {
    PetscCall(ArenaAllocate(arena, CompactSize(S.n), &factor->compact));
    if (n) KernelsGet()->compact(S, 1.0 / factor->scale, factor->compact);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ArenaAllocate(arena, n * n, &factor->negated));
  for (size_t j = 0; j < n; ++j)
    for (size_t i = j; i < n; ++i)
      factor->negated[j * n + i] = factor->negated[i * n + j] = -DenseColumn(S, (PetscInt)j)[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* W(:, p) -= E S_PP(pivots, p) / 2 on each class's dual rows. W is duals x primals, and P is S_PP / 2 in full. */
static void SubtractHalfProduct(const Group *group, const PetscComplex P[], PetscComplex W[])
{
  for (PetscInt k = 0, dual = 0, primal = 0; k < group->constraint_count; ++k) {
    const Constraint *c = group->constraints[k];

    if (c->E)
      KernelsGet()->update(&(Update){.m               = c->duals,
                                     .n               = group->primals,
                                     .k               = c->primals,
                                     .A               = c->E,
                                     .B               = P + (size_t)primal * (size_t)group->primals,
                                     .C               = W + dual,
                                     .a_stride        = c->duals,
                                     .c_stride        = group->duals,
                                     .b_row_stride    = 1,
                                     .b_column_stride = group->primals});
    dual += c->duals;
    primal += c->primals;
  }
}

/* S_DD -= W E^T + E W^T on and below the diagonal blocks. */
static void SubtractSymmetricProduct(const Group *group, const PetscComplex W[], Dense S)
{
  for (PetscInt k = 0, dual = 0, primal = 0; k < group->constraint_count; ++k) {
    const Constraint   *c   = group->constraints[k];
    const PetscComplex *own = W + (size_t)primal * (size_t)group->duals;

    for (PetscInt j = 0; c->E && j < c->duals; ++j)
      memset(DenseColumn(S, dual + j) + dual, 0, (size_t)j * sizeof(PetscComplex));
    if (c->E) {
      KernelsGet()->update(&(Update){.m               = group->duals - dual,
                                     .n               = c->duals,
                                     .k               = c->primals,
                                     .A               = own + dual,
                                     .B               = c->E,
                                     .C               = DenseColumn(S, dual) + dual,
                                     .a_stride        = group->duals,
                                     .c_stride        = S.stride,
                                     .b_row_stride    = 1,
                                     .b_column_stride = c->duals});
      KernelsGet()->update(&(Update){.m               = c->duals,
                                     .n               = dual + c->duals,
                                     .k               = c->primals,
                                     .A               = c->E,
                                     .B               = own,
                                     .C               = S.entries + dual,
                                     .a_stride        = c->duals,
                                     .c_stride        = S.stride,
                                     .b_row_stride    = 1,
                                     .b_column_stride = group->duals});
    }
    dual += c->duals;
    primal += c->primals;
  }
}

/* S = T^T S T for T = [I 0; -E^T I]. With W = S_DP - E S_PP / 2, S_DD loses W E^T + E W^T, and S_DP is W - E S_PP / 2.
 */
static PetscErrorCode ChangeBasis(const Group *group, Workspace *workspace, Dense S)
{
  const size_t  duals = (size_t)group->duals, primals = (size_t)group->primals;
  const Dense   S_PP = DenseTrailing(S, group->duals);
  PetscComplex *W, *P;

  PetscFunctionBegin;
  PetscCall(WorkspaceGet(workspace, (duals + primals) * primals, &W));
  P = W + duals * primals;
  for (size_t q = 0; q < primals; ++q)
    for (size_t p = q; p < primals; ++p)
      P[q * primals + p] = P[p * primals + q] = 0.5 * DenseColumn(S_PP, (PetscInt)q)[p];
  for (size_t j = 0; j < duals; ++j)
    for (size_t p = 0; p < primals; ++p) W[p * duals + j] = DenseColumn(S, (PetscInt)j)[duals + p];
  SubtractHalfProduct(group, P, W);
  SubtractSymmetricProduct(group, W, S);
  SubtractHalfProduct(group, P, W);
  for (size_t j = 0; j < duals; ++j)
    for (size_t p = 0; p < primals; ++p) DenseColumn(S, (PetscInt)j)[duals + p] = W[p * duals + j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepCoarse(Dense remainder, Arena *arena, Factor *factor)
{
  PetscFunctionBegin;
  PetscCall(ArenaAllocate(arena, TrapezoidSize(remainder.n, remainder.n), &factor->coarse));
  for (PetscInt j = 0; j < remainder.n; ++j)
    PetscCall(
        PetscArraycpy(factor->coarse + TrapezoidSize(remainder.n, j), DenseColumn(remainder, j) + j, remainder.n - j));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Elimination has left L^-1 S_DP in the primal rows of the dual columns. */
static PetscErrorCode KeepResponse(const Group *group, Dense S, Arena *arena, Factor *factor)
{
  const size_t primals = (size_t)group->primals;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(arena, (size_t)group->duals * primals, &factor->response));
  for (PetscInt j = 0; j < group->duals; ++j)
    PetscCall(PetscArraycpy(factor->response + (size_t)j * primals, DenseColumn(S, j) + group->duals, primals));
  if (primals) KernelsGet()->backward(group->duals, group->duals, factor->neumann, group->primals, factor->response);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorGroup(const Group *group, Factorer *factorer, Arena *arena, Factor *factor,
                                  PetscBool *stable)
{
  const PetscInt entries = group->matrix->pattern.start[group->plan->n];
  PetscComplex  *values;
  Dense          S;

  PetscFunctionBegin;

  PetscCall(WorkspaceGet(&factorer->values, (size_t)entries, &values));
  for (PetscInt k = 0; k < entries; ++k) values[k] = Entry(factorer, group->matrix, k);
  PetscCall(ArenaAllocate(arena, group->plan->coupling_count, &factor->coupling));
  for (PetscInt k = 0; k < group->plan->coupling_count; ++k)
    factor->coupling[k] = values[group->plan->coupling_source[k]];
  PetscCall(factorer->solver->factor(&group->matrix->pattern, group->plan, values, &factorer->fronts, arena,
                                     &factor->interior, &S, stable));
  if (!*stable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KeepSchur(S, group->batched, arena, factor));
  PetscCall(ChangeBasis(group, &factorer->dense, S));
  PetscCall(ArenaAllocate(arena, TrapezoidSize(group->duals, group->duals), &factor->neumann));
  PetscCall(LDLTFactorDense(S, group->duals, &factorer->dense, factor->neumann, stable));
  if (!*stable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KeepResponse(group, S, arena, factor));
  PetscCall(KeepCoarse(DenseTrailing(S, group->duals), arena, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorGroups(Factorer *factorer, Factors *factors, PetscBool *stable)
{
  const Groups *groups = factors->groups;

  PetscFunctionBegin;
  *stable = PETSC_TRUE;
  PetscCall(ArenaAllocate(&factors->arena, groups->count, &factors->of));
  PetscCall(PetscArrayzero(factors->of, groups->count));
  for (PetscInt g = 0; g < groups->count && *stable; ++g)
    PetscCall(FactorGroup(&groups->list[g], factorer, &factors->arena, &factors->of[g], stable));
  PetscCall(WorkspaceDestroy(&factorer->values));
  PetscCall(WorkspaceDestroy(&factorer->fronts));
  PetscCall(WorkspaceDestroy(&factorer->dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ComputeWeights(const Sharing *sharing, Factors *factors)
{
  const Groups *groups = factors->groups;
  PetscReal    *total;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(&factors->arena, groups->torn_size, &factors->weight));
  PetscCall(PetscCalloc1(sharing->closure.size, &total));
  for (const Batch *batch = groups->batches; batch < groups->batches + groups->batch_count; ++batch) {
    const Group *group  = &groups->list[batch->group];
    PetscReal   *weight = factors->weight + batch->torn;

    for (PetscInt k = 0; k < GroupInterfaceSize(group); ++k)
      for (PetscInt m = 0; m < batch->width; ++m) *weight++ = factors->of[batch->group].stiffness[k];
  }
  for (size_t t = 0; t < groups->torn_size; ++t) total[groups->torn[t]] += factors->weight[t];
  PetscCall(ClosureCombine(&sharing->closure, MPIU_REAL, MPIU_SUM, total));
  for (size_t t = 0; t < groups->torn_size; ++t) factors->weight[t] /= total[groups->torn[t]];
  PetscCall(PetscFree(total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorsCreate(const Subdomains *subdomains, const Sharing *sharing, const Groups *groups,
                             const InteriorSolver *solver, PetscComplex sigma, Factors *factors, PetscBool *stable)
{
  Factorer factorer = {.multiplier = {subdomains->scale[0], sigma * subdomains->scale[1]}, .solver = solver};

  PetscFunctionBegin;
  *factors = (Factors){.groups = groups, .solver = solver};
  CallAlone(sharing->closure.comm, FactorGroups(&factorer, factors, stable));
  PetscCall(AllOf(sharing->closure.comm, stable));
  if (!*stable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ComputeWeights(sharing, factors));
  PetscCall(ArenaAllocate(&factors->arena, groups->interior_size, &factors->condensed));
  for (int w = 0; w < 2; ++w)
    PetscCall(ArenaAllocate(&factors->arena, groups->largest_batch + DENSE_TILE, &factors->work[w]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorsDestroy(Factors *factors)
{

  PetscFunctionBegin;
  for (PetscInt g = 0; factors->of && factors->solver->destroy && g < factors->groups->count; ++g)
    if (factors->of[g].interior) factors->solver->destroy(factors->of[g].interior);
  factors->of = NULL;
  PetscCall(ArenaClear(&factors->arena));
  PetscFunctionReturn(PETSC_SUCCESS);
}
