/* Local solves with the subdomain's Schur complement S as a dense matrix, for small interfaces.

   One factorization serves both local problems. Eliminating the interior leaves S. Changing basis and then eliminating
   the dual unknowns factors the constrained Neumann problem, and leaves the subdomain's part of the coarse matrix.
   Subscripts D and P mark the dual and primal unknowns. */
#include "ksp_fetidph/local/local.h"
#include <float.h>

/* S is stored in single precision only if its diagonal entries are within this ratio. Rounding perturbs S by 1e-7 of
   its largest entries, which must stay well below its smallest. */
#define COMPACT_CONTRAST 1e4

/* A group's S, unless GroupFactors has it, and the factors of its Neumann problem. */
typedef struct {
  PetscComplex *neumann;  /* the factor of the dual block of T^T S T */
  PetscComplex *response; /* that block's inverse times the dual-primal block, by rows: minus the coarse basis */
  float        *compact;  /* S / scale in single precision, or NULL */
  PetscReal     scale;
} ExplicitSchur;

static PetscErrorCode StoreSchur(DenseMatrix S, PetscBool in_double, Arena *arena, GroupFactors *factor)
{
  const size_t   n        = (size_t)S.n;
  ExplicitSchur *own      = factor->local;
  PetscReal      smallest = PETSC_MAX_REAL;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(arena, S.n, &factor->stiffness));
  for (PetscInt i = 0; i < S.n; ++i) {
    factor->stiffness[i] = Magnitude(DenseColumn(S, i)[i]) + DBL_MIN;
    smallest             = PetscMin(smallest, factor->stiffness[i]);
    own->scale           = PetscMax(own->scale, factor->stiffness[i]);
  }
  if (!in_double && smallest > own->scale / COMPACT_CONTRAST) {
    PetscCall(ArenaAllocate(arena, CompactSize(S.n), &own->compact));
    if (n) KernelsGet()->compact(S, 1.0 / own->scale, own->compact);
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
      KernelsGet()->update(&(ProductUpdate){.m               = c->duals,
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
static void SubtractSymmetricProduct(const Group *group, const PetscComplex W[], DenseMatrix S)
{
  for (PetscInt k = 0, dual = 0, primal = 0; k < group->constraint_count; ++k) {
    const Constraint   *c   = group->constraints[k];
    const PetscComplex *own = W + (size_t)primal * (size_t)group->duals;

    for (PetscInt j = 0; c->E && j < c->duals; ++j)
      memset(DenseColumn(S, dual + j) + dual, 0, (size_t)j * sizeof(PetscComplex));
    if (c->E) {
      KernelsGet()->update(&(ProductUpdate){.m               = group->duals - dual,
                                            .n               = c->duals,
                                            .k               = c->primals,
                                            .A               = own + dual,
                                            .B               = c->E,
                                            .C               = DenseColumn(S, dual) + dual,
                                            .a_stride        = group->duals,
                                            .c_stride        = S.stride,
                                            .b_row_stride    = 1,
                                            .b_column_stride = c->duals});
      KernelsGet()->update(&(ProductUpdate){.m               = c->duals,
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

/* S = T^T S T for T = [I 0; -E^T I]. With W = S_DP - E S_PP / 2, the new S_DD is S_DD - W E^T - E W^T, and the new S_DP
   is W - E S_PP / 2. */
static PetscErrorCode ChangeBasis(const Group *group, Workspace *workspace, DenseMatrix S)
{
  const size_t      duals = (size_t)group->duals, primals = (size_t)group->primals;
  const DenseMatrix S_PP = DenseTrailing(S, group->duals);
  PetscComplex     *W, *P;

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

static PetscErrorCode StoreCoarse(DenseMatrix remainder, Arena *arena, GroupFactors *factor)
{
  PetscFunctionBegin;
  PetscCall(ArenaAllocate(arena, TrapezoidSize(remainder.n, remainder.n), &factor->coarse));
  for (PetscInt j = 0; j < remainder.n; ++j)
    PetscCall(
        PetscArraycpy(factor->coarse + TrapezoidSize(remainder.n, j), DenseColumn(remainder, j) + j, remainder.n - j));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Computes S_DD^-1 S_DP from L^-1 S_DP, which elimination has left in the primal rows of the dual columns. */
static PetscErrorCode StoreResponse(const Group *group, DenseMatrix S, Arena *arena, ExplicitSchur *factor)
{
  const size_t primals = (size_t)group->primals;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(arena, (size_t)group->duals * primals, &factor->response));
  for (PetscInt j = 0; j < group->duals; ++j)
    PetscCall(PetscArraycpy(factor->response + (size_t)j * primals, DenseColumn(S, j) + group->duals, primals));
  if (primals)
    KernelsGet()->backward(group->duals, group->duals, InDouble(factor->neumann), group->primals, factor->response);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorExplicit(const Group *group, PetscComplex values[], FactorResources *resources,
                                     GroupFactors *factor, PetscBool *stable)
{
  Arena         *arena = resources->arena;
  ExplicitSchur *own;
  DenseMatrix    S;

  PetscFunctionBegin;
  PetscCall(resources->interior->factor(&group->matrix->pattern, group->plan, values, &resources->fronts, arena,
                                        &factor->interior, &S, stable));
  if (!*stable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArenaAllocate(arena, 1, &own));
  *own          = (ExplicitSchur){0};
  factor->local = own;
  PetscCall(StoreSchur(S, (PetscBool)(group->batched || resources->exact_schur), arena, factor));
  PetscCall(ChangeBasis(group, &resources->dense, S));
  PetscCall(ArenaAllocate(arena, TrapezoidSize(group->duals, group->duals), &own->neumann));
  PetscCall(LDLTFactorDense(S, group->duals, &resources->dense, own->neumann, stable));
  if (!*stable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StoreResponse(group, S, arena, own));
  PetscCall(StoreCoarse(DenseTrailing(S, group->duals), arena, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also solves for the dual unknowns with the primal ones at zero; NeumannEnd() adds the response to the primal ones. */
static void NeumannBegin(const LocalBatch *batch, PetscComplex x[], PetscComplex primal[])
{
  const Kernels       *kernels = KernelsGet();
  const Group         *group   = batch->group;
  const ExplicitSchur *own     = batch->factor->local;
  const size_t         width   = (size_t)batch->width;

  memcpy(primal, x + (size_t)group->duals * width, (size_t)group->primals * width * sizeof(*x));
  SubtractAveragesTransposed(group, batch->width, primal, x);
  kernels->subtract_transposed(group->duals, group->primals, own->response, batch->width, x, primal);
  kernels->forward(group->duals, group->duals, InDouble(own->neumann), batch->width, x);
  kernels->backward(group->duals, group->duals, InDouble(own->neumann), batch->width, x);
}

static void NeumannEnd(const LocalBatch *batch, const PetscComplex primal[], PetscComplex x[])
{
  const Group         *group  = batch->group;
  const ExplicitSchur *own    = batch->factor->local;
  const size_t         width  = (size_t)batch->width;
  PetscComplex        *pivots = x + (size_t)group->duals * width;

  KernelsGet()->subtract_product(group->duals, group->primals, InDouble(own->response), batch->width, primal, x);
  memcpy(pivots, primal, (size_t)group->primals * width * sizeof(*x));
  SubtractAverages(group, batch->width, x, pivots);
}

static void Multiply(const LocalBatch *batch, PetscComplex x[])
{
  const ExplicitSchur *own    = batch->factor->local;
  const PetscInt       n      = GroupInterfaceSize(batch->group);
  const size_t         count  = (size_t)n * (size_t)batch->width;
  const PetscReal      scale  = own->compact ? own->scale : 1.0;
  PetscComplex        *padded = batch->work[0], *product = batch->work[1];

  memcpy(padded, x, count * sizeof(*x));
  memset(padded + count, 0, DENSE_TILE * sizeof(*x));
  memset(product, 0, (count + DENSE_TILE) * sizeof(*x));
  if (own->compact) KernelsGet()->compact_multiply(n, own->compact, padded, product);
  else KernelsGet()->subtract_product(n, n, InDouble(batch->factor->negated), batch->width, padded, product);
  for (size_t t = 0; t < count; ++t) x[t] = scale * product[t];
}

const LocalSolver local_explicit = {PETSC_TRUE, FactorExplicit, NeumannBegin, NeumannEnd, Multiply};
