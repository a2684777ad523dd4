/* Local solves by sparse factors alone, for interfaces too large to hold as dense matrices.

   A product with S is a solve with the interior. The Neumann problem is solved with the whole subdomain, which springs
   of stiffness rho at a few pivots hold in place: call that matrix A. Multipliers m then impose the averages g and
   cancel the springs. With a column of B for each average and for each spring, X = A^-1 B and y = A^-1 f,

       (B^T X - diag(0, 1 / rho)) m = B^T y - (g, 0),        u = y - X m.

   The matrix on the left is G, and the leading block of its inverse is the subdomain's part of the coarse matrix. A
   spring on a vertex needs no column, since the constraint there holds it still. */
#include "ksp_fetidph/local/local.h"
#include <float.h>

#define CHUNK 16 /* columns of X that are computed together */

/* Rounding the factor to single precision perturbs a solve by 1e-7 over the smallest relative pivot. */
#define SAFE_PIVOT   1e-4
#define SINGLE_RANGE 1e-20 /* of the diagonal, whose inverse must fit a float */

/* For the matrix divided by `scale`. */
typedef struct {
  PetscReal     scale;
  PetscInt      first_anchor, anchors; /* the primal unknowns whose springs have columns */
  Stored        whole;                 /* the factor of A */
  Stored        X;                     /* its interface rows, by rows */
  PetscComplex *G;                     /* its factor */
} SparseFactor;

/* One face holds a subdomain that is in one piece, and so do enough vertices. */
static void ChooseAnchors(const Group *group, SparseFactor *own)
{
  PetscInt vertices = 0, duals = 0;

  for (PetscInt k = 0, primal = 0; k < group->constraint_count; primal += group->constraints[k++]->primals) {
    const Constraint *c = group->constraints[k];

    if (!c->E) vertices += c->primals;
    if (!c->E || c->primals < own->anchors || (c->primals == own->anchors && c->duals <= duals)) continue;
    own->first_anchor = primal;
    own->anchors      = c->primals;
    duals             = c->duals;
  }
  if (vertices >= 2 * own->anchors) own->anchors = 0;
}

static PetscBool IsAnchor(const SparseFactor *own, PetscInt primal)
{
  return (PetscBool)(primal >= own->first_anchor && primal < own->first_anchor + own->anchors);
}

/* Gives a spring to every vertex and anchor that has none yet. It is as stiff as the diagonal, and of its sign. */
static void AddSprings(const Group *group, const SparseFactor *own, PetscComplex values[], PetscReal rho[])
{
  for (PetscInt k = 0, p = 0; k < group->constraint_count; ++k)
    for (const PetscInt end = p + group->constraints[k]->primals; p < end; ++p) {
      PetscComplex *diagonal = &values[group->whole->plan.diagonal[group->whole->place[group->duals + p]]];

      if (rho[p] != 0.0 || (group->constraints[k]->E && !IsAnchor(own, p))) continue;
      rho[p] = copysign(Magnitude(*diagonal), PetscRealPartComplex(*diagonal) + PetscImaginaryPartComplex(*diagonal));
      *diagonal += rho[p];
    }
}

/* Where the first springs leave a part of the subdomain loose, every pivot gets one. `*pivot` is the smallest, or 0. */
static PetscErrorCode FactorWhole(const Group *group, PetscComplex values[], Workspace *fronts, SparseFactor *own,
                                  PetscReal rho[], PetscComplex L[], PetscReal *pivot)
{
  const LDLTPlan *plan = &group->whole->plan;
  Dense           nothing;
  PetscBool       stable;

  PetscFunctionBegin;
  ChooseAnchors(group, own);
  for (;;) {
    AddSprings(group, own, values, rho);
    PetscCall(LDLTFactor(plan, values, fronts, L, &nothing, &stable));
    *pivot = stable ? LDLTSmallestPivot(plan, values, L) : 0.0;
    if (*pivot >= SAFE_PIVOT || own->anchors == group->primals) PetscFunctionReturn(PETSC_SUCCESS);
    own->first_anchor = 0;
    own->anchors      = group->primals;
  }
}

/* Columns first..first + width of B, in the order of the whole plan. */
static void FillColumns(const Group *group, const SparseFactor *own, PetscInt first, PetscInt width, PetscComplex B[])
{
  const PetscInt *place = group->whole->place, *pivot_place = place + group->duals;

  memset(B, 0, (size_t)group->plan->n * (size_t)width * sizeof(*B));
  for (PetscInt k = 0, primal = 0; k < group->constraint_count; ++k) {
    const Constraint *c = group->constraints[k];

    for (PetscInt p = PetscMax(first, primal); c->E && p < PetscMin(first + width, primal + c->primals); ++p)
      for (PetscInt j = 0; j < c->duals; ++j)
        B[(size_t)place[j] * (size_t)width + (size_t)(p - first)] = c->E[(p - primal) * c->duals + j];
    place += c->duals;
    primal += c->primals;
  }
  for (PetscInt p = first; p < first + width; ++p)
    B[(size_t)pivot_place[p < group->primals ? p : own->first_anchor + p - group->primals] * (size_t)width +
      (size_t)(p - first)] = 1.0;
}

