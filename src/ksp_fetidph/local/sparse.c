/* Local solves by sparse factors alone, for interfaces too large to hold as dense matrices.

   A product with S is a solve with the interior. The Neumann problem is solved with the whole subdomain, which springs
   of stiffness rho at a few pivots hold in place: call that matrix A. Multipliers m then impose the averages g and
   cancel the springs. With a column of B for each average and for each spring, X = A^-1 B and y = A^-1 f,

       (B^T X - diag(0, 1 / rho)) m = B^T y - (g, 0),        u = y - X m.

   The matrix on the left is G, and the leading block of its inverse is the subdomain's part of the coarse matrix. A
   spring on a vertex needs no column, since the constraint there holds it still. */
#include "ksp_fetidph/local/local.h"
#include "ldlt/precision.h"
#include "sys/events.h"
#include <float.h>

#define CHUNK 16 /* columns of X that are computed together */

/* A relative pivot below this shows a part of the subdomain that the springs hardly hold. Then y and X m are larger
   than their difference by its inverse, and so need double precision. */
#define HELD_PIVOT 1e-4

/* The factors of a group's Neumann problem, for its matrix divided by `scale`. */
typedef struct {
  PetscReal     scale;
  PetscInt      first_anchor, anchors; /* the primal unknowns whose springs have columns */
  ComplexArray  whole;                 /* the factor of A */
  ComplexArray  X;                     /* the interface rows of X, by rows */
  PetscComplex *G;                     /* the factor of G */
} SparseNeumann;

/* Chooses the anchors, the pivots that get springs although they are not vertices: those of the class with the most
   constraints, which fix a connected subdomain. A subdomain with enough vertices needs none. */
static void ChooseAnchors(const Group *group, SparseNeumann *neumann)
{
  PetscInt vertices = 0, duals = 0;

  for (PetscInt k = 0, primal = 0; k < group->constraint_count; primal += group->constraints[k++]->primals) {
    const Constraint *c = group->constraints[k];

    if (!c->E) vertices += c->primals;
    if (!c->E || c->primals < neumann->anchors || (c->primals == neumann->anchors && c->duals <= duals)) continue;
    neumann->first_anchor = primal;
    neumann->anchors      = c->primals;
    duals                 = c->duals;
  }
  if (vertices >= 2 * neumann->anchors) neumann->anchors = 0;
}

static PetscBool IsAnchor(const SparseNeumann *neumann, PetscInt primal)
{
  return (PetscBool)(primal >= neumann->first_anchor && primal < neumann->first_anchor + neumann->anchors);
}

/* Gives a spring to every vertex and anchor that has none yet. It is as stiff as the diagonal entry, and has the sign
   of its real part, so that the real part of the matrix stays definite. */
static void AddSprings(const Group *group, const SparseNeumann *neumann, PetscComplex values[], PetscReal rho[])
{
  for (PetscInt k = 0, p = 0; k < group->constraint_count; ++k)
    for (const PetscInt end = p + group->constraints[k]->primals; p < end; ++p) {
      PetscComplex *diagonal = &values[group->whole->plan.diagonal[group->whole->place[group->duals + p]]];

      if (rho[p] != 0.0 || (group->constraints[k]->E && !IsAnchor(neumann, p))) continue;
      rho[p] = copysign(Magnitude(*diagonal), PetscRealPartComplex(*diagonal));
      *diagonal += rho[p];
    }
}

/* Adds the springs and factors A. If that shows a part of the subdomain still free to move, every primal unknown gets a
   spring and A is factored again. `*pivot` is LDLTSmallestPivot(), or 0 if the factorization failed. */
static PetscErrorCode FactorWhole(const Group *group, PetscComplex values[], Workspace *fronts, SparseNeumann *neumann,
                                  PetscReal rho[], PetscComplex L[], PetscReal *pivot)
{
  const LDLTPlan *plan = &group->whole->plan;
  DenseMatrix     nothing;
  PetscBool       stable;

  PetscFunctionBegin;
  ChooseAnchors(group, neumann);
  for (;;) {
    AddSprings(group, neumann, values, rho);
    PetscCall(LDLTFactor(plan, values, fronts, L, &nothing, &stable));
    *pivot = stable ? LDLTSmallestPivot(plan, values, L) : 0.0;
    if (*pivot >= HELD_PIVOT || neumann->anchors == group->primals) PetscFunctionReturn(PETSC_SUCCESS);
    neumann->first_anchor = 0;
    neumann->anchors      = group->primals;
  }
}

/* Columns first..first + width of B, in the order of the whole plan. */
static void FillColumns(const Group *group, const SparseNeumann *neumann, PetscInt first, PetscInt width,
                        PetscComplex B[])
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
    B[(size_t)pivot_place[p < group->primals ? p : neumann->first_anchor + p - group->primals] * (size_t)width +
      (size_t)(p - first)] = 1.0;
}

