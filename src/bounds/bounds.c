/* SchurcSolveWithBounds(): its input, its settings, and the order in which it tries its methods. */
#include "bounds/active_set.h"
#include "bounds/path.h"
#include "mat/real_form.h"
#include "mat/as_aij.h"
#include "sys/attach.h"
#include "sys/error.h"
#include <petsc/private/petscimpl.h>

#define DEFAULT_MOST_SOLVES 200 /* over five times the most that docs/performance.md lists */

static const char key[] = "schurc_bounds";

static PetscErrorCode BoundsSolverDestroy(ContextArgument argument)
{
  BoundsSolver *solver = ContextOf(argument);

  PetscFunctionBegin;
  PetscCall(StepMatrixDestroy(&solver->matrix));
  PetscCall(PetscFree(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetSolver(KSP ksp, BoundsSolver **solver)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(ksp, KSP_CLASSID, 1);
  PetscCall(GetAttached((PetscObject)ksp, key, solver));
  if (*solver) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(solver));
  (*solver)->most_solves = DEFAULT_MOST_SOLVES;
  PetscCall(Attach((PetscObject)ksp, key, *solver, BoundsSolverDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcBoundsSetMonitor(KSP ksp, PetscBool flag)
{
  BoundsSolver *solver;

  PetscFunctionBegin;
  PetscCall(GetSolver(ksp, &solver));
  solver->monitor = flag;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcBoundsSetMaxSolves(KSP ksp, PetscInt solves)
{
  BoundsSolver *solver;

  PetscFunctionBegin;
  PetscCall(GetSolver(ksp, &solver));
  CheckAll(PetscObjectComm((PetscObject)ksp), solves >= 1, PETSC_ERR_ARG_OUTOFRANGE,
           "Bounds cannot be met in %" PetscInt_FMT " linear solves: allow at least 1", solves);
  solver->most_solves = solves;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcBoundsGetCounts(KSP ksp, PetscInt *solves, PetscInt *iterations)
{
  BoundsSolver *solver;

  PetscFunctionBegin;
  PetscCall(GetSolver(ksp, &solver));
  if (solves) *solves = solver->solves;
  if (iterations) *iterations = solver->iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadOptions(KSP ksp, BoundsSolver *solver)
{
  PetscInt solves = solver->most_solves;

  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)ksp);
  PetscCall(PetscOptionsBool("-schurc_bounds_monitor", "Print a line for each linear solve", "SchurcBoundsSetMonitor",
                             solver->monitor, &solver->monitor, NULL));
  PetscCall(PetscOptionsInt("-schurc_bounds_max_solves", "The most linear solves", "SchurcBoundsSetMaxSolves", solves,
                            &solves, NULL));
  PetscOptionsEnd();
  PetscCall(SchurcBoundsSetMaxSolves(ksp, solves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFields(Iterate *it)
{
  PetscInt  rows = 0, columns = 0, start;
  PetscBool nest, in_order    = PETSC_TRUE;
  IS        fields[2][ROLES];

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)it->A, MATNEST, &nest));
  if (nest) PetscCall(MatNestGetSize(it->A, &rows, &columns));
  PetscCheck(rows == ROLES && columns == ROLES, it->comm, PETSC_ERR_ARG_WRONG,
             "Bounds need a MATNEST of 3 x 3 blocks: give KSPSetOperators() one from SchurcCreateKKT(), "
             "SchurcCreateGeneralKKT() or SchurcCreateTimeKKT()");
  PetscCall(MatNestGetISs(it->A, fields[0], fields[1]));
  PetscCall(MatGetOwnershipRange(it->A, &start, NULL));
  for (Role a = STATE; a < ROLES; ++a) {
    PetscInt n;

    PetscCall(ISGetLocalSize(fields[0][a], &n));
    it->first_row[a + 1] = it->first_row[a] + n;
    for (int side = 0; side < 2; ++side) {
      const PetscInt *indices;

      PetscCall(ISGetLocalSize(fields[side][a], &n));
      PetscCall(ISGetIndices(fields[side][a], &indices));
      for (PetscInt i = 0; i < n; ++i) in_order = (PetscBool)(in_order && indices[i] == start + it->first_row[a] + i);
      PetscCall(ISRestoreIndices(fields[side][a], &indices));
    }
  }
  CheckAll(it->comm, in_order, PETSC_ERR_ARG_WRONG,
           "Bounds need the state, the control and the adjoint one after another on each rank: create the nest without "
           "index sets");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `v` may be NULL. */
static PetscErrorCode CheckVector(const Iterate *it, Vec v, const char name[], PetscBool may_be_infinite)
{
  const PetscScalar *values;
  PetscBool          real = PETSC_TRUE, numbers = PETSC_TRUE;
  PetscInt           n;

  PetscFunctionBegin;
  if (!v) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(v, &n));
  CheckAll(it->comm, n == it->first_row[ROLES], PETSC_ERR_ARG_SIZ,
           "%s has %" PetscInt_FMT " entries on a rank that has %" PetscInt_FMT
           " rows of the KKT matrix: create it by MatCreateVecs() on that matrix",
           name, n, it->first_row[ROLES]);
  PetscCall(VecGetArrayRead(v, &values));
  for (PetscInt i = 0; i < n; ++i) {
    const PetscReal value = PetscRealPart(values[i]);

    if (PetscImaginaryPart(values[i]) != 0.0) real = PETSC_FALSE;
    if (isnan(value) || (isinf(value) && !may_be_infinite)) numbers = PETSC_FALSE;
  }
  PetscCall(VecRestoreArrayRead(v, &values));
  CheckAll(it->comm, numbers, PETSC_ERR_FP, "%s has NaN%s: check how it was computed", name,
           may_be_infinite ? "" : " or Inf");
  CheckAll(it->comm, real, PETSC_ERR_ARG_WRONG, "%s is complex, and bounds have no meaning then: give real values",
           name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean diagonal entry of each field's cost, and each bound's own. */
static PetscErrorCode ReadCosts(Iterate *it)
{
  Bound    *k = it->bounds;
  PetscBool is_complex;

  PetscFunctionBegin;
  PetscCall(MatIsComplexValued(it->A, &is_complex));
  PetscCheck(!is_complex, it->comm, PETSC_ERR_ARG_WRONG,
             "The KKT matrix is complex, and bounds have no meaning then: give a real one");
  for (Role a = STATE; a < ADJOINT; ++a) {
    const PetscScalar *values;
    PetscScalar        sum;
    PetscReal          least;
    PetscInt           size;
    Mat                block;
    Vec                diagonal;

    PetscCall(MatNestGetSubMat(it->A, a, a, &block));
    PetscCheck(block, it->comm, PETSC_ERR_ARG_WRONG, "The KKT matrix has no cost for the %s: give it that block",
               RoleName(a));
    PetscCall(MatCreateVecs(block, NULL, &diagonal));
    PetscCall(MatGetAnyDiagonal(block, diagonal));
    PetscCall(VecMin(diagonal, NULL, &least));
    PetscCall(VecSum(diagonal, &sum));
    PetscCall(VecGetSize(diagonal, &size));
    PetscCall(VecGetArrayRead(diagonal, &values));
    for (; k < it->bounds + it->count && k->field == a; ++k)
      k->curvature = PetscRealPart(values[k->row - it->first_row[a]]);
    PetscCall(VecRestoreArrayRead(diagonal, &values));
    PetscCall(VecDestroy(&diagonal));
    it->weight[a] = PetscRealPart(sum) / (PetscReal)size;
    PetscCheck(a == STATE ? it->weight[a] >= 0.0 : least > 0.0, it->comm, PETSC_ERR_ARG_WRONG,
               "The cost of the %s has %g on its diagonal, and bounds need a minimum: check that block's sign",
               RoleName(a), (double)least);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's own infinity is a large number. */
static PetscReal BoundAt(const PetscScalar values[], PetscInt i, PetscReal none)
{
  const PetscReal value = values ? PetscRealPart(values[i]) : none;

  return PetscAbsReal(value) < PETSC_INFINITY ? value : value * INFINITY;
}

static PetscErrorCode ReadBounds(Iterate *it, Vec lower, Vec upper)
{
  const PetscScalar *given[2]    = {NULL, NULL};
  PetscReal          crossed[2]  = {0};
  PetscInt           crossed_row = -1, on_adjoint = 0, room = 0;
  Role               crossed_field = STATE;

  PetscFunctionBegin;
  if (lower) PetscCall(VecGetArrayRead(lower, &given[0]));
  if (upper) PetscCall(VecGetArrayRead(upper, &given[1]));
  for (PetscInt i = 0; i < it->first_row[ROLES]; ++i)
    room += isfinite(BoundAt(given[0], i, -INFINITY)) + isfinite(BoundAt(given[1], i, INFINITY));
  PetscCall(PetscMalloc1(room + 1, &it->bounds));
  for (Role a = STATE; a < ROLES; ++a)
    for (PetscInt i = it->first_row[a]; i < it->first_row[a + 1]; ++i) {
      const PetscReal ends[2] = {BoundAt(given[0], i, -INFINITY), BoundAt(given[1], i, INFINITY)};

      if (crossed_row < 0 && !(ends[1] - ends[0] >= 0.0)) {
        crossed_row   = i - it->first_row[a];
        crossed_field = a;
        memcpy(crossed, ends, sizeof(ends));
      }
      for (int side = 0; side < 2; ++side) {
        if (isinf(ends[side])) continue;
        it->bounds[it->count++] =
            (Bound){.row = i, .field = a, .sign = side ? -1.0 : 1.0, .value = ends[side], .width = ends[1] - ends[0]};
        if (a == ADJOINT) ++on_adjoint;
        else it->bounded[a] = PETSC_TRUE;
      }
    }
  if (upper) PetscCall(VecRestoreArrayRead(upper, &given[1]));
  if (lower) PetscCall(VecRestoreArrayRead(lower, &given[0]));
  CheckAll(it->comm, !on_adjoint, PETSC_ERR_ARG_OUTOFRANGE,
           "The adjoint has a bound: fill the bounds with PETSC_NINFINITY and PETSC_INFINITY before you set any");
  CheckAll(it->comm, crossed_row < 0, PETSC_ERR_ARG_OUTOFRANGE,
           "The bounds are infeasible: no value lies between %g and %g, for unknown %" PetscInt_FMT
           " of a rank's %s. Correct them",
           (double)crossed[0], (double)crossed[1], crossed_row, RoleName(crossed_field));
  for (Role a = STATE; a < ADJOINT; ++a) PetscCall(AnyOf(it->comm, &it->bounded[a]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Holds each unknown that is beyond a bound by more than `margin` tolerances; a negative one takes in those on it. */
static PetscErrorCode HoldViolated(Iterate *it, PetscReal margin, PetscBool *any)
{
  const PetscReal tolerance[ADJOINT] = {IterateTolerance(it, STATE), IterateTolerance(it, CONTROL)};

  PetscFunctionBegin;
  *any = PETSC_FALSE;
  for (Bound *k = it->bounds; k < it->bounds + it->count; ++k) {
    k->held  = (PetscBool)(k->distance < -margin * tolerance[k->field]);
    k->force = 0.0;
    if (k->sign < 0.0 && !isinf(k->width) && k[-1].held) k->held = PETSC_FALSE;
    if (k->held) *any = PETSC_TRUE;
  }
  PetscCall(AnyOf(it->comm, any));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The active set method is tried first where its guess may be good: an earlier answer's set, or the controls that are
   beyond their bounds. The states that are beyond theirs are far more than the optimum holds. */
static PetscErrorCode Optimize(Iterate *it, Vec start)
{
  PetscBool solved = PETSC_FALSE, any = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(StepMatrixFollow(it->A, it->bounded, &it->solver->matrix));
  if (start) {
    PetscCall(VecCopy(start, it->x));
    PetscCall(IterateStartHere(it));
    PetscCall(HoldViolated(it, -1.0, &any));
    PetscCall(IterateFindReactions(it));
    if (any) PetscCall(TryActiveSets(it, &solved));
  }
  if (!solved) {
    const PetscBool may_guess = (PetscBool)(!any && !it->bounded[STATE]);

    PetscCall(IterateStartUnbounded(it));
    PetscCall(HoldViolated(it, 1.0, &any));
    PetscCall(IterateReport(it, "none held", 0.0, 0.0));
    solved = (PetscBool)!any;
    if (!solved && may_guess) PetscCall(TryActiveSets(it, &solved));
  }
  if (!solved) PetscCall(FollowPath(it));
  PetscCall(HoldViolated(it, -1.0, &any));
  PetscCall(IteratePutOnBounds(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Iterate *it, Vec lower, Vec upper, Vec start, Vec x)
{
  PetscBool schurc;
  PetscInt  n;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(ReadFields(it));
  PetscCall(CheckVector(it, it->b, "The right-hand side", PETSC_FALSE));
  PetscCall(CheckVector(it, lower, "The lower bound", PETSC_TRUE));
  PetscCall(CheckVector(it, upper, "The upper bound", PETSC_TRUE));
  PetscCall(CheckVector(it, start, "The start", PETSC_FALSE));
  PetscCall(VecGetLocalSize(x, &n));
  CheckAll(it->comm, n == it->first_row[ROLES], PETSC_ERR_ARG_SIZ,
           "The solution does not have the KKT matrix's rows: create it by MatCreateVecs() on that matrix");
  PetscCall(ReadBounds(it, lower, upper));
  PetscCall(ReadCosts(it));
  PetscCall(KSPGetPC(it->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSCHURC, &schurc));
  if (schurc) PetscCall(PCSchurcGetKSP(pc, &it->inner));
  PetscCall(KSPGetTolerances(it->ksp, &it->rtol, NULL, NULL, NULL));
  if (schurc) PetscCall(KSPGetTolerances(it->inner, &it->inner_rtol, NULL, NULL, NULL));
  PetscCall(VecDuplicate(it->b, &it->x));
  PetscCall(VecDuplicate(it->b, &it->residual));
  PetscCall(VecDuplicate(it->b, &it->step));
  PetscCall(VecDuplicate(it->b, &it->scaling));
  PetscCall(VecDuplicate(it->b, &it->saved));
  PetscCall(Optimize(it, start));
  PetscCall(VecCopy(it->x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KSP gets its matrices and its tolerance back after an error too. */
PetscErrorCode SchurcSolveWithBounds(KSP ksp, Vec b, Vec lower, Vec upper, Vec start, Vec x)
{
  Iterate        it = {.ksp = ksp, .b = b};
  PetscBool      has_matrix;
  PetscErrorCode error;
  Mat            second;

  PetscFunctionBegin;
  PetscCheck(ksp && b && x, PETSC_COMM_SELF, PETSC_ERR_ARG_NULL,
             "The KSP, b or x is NULL: only the bounds and the start may be left out");
  it.comm = PetscObjectComm((PetscObject)ksp);
  PetscCall(GetSolver(ksp, &it.solver));
  PetscCall(ReadOptions(ksp, it.solver));
  it.solver->solves = it.solver->iterations = 0;
  PetscCall(KSPGetOperatorsSet(ksp, &has_matrix, NULL));
  PetscCheck(has_matrix, it.comm, PETSC_ERR_ARG_WRONGSTATE, "The KSP has no matrix: call KSPSetOperators() first");
  PetscCall(KSPGetOperators(ksp, &it.A, &second));
  PetscCall(PetscObjectReference((PetscObject)it.A));
  PetscCall(PetscObjectReference((PetscObject)second));
  error = Run(&it, lower, upper, start, x);
  PetscCall(IterateLoosenSolver(&it, 0.0));
  PetscCall(KSPSetOperators(ksp, it.A, second));
  PetscCall(MatDestroy(&second));
  PetscCall(MatDestroy(&it.A));
  PetscCall(VecDestroy(&it.x));
  PetscCall(VecDestroy(&it.residual));
  PetscCall(VecDestroy(&it.step));
  PetscCall(VecDestroy(&it.scaling));
  PetscCall(VecDestroy(&it.saved));
  PetscCall(PetscFree(it.bounds));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