/* t = -B^T y, for y on the interface. */
static void Measure(const Group *group, const SparseFactor *own, PetscInt width, const PetscComplex y[],
                    PetscComplex t[])
{
  const size_t        w = (size_t)width, primals = (size_t)group->primals * w;
  const PetscComplex *pivots = y + (size_t)group->duals * w;

  for (size_t i = 0; i < primals; ++i) t[i] = -pivots[i];
  memcpy(t + primals, t + (size_t)own->first_anchor * w, (size_t)own->anchors * w * sizeof(*t));
  SubtractAverages(group, width, y, t);
}

/* Fills X, and G but for the springs' term. */
static PetscErrorCode SolveForColumns(const Group *group, const SparseFactor *own, const PetscComplex L[],
                                      Workspace *workspace, PetscComplex X[], Dense G)
{
  const size_t  n = (size_t)group->plan->n, interface = (size_t)GroupInterfaceSize(group);
  PetscComplex *x, *y, *t;

  PetscFunctionBegin;
  PetscCall(WorkspaceGet(workspace, (2 * n + (size_t)G.n) * CHUNK, &x));
  y = x + n * CHUNK;
  t = y + n * CHUNK;
  KernelsGet()->clear(G);
  for (PetscInt first = 0; first < G.n; first += CHUNK) {
    const PetscInt width = PetscMin(CHUNK, G.n - first);

    FillColumns(group, own, first, width, x);
    LDLTSolve(&group->whole->plan, InDouble(L), width, x, y);
    KernelsGet()->gather((PetscInt)interface, group->whole->place, width, x, y);
    for (size_t i = 0; i < interface; ++i)
      memcpy(X + i * (size_t)G.n + first, y + i * (size_t)width, (size_t)width * sizeof(*X));
    Measure(group, own, width, y, t);
    for (PetscInt j = first; j < first + width; ++j)
      for (PetscInt i = j; i < G.n; ++i) DenseColumn(G, j)[i] = -t[i * width + j - first];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SolveMultipliers(const Group *group, const SparseFactor *own, PetscInt width, PetscComplex t[])
{
  const PetscInt k = group->primals + own->anchors;

  KernelsGet()->forward(k, k, InDouble(own->G), width, t);
  KernelsGet()->backward(k, k, InDouble(own->G), width, t);
}

static PetscErrorCode ComputeCoarse(const Group *group, const SparseFactor *own, const PetscReal rho[],
                                    Workshop *workshop, Factor *factor)
{
  const PetscInt primals = group->primals;
  const size_t   size    = (size_t)(primals + own->anchors) * (size_t)primals;
  PetscComplex  *inverse, *next;

  PetscFunctionBegin;
  PetscCall(WorkspaceGet(&workshop->fronts, size, &inverse));
  PetscCall(PetscArrayzero(inverse, size));
  for (PetscInt p = 0; p < primals; ++p) inverse[p * primals + p] = 1.0;
  if (primals) SolveMultipliers(group, own, primals, inverse);
  PetscCall(ArenaAllocate(workshop->arena, TrapezoidSize(primals, primals), &factor->coarse));
  next = factor->coarse;
  for (PetscInt j = 0; j < primals; ++j) {
    if (!IsAnchor(own, j)) inverse[j * primals + j] -= rho[j];
    for (PetscInt i = j; i < primals; ++i) *next++ = own->scale * inverse[j * primals + i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Divides the values by the largest diagonal entry, and returns the smallest that is left. */
static PetscReal Normalize(const Pattern *pattern, PetscComplex values[], SparseFactor *own)
{
  PetscReal smallest = PETSC_MAX_REAL, inverse;

  for (PetscInt i = 0; i < pattern->n; ++i) {
    own->scale = PetscMax(own->scale, Magnitude(values[pattern->start[i]]));
    smallest   = PetscMin(smallest, Magnitude(values[pattern->start[i]]));
  }
  inverse = 1.0 / own->scale;
  for (PetscInt k = 0; k < pattern->start[pattern->n]; ++k) values[k] *= inverse;
  return smallest * inverse;
}

/* `rho` comes zeroed. */
static PetscErrorCode FactorNeumann(const Group *group, PetscComplex values[], PetscReal rho[], Workshop *workshop,
                                    SparseFactor *own, PetscBool *stable)
{
  const size_t    interface = (size_t)GroupInterfaceSize(group), factor_size = group->whole->plan.factor_size;
  const PetscReal range = Normalize(&group->matrix->pattern, values, own);
  PetscComplex   *L, *X;
  PetscReal       pivot;
  PetscInt        k;
  PetscBool       single;
  Dense           G;

  PetscFunctionBegin;
  PetscCall(WorkspaceGet(&workshop->factor, factor_size, &L));
  PetscCall(FactorWhole(group, values, &workshop->fronts, own, rho, L, &pivot));
  *stable = (PetscBool)(pivot > 0.0);
  if (!*stable) PetscFunctionReturn(PETSC_SUCCESS);
  k = group->primals + own->anchors;
  PetscCall(WorkspaceGet(&workshop->dense, DenseSize(k) + interface * (size_t)k, &X));
  G = DenseAt(X, k);
  X += DenseSize(k);
  PetscCall(SolveForColumns(group, own, L, &workshop->fronts, X, G));
  for (PetscInt a = 0; a < own->anchors; ++a)
    DenseColumn(G, group->primals + a)[group->primals + a] -= 1.0 / rho[own->first_anchor + a];
  PetscCall(ArenaAllocate(workshop->arena, TrapezoidSize(k, k), &own->G));
  PetscCall(LDLTFactorDense(G, k, &workshop->fronts, own->G, stable));
  single = (PetscBool)(!group->batched && pivot >= SAFE_PIVOT && range >= SINGLE_RANGE);
  PetscCall(StoredCreate(factor_size, L, single, workshop->arena, &own->whole));
  PetscCall(StoredCreate(interface * (size_t)k, X, single, workshop->arena, &own->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorSparse(const Group *group, PetscComplex values[], Workshop *workshop, Factor *factor,
                                   PetscBool *stable)
{
  const LDLTPlan *plan = group->plan;
  SparseFactor   *own;
  PetscReal      *rho;
  Dense           nothing;

  PetscFunctionBegin;
  PetscCall(workshop->interior->factor(&group->matrix->pattern, plan, values, &workshop->fronts, workshop->arena,
                                       &factor->interior, &nothing, stable));
  if (!*stable || !GroupInterfaceSize(group)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArenaAllocate(workshop->arena, 1, &own));
  *own          = (SparseFactor){0};
  factor->local = own;

  PetscCall(ArenaAllocate(workshop->arena, GroupInterfaceSize(group), &factor->stiffness));
  for (PetscInt i = 0; i < GroupInterfaceSize(group); ++i)
    factor->stiffness[i] = Magnitude(values[group->whole->plan.diagonal[group->whole->place[i]]]) + DBL_MIN;
  PetscCall(PetscCalloc1(group->primals, &rho));
  PetscCall(FactorNeumann(group, values, rho, workshop, own, stable));
  if (*stable) PetscCall(ComputeCoarse(group, own, rho, workshop, factor));
  PetscCall(PetscFree(rho));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NeumannBegin(const LocalBatch *batch, PetscComplex x[], PetscComplex primal[])
{
  const Group        *group = batch->group;
  const SparseFactor *own   = batch->factor->local;
  const PetscInt      n = GroupInterfaceSize(group), width = batch->width;
  const PetscReal     inverse = 1.0 / own->scale;
  PetscComplex       *y = batch->work[0], *t = batch->work[1];

  for (size_t i = 0; i < (size_t)n * (size_t)width; ++i) x[i] *= inverse;
  memset(y, 0, (size_t)group->plan->n * (size_t)width * sizeof(*y));
  KernelsGet()->scatter_add(n, group->whole->place, width, x, y);
  LDLTSolve(&group->whole->plan, own->whole, width, y, t);
  KernelsGet()->gather(n, group->whole->place, width, y, x);
  Measure(group, own, width, x, t);
  SolveMultipliers(group, own, width, t);
  for (PetscInt i = 0; i < group->primals * width; ++i) primal[i] = -own->scale * t[i];
}

static void NeumannEnd(const LocalBatch *batch, const PetscComplex primal[], PetscComplex x[])
{
  const Group        *group = batch->group;
  const SparseFactor *own   = batch->factor->local;
  const PetscInt      k = group->primals + own->anchors, width = batch->width;
  PetscComplex       *m = batch->work[1];

  Measure(group, own, width, x, m);
  for (PetscInt i = 0; i < k * width; ++i) m[i] = i < group->primals * width ? -m[i] - primal[i] : -m[i];
  SolveMultipliers(group, own, width, m);
  KernelsGet()->subtract_product(GroupInterfaceSize(group), k, own->X, width, m, x);
}

/* S x is what the interface rows of the matrix make of x's harmonic extension. Half of their interface block comes with
 * the transposed border. */
static void Multiply(const LocalBatch *batch, PetscComplex x[])
{
  const LDLTPlan *plan   = batch->group->plan;
  const Factor   *factor = batch->factor;
  const size_t    width = (size_t)batch->width, count = (size_t)(plan->n - plan->eliminated) * width;
  PetscComplex   *extension = batch->work[0], *interface = extension + (size_t)plan->eliminated * width;

  memset(extension, 0, (size_t)plan->n * width * sizeof(*x));
  KernelsGet()->subtract_sparse_transposed(&plan->border.structure, factor->border, batch->width, x, extension);
  LDLTSolve(plan, InDouble(factor->interior), batch->width, extension, batch->work[1]);
  for (size_t i = 0; i < count; ++i) {
    const PetscComplex half = interface[i];

    interface[i] = x[i];
    x[i]         = half;
  }
  KernelsGet()->subtract_sparse(&plan->border.structure, factor->border, batch->width, extension, x);
  for (size_t i = 0; i < count; ++i) x[i] = -x[i];
}

const LocalSolver local_sparse = {PETSC_FALSE, FactorSparse, NeumannBegin, NeumannEnd, Multiply};
