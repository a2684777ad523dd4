#include "pc_schurcomplex/methods/time_shifts.h"
#include "multigrid/batch.h"
#include "multigrid/multigrid.h"
#include "sys/error.h"

#define PANEL_SHIFTS     16  /* whose coupling to the later slots is one product of matrices */
#define LEAST_REDUCTION  0.1 /* that a solve is asked for */
#define LEAST_BATCH      3   /* shifts, for the lanes to be worth their set-up */
#define BATCH_ITERATIONS 100 /* after which a shift is left to the factor solver */

/* One sweep over the shifts: by all ranks over all of them, or by a group over its share. */
typedef struct {
  const TimePencil *pencil;
  FactorSolver     *factor;
  TimeShare         work;
  const Vec        *step;
  PetscReal         residual;   /* that each solve may leave */
  PetscBool         correcting; /* whether no shift may be passed over, since one with little load may hold the error */
  PetscBool         monitor;
  char              label[24]; /* for the monitor */
  PetscInt          done, in_lanes;
} Sweep;

static PetscErrorCode Report(Sweep *sweep, PetscInt solves, PetscInt iterations)
{
  PetscFunctionBegin;
  sweep->done += solves;
  if (sweep->monitor)
    PetscCall(PetscPrintf(PetscObjectComm((PetscObject)sweep->factor->ksp),
                          "    schurc in time%s: %" PetscInt_FMT " of %" PetscInt_FMT " shifts solved, %" PetscInt_FMT
                          " iterations\n",
                          sweep->label, sweep->done, sweep->work.count, iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A set-up that fails for one shift is a failure of the solver, which auto may then replace. */
static PetscErrorCode SolveWithShift(FactorSolver *factor, PetscComplex sigma, PetscReal reduction)
{
  const PetscReal own_reduction = factor->reduction;

  PetscFunctionBegin;
  PetscCall(FactorSolverSetShift(factor, sigma));
  factor->reduction = PetscMin(reduction, LEAST_REDUCTION);
  PetscCall(FactorSolve(factor));
  factor->reduction = own_reduction;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveShift(Sweep *sweep, const TimeShift *shift)
{
  FactorSolver  *factor = sweep->factor;
  const Vec      real = sweep->step[0], imaginary = shift->width > 1 ? sweep->step[1] : NULL;
  const PetscInt before = factor->total;
  PetscReal      load;

  PetscFunctionBegin;
  for (PetscInt part = 0; part < shift->width; ++part)
    PetscCall(LookAtColumn(sweep->work.slots, shift->slot + part, sweep->step[part]));
  PetscCall(ShiftedJoin(factor->shifted, real, 1.0, imaginary, factor->b));
  PetscCall(VecNorm(factor->b, NORM_2, &load));
  if (load != 0.0) {
    PetscCall(SolveWithShift(factor, shift->sigma, sweep->residual / (shift->gain * load)));
    PetscCall(ShiftedSplit(factor->shifted, factor->x, real, 1.0, imaginary));
  }
  PetscCall(Report(sweep, 1, factor->total - before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to a shift's right-hand side V - tau K times its columns of `sums`, which begin at `first`. */
static PetscErrorCode AddCoupling(const Sweep *sweep, const TimeShift *shift, RealMatrix sums, PetscInt first)
{
  const Shifted *shifted = sweep->factor->shifted;
  const Vec      load = sweep->step[0], sum = sweep->step[1];

  PetscFunctionBegin;
  for (PetscInt part = 0; part < shift->width; ++part) {
    PetscCall(LookAtColumn(sweep->work.slots, shift->slot + part, load));
    PetscCall(LookAtColumn(sums, first + part, sum));
    PetscCall(MatMultAdd(shifted->V, sum, load, load));
    if (sweep->pencil->tau == 0.0) continue;
    PetscCall(VecScale(sum, -sweep->pencil->tau));
    PetscCall(MatMultAdd(shifted->K, sum, load, load));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sums = beta sums - the slots from `first` up to `end`, times their coupling to the equations from `equation` on. */
static void SumCoupling(const Sweep *sweep, PetscInt equation, PetscInt first, PetscInt end, PetscReal beta,
                        RealMatrix sums)
{
  const RealMatrix slots = sweep->work.slots;

  RealMatrixMultiply(
      -1.0, RealMatrixColumns(slots, first, end - first),
      RealMatrixTransposed(RealMatrixBlock(sweep->pencil->coupling, equation, first, sums.columns, end - first)), beta,
      sums);
}

/* Back substitution for the shifts from `last` down to `first`, once all later ones are solved. */
static PetscErrorCode SolvePanel(Sweep *sweep, const TimeShift *first, const TimeShift *last, RealMatrix sums)
{
  const PetscInt end = last->slot + last->width;

  PetscFunctionBegin;
  SumCoupling(sweep, first->slot, end, sweep->pencil->slots, 0.0, RealMatrixColumns(sums, 0, end - first->slot));
  for (PetscInt s = (PetscInt)(last - first); s >= 0 && !sweep->factor->failure[0]; --s) {
    const TimeShift *shift  = first + s;
    const PetscInt   column = shift->slot - first->slot;

    SumCoupling(sweep, shift->slot, shift->slot + shift->width, end, 1.0,
                RealMatrixColumns(sums, column, shift->width));
    PetscCall(AddCoupling(sweep, shift, sums, column));
    PetscCall(SolveShift(sweep, shift));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveTriangular(Sweep *sweep)
{
  const TimePencil *pencil = sweep->pencil;
  RealMatrix        sums;

  PetscFunctionBegin;
  PetscCall(RealMatrixCreate(sweep->work.slots.rows, PetscMin(2 * PANEL_SHIFTS, pencil->slots), &sums));
  for (PetscInt end = pencil->count; end > 0 && !sweep->factor->failure[0]; end -= PANEL_SHIFTS)
    PetscCall(SolvePanel(sweep, pencil->shifts + PetscMax(end - PANEL_SHIFTS, 0), pencil->shifts + end - 1, sums));
  PetscCall(RealMatrixDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The multigrid's hierarchy, factored for the smallest shift, if its lanes can take the factor solver's place; or NULL.
 */
static PetscErrorCode GetHierarchyForBatches(const Sweep *sweep, Hierarchy **hierarchy)
{
  FactorSolver  *factor = sweep->factor;
  const Shifted *shifted;
  PetscBool      cocg;
  PC             pc;

  PetscFunctionBegin;
  *hierarchy = NULL;
  PetscCall(PetscObjectTypeCompare((PetscObject)factor->ksp, KSPSCHURCCOCG, &cocg));
  if (!cocg || sweep->work.count < LEAST_BATCH) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FactorSolverSetShift(factor, sweep->work.shifts[0].sigma));
  PetscCall(KSPGetPC(factor->ksp, &pc));
  PetscCall(PCMultigridGetHierarchy(pc, &shifted, hierarchy));
  if (!ShiftBatchSuits(*hierarchy)) *hierarchy = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shift that its lane has not solved gets the factor solver, which guards its own factors and explains a failure. */
static PetscErrorCode SolveBatch(Sweep *sweep, ShiftBatch *batch, int count, const TimeShift shifts[], PetscInt *solved)
{
  FactorSolver *factor = sweep->factor;
  ShiftedSystem systems[LANES];
  PetscInt      limit, most = 0;

  PetscFunctionBegin;
  for (int l = 0; l < count; ++l) {
    systems[l] = (ShiftedSystem){.sigma    = shifts[l].sigma,
                                 .residual = sweep->residual / shifts[l].gain,
                                 .fraction = sweep->correcting ? LEAST_REDUCTION : 1.0};
    for (PetscInt part = 0; part < shifts[l].width; ++part)
      systems[l].part[part] = (PetscScalar *)EntryAt(sweep->work.slots, 0, shifts[l].slot + part);
  }
  PetscCall(KSPGetTolerances(factor->ksp, NULL, NULL, NULL, &limit));
  PetscCall(ShiftBatchSolve(batch, PetscMin(limit, BATCH_ITERATIONS), count, systems));
  *solved = 0;
  for (int l = 0; l < count; ++l) {
    *solved += systems[l].solved;
    factor->total += systems[l].iterations;
    most = PetscMax(most, systems[l].iterations);
  }
  factor->most = PetscMax(factor->most, most);
  sweep->in_lanes += *solved;
  PetscCall(Report(sweep, *solved, most));
  for (int l = 0; l < count && !factor->failure[0]; ++l)
    if (!systems[l].solved) PetscCall(SolveShift(sweep, &shifts[l]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shifts are in order of size, so those of a batch take about as many iterations, on as many levels. */
static PetscErrorCode SolveDiagonal(Sweep *sweep)
{
  const TimeShift *next = sweep->work.shifts, *end = next + sweep->work.count;
  const char      *failure = sweep->factor->failure;
  ShiftBatch       batch   = {0};
  Hierarchy       *hierarchy;

  PetscFunctionBegin;
  PetscCall(GetHierarchyForBatches(sweep, &hierarchy));
  if (hierarchy) PetscCall(ShiftBatchCreate(hierarchy, &batch));
  for (PetscInt solved = 1; hierarchy && solved && next < end && !failure[0];) {
    const int count = (int)PetscMin(end - next, LANES);

    PetscCall(SolveBatch(sweep, &batch, count, next, &solved));
    next += count;
  }
  PetscCall(ShiftBatchDestroy(&batch));
  for (; next < end && !failure[0]; ++next) PetscCall(SolveShift(sweep, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest divisor of the number of ranks that the user allows. Only independent solves by the multigrid can be
 * divided. */
static PetscErrorCode CountGroups(const Sweep *sweep, PetscInt most, PetscMPIInt *count)
{
  PetscMPIInt ranks;
  PetscBool   cocg;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)sweep->factor->ksp), &ranks));
  PetscCall(PetscObjectTypeCompare((PetscObject)sweep->factor->ksp, KSPSCHURCCOCG, &cocg));
  *count = cocg && !sweep->pencil->coupling.value ? (PetscMPIInt)PetscMin(PetscMin(most, ranks), sweep->work.count) : 1;
  while (ranks % *count) --*count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The group's solver has the settings of the whole one. */
static PetscErrorCode SolveShare(const FactorSolver *whole, const TimeGroup *group, Sweep *sweep)
{
  FactorSolver *factor = sweep->factor;
  PetscReal     rtol, atol, dtol;
  PetscInt      limit;

  PetscFunctionBegin;
  factor->most = factor->total = 0;
  factor->failure[0]           = '\0';
  factor->give_up              = whole->give_up;
  factor->checked              = whole->checked;
  PetscCall(KSPGetTolerances(whole->ksp, &rtol, &atol, &dtol, &limit));
  PetscCall(KSPSetTolerances(factor->ksp, rtol, atol, dtol, limit));
  if (!factor->Z) {
    PetscCall(FactorSolverSetOperator(factor, group->K, group->V, StartingShift(sweep->pencil), PETSC_TRUE));
    PetscCall(FactorSolverSetUp(factor, PC_SCHURC_SOLVER_MULTIGRID));
  }
  if (factor->failure[0]) PetscCall(FactorSolverReset(factor));
  else if (sweep->work.count) PetscCall(SolveDiagonal(sweep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The groups' counts, and the first of their failures, become the whole sweep's. */
static PetscErrorCode JoinOutcomes(const TimeGroup *group, const Sweep *own, Sweep *whole)
{
  PetscInt  most = own->factor->most, sums[2] = {own->factor->total, own->in_lanes};
  char      cause[SCHURC_MESSAGE_LENGTH];
  PetscBool failed;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &most, 1, MPIU_INT, MPI_MAX, group->team));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_INT, MPI_SUM, group->team));
  PetscCall(ErrorAgree(group->team, !own->factor->failure[0], &failed, cause, "%s", own->factor->failure));
  if (failed) PetscCall(PetscStrncpy(whole->factor->failure, cause, sizeof(whole->factor->failure)));
  whole->factor->most = PetscMax(whole->factor->most, most);
  whole->factor->total += sums[0];
  whole->in_lanes += sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveInGroups(Sweep *whole, PetscMPIInt count, TimeGroup *group)
{
  Sweep own = *whole;

  PetscFunctionBegin;
  if (group->count != count || !group->factor.ksp) {
    PetscCall(TimeGroupDestroy(group));
    PetscCall(TimeGroupCreate(whole->factor->shifted, count, group));
  }
  own.factor = &group->factor;
  own.step   = group->step;
  PetscCall(PetscSNPrintf(own.label, sizeof(own.label), ", group %d", group->index));
  PetscCall(TimeGroupGetShare(group, whole->pencil, whole->work.slots, &own.work));
  CallAlone(group->team, SolveShare(whole->factor, group, &own));
  PetscCall(TimeGroupRestoreShare(group, whole->pencil, whole->work.slots, &own.work));
  PetscCall(JoinOutcomes(group, &own, whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeSolveShifts(Method *method, const TimePencil *pencil, PetscReal residual)
{
  TimeSolver *solver = &method->time;
  Sweep       sweep  = {.pencil     = pencil,
                        .factor     = &method->factor,
                        .work       = {pencil->count, pencil->shifts, solver->slots},
                        .step       = solver->step,
                        .residual   = residual / PetscSqrtReal((PetscReal)pencil->count),
                        .correcting = (PetscBool)(method->factor.reduction > 0.0),
                        .monitor    = solver->monitor};
  PetscMPIInt groups;

  PetscFunctionBegin;
  PetscCall(CountGroups(&sweep, solver->most_groups, &groups));
  if (groups > 1) PetscCall(SolveInGroups(&sweep, groups, &solver->group));
  else PetscCall(pencil->coupling.value ? SolveTriangular(&sweep) : SolveDiagonal(&sweep));
  solver->in_lanes += sweep.in_lanes;
  PetscFunctionReturn(PETSC_SUCCESS);
}
