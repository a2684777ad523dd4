#include "bounds/iterate.h"
#include "mat/space_time.h"
#include "sys/inner.h"

/* A rigid spring gives way by the inverse of this, of its field's scale, under the largest force. Its force is then
   corrected, so the next step removes that too. An infinite stiffness would make a step singular where K has a null
   space, or where the state and the control are both held: at 1e10 a floating body's steps fail. */
#define RIGIDITY 1e6

/* With bounds on the state, K and its inverse magnify what a spring gives way. At 1e8 and 1e6, one random problem in a
   thousand does not converge. */
static const PetscReal rigidity_with_state[ADJOINT] = {[STATE] = 1e12, [CONTROL] = 1e9};

/* What rounding may leave in a control, relative to one that would cost as much as the state. */
#define CONTROL_ROUNDING 1e-12

/* A step is solved for together with this multiple of x. One of its fields may otherwise be nothing but rounding, which
   no solver can get right to a relative tolerance. Times the 1e-4 that a step may be wrong by, it is harmless. */
#define BALLAST 1e-4

static PetscErrorCode Largest(const Iterate *it, Vec v, PetscReal sizes[ROLES])
{
  const PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v, &values));
  for (Role a = STATE; a < ROLES; ++a) {
    sizes[a] = 0.0;
    for (PetscInt i = it->first_row[a]; i < it->first_row[a + 1]; ++i)
      sizes[a] = PetscMax(sizes[a], PetscAbsScalar(values[i]));
  }
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sizes, ROLES, MPIU_REAL, MPIU_MAX, it->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IterateMeasure(Iterate *it)
{
  const PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(Largest(it, it->x, it->size));
  PetscCall(VecGetArrayRead(it->x, &x));
  for (Bound *k = it->bounds; k < it->bounds + it->count; ++k)
    k->distance = k->sign * (PetscRealPart(x[k->row]) - k->value);
  PetscCall(VecRestoreArrayRead(it->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal IterateTolerance(const Iterate *it, Role field)
{
  return it->size[field] <= it->negligible[field] ? it->negligible[field] : BOUND_TOLERANCE * it->size[field];
}

PetscErrorCode IterateLoosenSolver(const Iterate *it, PetscReal rtol)
{
  PetscFunctionBegin;
  if (!it->inner) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetTolerances(it->ksp, PetscMax(rtol, it->rtol), PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSetTolerances(it->inner, PetscMax(rtol, it->inner_rtol), PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for it->step, with it->residual on the right. */
static PetscErrorCode Solve(Iterate *it, Mat matrix, PetscReal rtol)
{
  BoundsSolver      *solver = it->solver;
  KSPConvergedReason reason;
  PetscInt           iterations;
  PC                 pc;

  PetscFunctionBegin;
  PetscCheck(solver->solves < solver->most_solves, it->comm, PETSC_ERR_NOT_CONVERGED,
             "The bounds were not met in %" PetscInt_FMT " linear solves. If they leave almost no room, widen them; "
             "otherwise raise phi, or -schurc_bounds_max_solves",
             solver->solves);
  ++solver->solves;
  PetscCall(KSPSetOperators(it->ksp, matrix, matrix));
  PetscCall(IterateLoosenSolver(it, rtol));
  PetscCall(VecZeroEntries(it->step));
  PetscCall(KSPSolve(it->ksp, it->residual, it->step));
  PetscCall(KSPGetWorstReason(it->ksp, &reason));
  PetscCheck(reason > 0, it->comm, PETSC_ERR_NOT_CONVERGED,
             "The bounds were not met, since linear solve %" PetscInt_FMT " ended with %s: see why by -ksp_view",
             solver->solves, KSPConvergedReasons[reason]);
  PetscCall(VecRealPart(it->step));
  PetscCall(KSPGetPC(it->ksp, &pc));
  PetscCall(it->inner ? PCSchurcGetInnerIterations(pc, NULL, &iterations)
                      : KSPGetIterationNumber(it->ksp, &iterations));
  solver->iterations += iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindResidual(Iterate *it)
{
  PetscFunctionBegin;
  PetscCall(MatMult(it->A, it->x, it->residual));
  PetscCall(VecAYPX(it->residual, -1.0, it->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IterateStep(Iterate *it, PetscReal rtol)
{
  const PetscScalar *step;
  PetscScalar       *residual, *added;
  PetscReal          moved[ROLES];

  PetscFunctionBegin;
  PetscCall(FindResidual(it));
  PetscCall(VecZeroEntries(it->step));
  PetscCall(VecGetArray(it->step, &added));
  PetscCall(VecGetArray(it->residual, &residual));
  for (const Bound *k = it->bounds; k < it->bounds + it->count; ++k) {
    residual[k->row] += k->sign * k->force;
    added[k->row] += k->stiffness;
  }
  PetscCall(VecRestoreArray(it->residual, &residual));
  PetscCall(VecRestoreArray(it->step, &added));
  PetscCall(StepMatrixSetDiagonal(&it->solver->matrix, it->step, it->scaling));
  PetscCall(VecPointwiseMult(it->residual, it->residual, it->scaling));
  PetscCall(MatMult(it->solver->matrix.nest, it->x, it->step));
  PetscCall(VecAXPY(it->residual, BALLAST, it->step));
  PetscCall(Solve(it, it->solver->matrix.nest, rtol));
  PetscCall(VecAXPY(it->step, -BALLAST, it->x));
  PetscCall(VecPointwiseMult(it->step, it->step, it->scaling));
  PetscCall(VecAXPY(it->x, 1.0, it->step));
  PetscCall(VecGetArrayRead(it->step, &step));
  for (Bound *k = it->bounds; k < it->bounds + it->count; ++k)
    k->force -= k->stiffness * k->sign * PetscRealPart(step[k->row]);
  PetscCall(VecRestoreArrayRead(it->step, &step));
  PetscCall(IterateMeasure(it));
  PetscCall(Largest(it, it->step, moved));
  it->change = 0.0;
  for (Role a = STATE; a < ROLES; ++a)
    if (moved[a] > 0.0) it->change = PetscMax(it->change, moved[a] / PetscMax(it->size[a], moved[a]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IteratePutOnBounds(Iterate *it)
{
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetArray(it->x, &x));
  for (const Bound *k = it->bounds; k < it->bounds + it->count; ++k)
    if (k->held) x[k->row] = k->value;
  PetscCall(VecRestoreArray(it->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IterateFindReactions(Iterate *it)
{
  const PetscScalar *residual;

  PetscFunctionBegin;
  PetscCall(FindResidual(it));
  PetscCall(VecGetArrayRead(it->residual, &residual));
  for (Bound *k = it->bounds; k < it->bounds + it->count; ++k)
    k->force = k->held ? -k->sign * PetscRealPart(residual[k->row]) : 0.0;
  PetscCall(VecRestoreArrayRead(it->residual, &residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IterateGetRigidity(const Iterate *it, PetscReal rigidity[ADJOINT])
{
  PetscReal strongest[ADJOINT] = {0};

  PetscFunctionBegin;
  for (const Bound *k = it->bounds; k < it->bounds + it->count; ++k)
    strongest[k->field] = PetscMax(strongest[k->field], PetscAbsReal(k->force));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, strongest, ADJOINT, MPIU_REAL, MPIU_MAX, it->comm));
  for (Role a = STATE; a < ADJOINT; ++a)
    rigidity[a] = (it->bounded[STATE] ? rigidity_with_state[a] : RIGIDITY) *
                  PetscMax(strongest[a], it->energy / it->scale[a]) / it->scale[a];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds v^T A v, for a v with no adjoint, to `sum`. */
static PetscErrorCode AddCost(Iterate *it, Vec v, PetscReal *sum)
{
  PetscReal cost;

  PetscFunctionBegin;
  PetscCall(MatMult(it->A, v, it->residual));
  PetscCall(VecDotRealPart(it->residual, v, &cost));
  *sum += PetscAbsReal(cost);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the best control is zero, its own size says nothing about its error. */
static PetscErrorCode FindNegligibleSizes(Iterate *it)
{
  const PetscReal noise = CONTROL_ROUNDING * PetscSqrtReal(it->weight[STATE] / it->weight[CONTROL]) * it->size[STATE];

  PetscFunctionBegin;
  it->negligible[STATE]   = BOUND_TOLERANCE * it->size[STATE];
  it->negligible[CONTROL] = PetscMax(BOUND_TOLERANCE * it->size[CONTROL], noise);
  for (const Bound *k = it->bounds; k < it->bounds + it->count; ++k)
    if (k->value != 0.0)
      it->negligible[k->field] = PetscMin(it->negligible[k->field], BOUND_TOLERANCE * PetscAbsReal(k->value));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, it->negligible, ADJOINT, MPIU_REAL, MPIU_MIN, it->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A field's size counts from its mean, so that a temperature in kelvins takes no more steps than one in degrees. */
PetscErrorCode IterateStartHere(Iterate *it)
{
  PetscReal    sums[2][ADJOINT] = {{0}}, spread[ROLES], violation[ROLES];
  PetscScalar *v;

  PetscFunctionBegin;
  PetscCall(IterateMeasure(it));
  PetscCall(VecZeroEntries(it->step));
  PetscCall(VecGetArray(it->step, &v));
  for (const Bound *k = it->bounds; k < it->bounds + it->count; ++k) v[k->row] += k->sign * PetscMax(-k->distance, 0.0);
  PetscCall(VecRestoreArray(it->step, &v));
  it->energy = 0.0;
  PetscCall(AddCost(it, it->step, &it->energy));
  PetscCall(Largest(it, it->step, violation));

  PetscCall(VecCopy(it->x, it->step));
  PetscCall(VecGetArray(it->step, &v));
  for (Role a = STATE; a < ADJOINT; ++a) {
    for (PetscInt i = it->first_row[a]; i < it->first_row[a + 1]; ++i) sums[0][a] += PetscRealPart(v[i]);
    sums[1][a] = (PetscReal)(it->first_row[a + 1] - it->first_row[a]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2 * ADJOINT, MPIU_REAL, MPIU_SUM, it->comm));
  for (PetscInt i = 0; i < it->first_row[CONTROL]; ++i) v[i] -= sums[0][STATE] / sums[1][STATE];
  PetscCall(PetscArrayzero(v + it->first_row[ADJOINT], it->first_row[ROLES] - it->first_row[ADJOINT]));
  PetscCall(VecRestoreArray(it->step, &v));
  PetscCall(AddCost(it, it->step, &it->energy));
  PetscCall(Largest(it, it->step, spread));
  it->energy /= sums[1][STATE];
  for (Role a = STATE; a < ADJOINT; ++a) {
    it->scale[a] = PetscMax(spread[a], violation[a]);
    if (it->scale[a] == 0.0) it->scale[a] = it->weight[a] > 0.0 ? PetscSqrtReal(it->energy / it->weight[a]) : 0.0;
    if (it->scale[a] == 0.0) it->scale[a] = 1.0; /* nothing tells its units, which costs only steps */
  }
  if (it->energy == 0.0) it->energy = it->weight[CONTROL] * PetscSqr(it->scale[CONTROL]);
  PetscCall(FindNegligibleSizes(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix in time has a faster method than its copy has. Any other copy's set-up serves the later steps too. */
PetscErrorCode IterateStartUnbounded(Iterate *it)
{
  Mat K;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(it->step));
  PetscCall(StepMatrixSetDiagonal(&it->solver->matrix, it->step, it->scaling));
  PetscCall(MatNestGetSubMat(it->A, ADJOINT, STATE, &K));
  PetscCall(VecCopy(it->b, it->residual));
  PetscCall(Solve(it, MatGetSpaceTime(K) ? it->A : it->solver->matrix.nest, 0.0));
  PetscCall(VecCopy(it->step, it->x));
  it->change = 1.0;
  PetscCall(IterateStartHere(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode IterateReport(const Iterate *it, const char method[], PetscReal held, PetscReal changed)
{
  PetscFunctionBegin;
  if (!it->solver->monitor) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscPrintf(
      it->comm,
      "%3" PetscInt_FMT " bounds, %s: %.0f active, %.0f changed, step %.1e, %" PetscInt_FMT " iterations so far\n",
      it->solver->solves, method, (double)held, (double)changed, (double)it->change, it->solver->iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}
