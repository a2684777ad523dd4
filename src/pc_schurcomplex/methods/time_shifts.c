#include "pc_schurcomplex/methods/time_shifts.h"
#include "multigrid/batch.h"
#include "multigrid/multigrid.h"
#include "support/catch.h"

#define PANEL_SHIFTS     16  /* whose coupling to the later slots is one product of matrices */
#define LEAST_REDUCTION  0.1 /* that a solve is asked for */
#define LEAST_BATCH      3   /* shifts, for the lanes to be worth their set-up */
#define BATCH_ITERATIONS 100 /* after which a shift is left to the factor solver */

/* One sweep over the shifts. */
typedef struct {
  Method           *method;
  const TimePencil *pencil;
  PetscReal         residual; /* that each solve may leave */
  PetscInt          done;
} Sweep;

static PetscErrorCode Report(Sweep *sweep, PetscInt solves, PetscInt iterations)
{
  PetscFunctionBegin;
  sweep->done += solves;
  if (sweep->method->time.monitor)
    PetscCall(PetscPrintf(sweep->method->system.fields.comm,
                          "    schurc in time: %" PetscInt_FMT " of %" PetscInt_FMT " shifts solved, %" PetscInt_FMT
                          " iterations\n",
                          sweep->done, sweep->pencil->count, iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A set-up that fails for one shift is a failure of the solver, which auto may then replace. */
static PetscErrorCode SolveWithShift(FactorSolver *factor, PetscComplex sigma, PetscReal reduction)
{
  const PetscReal own_reduction = factor->reduction;
  Caught          caught;

  PetscFunctionBegin;
  CallCatching(PetscObjectComm((PetscObject)factor->Z), FactorSolverSetShift(factor, sigma), &caught);
  if (caught.code) PetscCall(PetscStrncpy(factor->failure, caught.message, sizeof(factor->failure)));
  factor->reduction = PetscMin(reduction, LEAST_REDUCTION);
  PetscCall(FactorSolve(factor));
  factor->reduction = own_reduction;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveShift(Sweep *sweep, const TimeShift *shift)
{
  FactorSolver     *factor = &sweep->method->factor;
  const TimeSolver *solver = &sweep->method->time;
  const Vec         real = solver->step[0], imaginary = shift->width > 1 ? solver->step[1] : NULL;
  const PetscInt    before = factor->total;
  PetscReal         load;

  PetscFunctionBegin;
  for (PetscInt part = 0; part < shift->width; ++part)
    PetscCall(LookAtColumn(solver->slots, shift->slot + part, solver->step[part]));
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
  const TimeSolver *solver = &sweep->method->time;
  const System     *system = &sweep->method->system;
  const Vec         load = solver->step[0], sum = solver->step[1];

  PetscFunctionBegin;
  for (PetscInt part = 0; part < shift->width; ++part) {
    PetscCall(LookAtColumn(solver->slots, shift->slot + part, load));
    PetscCall(LookAtColumn(sums, first + part, sum));
    PetscCall(MatMultAdd(system->V, sum, load, load));
    if (sweep->pencil->tau == 0.0) continue;
    PetscCall(VecScale(sum, -sweep->pencil->tau));
    PetscCall(MatMultAdd(system->K, sum, load, load));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sums = beta sums - the slots from `first` up to `end`, times their coupling to the equations from `equation` on. */
static void SumCoupling(const Sweep *sweep, PetscInt equation, PetscInt first, PetscInt end, PetscReal beta,
                        RealMatrix sums)
{
  const RealMatrix slots = sweep->method->time.slots;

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
  for (PetscInt s = (PetscInt)(last - first); s >= 0 && !sweep->method->factor.failure[0]; --s) {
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
  PetscCall(RealMatrixCreate(sweep->method->time.slots.rows, PetscMin(2 * PANEL_SHIFTS, pencil->slots), &sums));
  for (PetscInt end = pencil->count; end > 0 && !sweep->method->factor.failure[0]; end -= PANEL_SHIFTS)
    PetscCall(SolvePanel(sweep, pencil->shifts + PetscMax(end - PANEL_SHIFTS, 0), pencil->shifts + end - 1, sums));
  PetscCall(RealMatrixDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The multigrid's hierarchy, factored for the smallest shift, if its lanes can take the factor solver's place; or NULL.
 */
static PetscErrorCode GetHierarchyForBatches(const Sweep *sweep, Hierarchy **hierarchy)
{
  FactorSolver  *factor = &sweep->method->factor;
  const Shifted *shifted;
  PetscBool      cocg;
  PC             pc;

  PetscFunctionBegin;
  *hierarchy = NULL;
  PetscCall(PetscObjectTypeCompare((PetscObject)factor->ksp, KSPSCHURCCOCG, &cocg));
  if (!cocg || sweep->pencil->count < LEAST_BATCH) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FactorSolverSetShift(factor, sweep->pencil->shifts[0].sigma));
  PetscCall(KSPGetPC(factor->ksp, &pc));
  PetscCall(PCMultigridGetHierarchy(pc, &shifted, hierarchy));
  if (!ShiftBatchSuits(*hierarchy)) *hierarchy = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shift that its lane has not solved gets the factor solver, which guards its own factors and explains a failure. */
static PetscErrorCode SolveBatch(Sweep *sweep, ShiftBatch *batch, int count, const TimeShift shifts[], PetscInt *solved)
{
  FactorSolver *factor = &sweep->method->factor;
  ShiftedSystem systems[LANES];
  PetscInt      limit, most = 0;

  PetscFunctionBegin;
  for (int l = 0; l < count; ++l) {
    systems[l] = (ShiftedSystem){.sigma = shifts[l].sigma, .residual = sweep->residual / shifts[l].gain};
    for (PetscInt part = 0; part < shifts[l].width; ++part)
      systems[l].part[part] = (PetscScalar *)EntryAt(sweep->method->time.slots, 0, shifts[l].slot + part);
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
  sweep->method->time.in_lanes += *solved;
  PetscCall(Report(sweep, *solved, most));
  for (int l = 0; l < count && !factor->failure[0]; ++l)
    if (!systems[l].solved) PetscCall(SolveShift(sweep, &shifts[l]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shifts are in order of size, so those of a batch take about as many iterations, on as many levels. */
static PetscErrorCode SolveDiagonal(Sweep *sweep)
{
  const TimeShift *next = sweep->pencil->shifts, *end = next + sweep->pencil->count;
  const char      *failure = sweep->method->factor.failure;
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

PetscErrorCode TimeSolveShifts(Method *method, const TimePencil *pencil, PetscReal residual)
{
  Sweep sweep = {method, pencil, residual / PetscSqrtReal((PetscReal)pencil->count), 0};

  return pencil->coupling.value ? SolveTriangular(&sweep) : SolveDiagonal(&sweep);
}