/* t = -B^T y, for y on the interface. */
static void EvaluateConstraints(const Group *group, const SparseNeumann *neumann, PetscInt width,
                                const PetscComplex y[], PetscComplex t[])
{
  const size_t        w = (size_t)width, primals = (size_t)group->primals * w;
  const PetscComplex *pivots = y + (size_t)group->duals * w;

  for (size_t i = 0; i < primals; ++i) t[i] = -pivots[i];
  memcpy(t + primals, t + (size_t)neumann->first_anchor * w, (size_t)neumann->anchors * w * sizeof(*t));
  SubtractAverages(group, width, y, t);
}

/* Computes X = A^-1 B on the interface, and the term B^T X of G. */
static PetscErrorCode SolveForColumns(const Group *group, const SparseNeumann *neumann, const PetscComplex L[],
                                      Workspace *workspace, PetscComplex X[], DenseMatrix G)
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

    FillColumns(group, neumann, first, width, x);
    LDLTSolve(&group->whole->plan, InDouble(L), width, x, y);
    KernelsGet()->gather((PetscInt)interface, group->whole->place, width, x, y);
    for (size_t i = 0; i < interface; ++i)
      memcpy(X + i * (size_t)G.n + first, y + i * (size_t)width, (size_t)width * sizeof(*X));
    EvaluateConstraints(group, neumann, width, y, t);
    for (PetscInt j = first; j < first + width; ++j)
      for (PetscInt i = j; i < G.n; ++i) DenseColumn(G, j)[i] = -t[i * width + j - first];
  }
  PetscCall(LogRealFlops(16.0 * (PetscLogDouble)group->whole->plan.factor_size * (PetscLogDouble)G.n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SolveMultipliers(const Group *group, const SparseNeumann *neumann, PetscInt width, PetscComplex t[])
{
  const PetscInt k = group->primals + neumann->anchors;

  KernelsGet()->forward(k, k, InDouble(neumann->G), width, t);
  KernelsGet()->backward(k, k, InDouble(neumann->G), width, t);
}

static PetscErrorCode ComputeCoarse(const Group *group, const SparseNeumann *neumann, const PetscReal rho[],
                                    FactorResources *resources, GroupFactors *factor)
{
  const PetscInt primals = group->primals;
  const size_t   size    = (size_t)(primals + neumann->anchors) * (size_t)primals;
  PetscComplex  *inverse, *next;

  PetscFunctionBegin;
  PetscCall(WorkspaceGet(&resources->fronts, size, &inverse));
  PetscCall(PetscArrayzero(inverse, size));
  for (PetscInt p = 0; p < primals; ++p) inverse[p * primals + p] = 1.0;
  if (primals) SolveMultipliers(group, neumann, primals, inverse);
  PetscCall(ArenaAllocate(resources->arena, TrapezoidSize(primals, primals), &factor->coarse));
  next = factor->coarse;
  for (PetscInt j = 0; j < primals; ++j) {
    if (!IsAnchor(neumann, j)) inverse[j * primals + j] -= rho[j];
    for (PetscInt i = j; i < primals; ++i) *next++ = neumann->scale * inverse[j * primals + i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Divides the values by the largest diagonal entry, so that single precision suits them in any units. */
static void Normalize(const Pattern *pattern, PetscComplex values[], SparseNeumann *neumann)
{
  PetscReal inverse;

  for (PetscInt i = 0; i < pattern->n; ++i)
    neumann->scale = PetscMax(neumann->scale, Magnitude(values[pattern->start[i]]));
  inverse = 1.0 / neumann->scale;
  for (PetscInt k = 0; k < pattern->start[pattern->n]; ++k) values[k] *= inverse;
}

/* Factors A and G, and stores X. `rho` is zero on entry, and gets the springs' stiffnesses. */
static PetscErrorCode FactorNeumann(const Group *group, PetscComplex values[], PetscReal rho[],
                                    FactorResources *resources, SparseNeumann *neumann, PetscBool *stable)
{
  const size_t  interface = (size_t)GroupInterfaceSize(group), factor_size = group->whole->plan.factor_size;
  PetscComplex *L, *X;
  PetscReal     pivot;
  PetscInt      k;
  PetscBool     single;
  DenseMatrix   G;

  PetscFunctionBegin;
  Normalize(&group->matrix->pattern, values, neumann);
  PetscCall(WorkspaceGet(&resources->factor, factor_size, &L));
  PetscCall(FactorWhole(group, values, &resources->fronts, neumann, rho, L, &pivot));
  *stable = (PetscBool)(pivot > 0.0);
  if (!*stable) PetscFunctionReturn(PETSC_SUCCESS);
  k = group->primals + neumann->anchors;
  PetscCall(WorkspaceGet(&resources->dense, DenseSize(k) + interface * (size_t)k, &X));
  G = DenseAt(X, k);
  X += DenseSize(k);
  PetscCall(SolveForColumns(group, neumann, L, &resources->fronts, X, G));
  for (PetscInt a = 0; a < neumann->anchors; ++a)
    DenseColumn(G, group->primals + a)[group->primals + a] -= 1.0 / rho[neumann->first_anchor + a];
  PetscCall(ArenaAllocate(resources->arena, TrapezoidSize(k, k), &neumann->G));
  PetscCall(LDLTFactorDense(G, k, &resources->fronts, neumann->G, stable));
  single = (PetscBool)(!group->batched && pivot >= HELD_PIVOT && LDLTSuitsSingle(&group->whole->plan, values, L));
  PetscCall(ComplexArrayCopy(factor_size, L, single, resources->arena, &neumann->whole));
  PetscCall(ComplexArrayCopy(interface * (size_t)k, X, single, resources->arena, &neumann->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorSparse(const Group *group, PetscComplex values[], FactorResources *resources,
                                   GroupFactors *factor, PetscBool *stable)
{
  const LDLTPlan *plan = group->plan;
  SparseNeumann  *neumann;
  PetscReal      *rho;
  DenseMatrix     nothing;

  PetscFunctionBegin;
  PetscCall(resources->interior->factor(&group->matrix->pattern, plan, values, &resources->fronts, resources->arena,
                                        &factor->interior, &nothing, stable));
  if (!*stable || !GroupInterfaceSize(group)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArenaAllocate(resources->arena, 1, &neumann));
  *neumann      = (SparseNeumann){0};
  factor->local = neumann;

  PetscCall(ArenaAllocate(resources->arena, GroupInterfaceSize(group), &factor->stiffness));
  for (PetscInt i = 0; i < GroupInterfaceSize(group); ++i)
    factor->stiffness[i] = Magnitude(values[group->whole->plan.diagonal[group->whole->place[i]]]) + DBL_MIN;
  PetscCall(PetscCalloc1(group->primals, &rho));
  PetscCall(FactorNeumann(group, values, rho, resources, neumann, stable));
  if (*stable) PetscCall(ComputeCoarse(group, neumann, rho, resources, factor));
  PetscCall(PetscFree(rho));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NeumannBegin(const LocalBatch *batch, PetscComplex x[], PetscComplex primal[])
{
  const Group         *group   = batch->group;
  const SparseNeumann *neumann = batch->factor->local;
  const PetscInt       n = GroupInterfaceSize(group), width = batch->width;
  const PetscReal      inverse = 1.0 / neumann->scale;
  PetscComplex        *y = batch->work[0], *t = batch->work[1];

  for (size_t i = 0; i < (size_t)n * (size_t)width; ++i) x[i] *= inverse;
  memset(y, 0, (size_t)group->plan->n * (size_t)width * sizeof(*y));
  KernelsGet()->scatter_add(n, group->whole->place, width, x, y);
  LDLTSolve(&group->whole->plan, neumann->whole, width, y, t);
  KernelsGet()->gather(n, group->whole->place, width, y, x);
  EvaluateConstraints(group, neumann, width, x, t);
  SolveMultipliers(group, neumann, width, t);
  for (PetscInt i = 0; i < group->primals * width; ++i) primal[i] = -neumann->scale * t[i];
}

static void NeumannEnd(const LocalBatch *batch, const PetscComplex primal[], PetscComplex x[])
{
  const Group         *group   = batch->group;
  const SparseNeumann *neumann = batch->factor->local;
  const PetscInt       k = group->primals + neumann->anchors, width = batch->width;
  PetscComplex        *m = batch->work[1];

  EvaluateConstraints(group, neumann, width, x, m);
  for (PetscInt i = 0; i < k * width; ++i) m[i] = i < group->primals * width ? -m[i] - primal[i] : -m[i];
  SolveMultipliers(group, neumann, width, m);
  KernelsGet()->subtract_product(GroupInterfaceSize(group), k, neumann->X, width, m, x);
}

/* Computes S x as the matrix's interface rows times the harmonic extension of x. The border holds half of the interface
   block, so the products with the border and with its transpose each add half of that term. */
static void Multiply(const LocalBatch *batch, PetscComplex x[])
{
  const LDLTPlan     *plan   = batch->group->plan;
  const GroupFactors *factor = batch->factor;
  const size_t        width = (size_t)batch->width, count = (size_t)(plan->n - plan->eliminated) * width;
  PetscComplex       *extension = batch->work[0], *interface = extension + (size_t)plan->eliminated * width;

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
