/* A problem in time, by two transforms over the steps and one solve with K + sigma V for each: see time_pencil.h.
   All of it works in place, on a matrix with a row for each unknown in space and a column for each slot. */
#include "pc_schurcomplex/methods/time_shifts.h"
#include "sys/events.h"
#include "sys/memory.h"

#define MASS_MARGIN 1e-3 /* of a correction's tolerance, for its mass solves */

PetscErrorCode TimeSolverCreateParts(const System *system, TimeSolver *solver, Vec part[ROLES])
{
  const PetscInt steps = system->time.steps, n = system->layout.n[system->roles.column[STATE]], nodes = n / steps;
  RealMatrix    *slots = &solver->slots;

  PetscFunctionBegin;
  *slots = (RealMatrix){.rows    = REALS_IN_A_SCALAR * nodes,
                        .columns = system->layout.count * steps,
                        .stride  = REALS_IN_A_SCALAR * PetscMax(nodes, 1)};
  PetscCall(LargeMalloc((size_t)slots->stride * (size_t)slots->columns, &slots->value));
  for (Role a = STATE; a < ROLES; ++a)
    if (system->roles.column[a] >= 0)
      PetscCall(VecCreateMPIWithArray(system->layout.comm, 1, n, PETSC_DETERMINE,
                                      (PetscScalar *)EntryAt(*slots, 0, FirstSlot(a, steps)), &part[a]));
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(solver->step); ++v)
    PetscCall(VecCreateMPIWithArray(system->layout.comm, 1, nodes, PETSC_DETERMINE, NULL, &solver->step[v]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeSolverRelease(TimeSolver *solver)
{
  PetscFunctionBegin;
  for (int t = 0; t < 2; ++t) PetscCall(TimePencilDestroy(&solver->pencil[t]));
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(solver->step); ++v) PetscCall(VecDestroy(&solver->step[v]));
  PetscCall(RealMatrixDestroy(&solver->slots));
  PetscCall(TimeGroupDestroy(&solver->group));
  solver->in_lanes = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeSolverView(const TimeSolver *solver, PetscViewer viewer)
{
  const TimePencil *pencil = solver->pencil;

  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "    %" PetscInt_FMT " time steps, as %" PetscInt_FMT " solves with K + sigma V, %s%s\n",
      pencil->slots / 2, pencil->count, pencil->coupling.value ? "each after the last" : "all independent",
      solver->in_lanes ? ", several at a time" : ""));
  if (solver->group.count)
    PetscCall(PetscViewerASCIIPrintf(viewer, "    %d groups of ranks divide the solves\n", solver->group.count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetUpInTime(Method *method)
{
  const System *system = &method->system;
  TimePencil   *pencil = method->time.pencil;

  PetscFunctionBegin;
  CallLogged(EVENT_PENCIL, TimePencilCreate(system->layout.comm, &system->time, PETSC_FALSE, pencil));
  PetscCall(FactorSolverSetOperator(&method->factor, system->K, system->V, StartingShift(pencil), PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to each row of `to` a matrix M, which has mostly zeros, times that row of `from`. */
static void AddSparseTransform(RealMatrix M, RealMatrix from, RealMatrix to)
{
  for (PetscInt i = 0; i < M.rows; ++i)
    for (PetscInt j = 0; j < M.columns; ++j) {
      const PetscReal weight = *EntryAt(M, i, j), *x = EntryAt(from, 0, j);
      PetscReal      *y = EntryAt(to, 0, i);

      if (weight == 0.0) continue;
#pragma omp simd
      for (PetscInt k = 0; k < to.rows; ++k) y[k] += weight * x[k];
    }
}

/* The norm over all ranks. */
static PetscErrorCode SlotsNorm(const Method *method, RealMatrix slots, PetscReal *norm)
{
  PetscFunctionBegin;
  *norm = PetscSqr(RealMatrixNorm(slots));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, norm, 1, MPIU_REAL, MPI_SUM, method->system.layout.comm));
  *norm = PetscSqrtReal(*norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the control's right-hand side g to the others, and leaves (R (x) V)^-1 g in its place. */
static PetscErrorCode EliminateControl(Method *method, const TimePencil *pencil, RealMatrix pairs, RealMatrix control)
{
  const Vec step = method->time.step[0];
  PetscReal load;
  Vec       solution;

  PetscFunctionBegin;
  PetscCall(SlotsNorm(method, control, &load));
  if (load == 0.0) PetscFunctionReturn(PETSC_SUCCESS);
  AddSparseTransform(pencil->from_control, control, pairs);
  PetscCall(TiledMatrixTransformRows(&pencil->cost_inverse, control));
  PetscCall(MatCreateVecs(method->system.V, &solution, NULL));
  for (PetscInt k = 0; k < control.columns && method->mass_reason >= 0; ++k) {
    PetscCall(LookAtColumn(control, k, step));
    PetscCall(MassSolve(method->mass[0], method->system.V, MASS_MARGIN * method->factor.reduction,
                        method->factor.budget, step, solution, &method->mass_reason));
    PetscCall(VecCopy(solution, step));
  }
  PetscCall(VecDestroy(&solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tolerance is for all steps together, so that a shift with little load takes few iterations. */
static PetscErrorCode FindResidualWanted(const Method *method, const TimePencil *pencil, PetscReal *residual)
{
  const PetscInt steps = pencil->slots / 2;
  PetscReal      load[2], rtol;

  PetscFunctionBegin;
  for (int half = 0; half < 2; ++half)
    PetscCall(SlotsNorm(method, RealMatrixColumns(method->time.slots, half * steps, steps), &load[half]));
  PetscCall(KSPGetTolerances(method->factor.ksp, &rtol, NULL, NULL, NULL));
  *residual = PetscMax(rtol, method->factor.reduction) * hypot(load[0], pencil->balance * load[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ApplyInTime(Method *method)
{
  const System    *system = &method->system;
  const PetscInt   steps  = system->time.steps;
  TimePencil      *pencil = &method->time.pencil[method->transpose ? 1 : 0];
  const RealMatrix slots = method->time.slots, pairs = RealMatrixColumns(slots, 0, 2 * steps),
                   control = RealMatrixColumns(slots, 2 * steps, slots.columns - 2 * steps);
  PetscReal residual;

  PetscFunctionBegin;
  if (!pencil->slots)
    CallLogged(EVENT_PENCIL, TimePencilCreate(system->layout.comm, &system->time, PETSC_TRUE, pencil));
  if (control.columns) PetscCall(EliminateControl(method, pencil, pairs, control));
  PetscCall(FindResidualWanted(method, pencil, &residual));
  CallLogged(EVENT_TRANSFORM, TiledMatrixTransformRows(&pencil->forward, pairs));
  if (method->mass_reason >= 0) CallLogged(EVENT_SHIFTS, TimeSolveShifts(method, pencil, residual));
  CallLogged(EVENT_TRANSFORM, TiledMatrixTransformRows(&pencil->backward, pairs));
  if (control.columns) AddSparseTransform(pencil->to_control, pairs, control);
  PetscFunctionReturn(PETSC_SUCCESS);
}
