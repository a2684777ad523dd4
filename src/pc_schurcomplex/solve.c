/* One application of PCSCHURC: the method, then a check of its answer, and another solver if either fails. */
#include "mat/any_vector.h"
#include "mat/as_aij.h"
#include "mat/read_only.h"
#include "mat/real_form.h"
#include "pc_schurcomplex/schurc_impl.h"
#include <petsc/private/pcimpl.h>

/* A KSP's tolerance bounds a residual. The error of each field may be this multiple of it; and, unless the outer KSP
   asks for less, this much in any case, which is a tenth of the accuracy promised. */
#define ERROR_MULTIPLE 100.0
#define LEAST_ERROR    1e-7

/* One system to solve: with which matrix the answer is checked, and how well it must do. */
typedef struct {
  PC_Schurc *schurc;
  PetscBool  transpose;
  Mat        A; /* laid out like layout.A; NULL for no check */
  Refiner   *refiner;
  Tolerances tolerances;
} Task;

/* From a vector of the user's to one of layout.A, or back. The scatter is NULL if no row moves. The transpose of a
   complex matrix is that of its real form between conjugates. */
static PetscErrorCode Transfer(const Task *task, VecScatter scatter, ScatterMode mode, Vec users, Vec own)
{
  const PetscBool is_complex = (PetscBool)(task->schurc->method_in_use.system.complex_A != NULL);
  const PetscBool forward    = (PetscBool)(mode == SCATTER_FORWARD);
  Vec             parts      = is_complex ? own : users;
  PetscInt        n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(users, &n));
  if (is_complex && scatter) PetscCall(LargeVecCreate(PetscObjectComm((PetscObject)own), 1, 2 * n, &parts));
  if (is_complex && forward) PetscCall(VecToRealForm(users, task->transpose, parts));
  if (scatter) {
    PetscCall(VecScatterBegin(scatter, forward ? parts : own, forward ? own : parts, INSERT_VALUES, mode));
    PetscCall(VecScatterEnd(scatter, forward ? parts : own, forward ? own : parts, INSERT_VALUES, mode));
  } else if (!is_complex) PetscCall(forward ? VecCopyEntries(users, own) : VecCopyEntries(own, users));
  if (is_complex && !forward) PetscCall(VecFromRealForm(parts, task->transpose, users));
  if (is_complex && scatter) PetscCall(VecDestroy(&parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A complex matrix is factored as it is, since its real form would take up to eight times as long. */
static PetscErrorCode SolveDirectly(const Task *task, Vec b, Vec x, PetscBool *failed)
{
  const WholeSolver *whole  = &task->schurc->fallback.whole;
  const System      *system = &task->schurc->method_in_use.system;
  PetscInt           n;
  Vec                given[2];

  PetscFunctionBegin;
  if (!system->complex_A) {
    PetscCall(WholeSolve(whole, task->transpose, b, x, failed));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetLocalSize(system->complex_A, &n, NULL));
  for (int v = 0; v < 2; ++v) PetscCall(LargeVecCreate(system->layout.comm, 1, n, &given[v]));
  PetscCall(Transfer(task, system->layout.move, SCATTER_REVERSE, given[0], b));
  PetscCall(WholeSolve(whole, task->transpose, given[0], given[1], failed));
  PetscCall(Transfer(task, system->layout.move, SCATTER_FORWARD, given[1], x));
  for (int v = 0; v < 2; ++v) PetscCall(VecDestroy(&given[v]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A checked answer from full_space's factors comes sooner by the method that inverts with them. */
static PetscErrorCode ApplyOnce(void *context, PetscReal reduction, Vec b, Vec x, PetscBool *failed)
{
  const Task    *task   = context;
  PC_Schurc     *schurc = task->schurc;
  Method        *method = &schurc->method_in_use;
  PCSchurcMethod type   = method->type;

  PetscFunctionBegin;
  method->factor.checked   = (PetscBool)(task->A != NULL);
  method->factor.reduction = reduction;
  if (task->A && type == PC_SCHURC_METHOD_FULL_SPACE)
    type = schurc->schur == PC_SCHURC_SCHUR_EXACT ? PC_SCHURC_METHOD_ONE_SOLVE : PC_SCHURC_METHOD_RANGE_SPACE;
  if (schurc->fallback.whole.in_use) PetscCall(SolveDirectly(task, b, x, failed));
  else PetscCall(MethodApply(method, type, task->transpose, b, x, failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the matrix has the mass terms that bound.h needs. That also leaves out fixed unknowns, which must therefore
   not depend on the others; and it knows nothing of a field's parts. */
static PetscBool HasErrorBound(const Method *method, PetscBool transpose)
{
  const System   *system   = &method->system;
  const Boundary *boundary = &system->boundary;

  if (!system->K || SystemIsGeneral(system) || system->approximation || system->layout.part) return PETSC_FALSE;
  if (boundary->total && !boundary->isolated && (boundary->trailing || transpose)) return PETSC_FALSE;
  return (PetscBool)(!SystemIsInTime(system) || method->time.pencil[0].even);
}

static Roles RolesOfTask(const Task *task)
{
  const Roles *own   = &task->schurc->method_in_use.system.roles;
  Roles        roles = *own;

  for (Role a = STATE; task->transpose && a < ROLES; ++a) {
    roles.row[a]    = own->column[a];
    roles.column[a] = own->row[a];
  }
  return roles;
}

static PetscErrorCode Attempt(PC pc, Task *task, PetscBool has_guess, Vec b, Vec x, Verdict *verdict)
{
  const PC_Schurc *schurc = pc->data;
  const System    *system = &schurc->method_in_use.system;
  const PetscBool  direct = schurc->fallback.whole.in_use, own = (PetscBool)(task->A == system->layout.A);
  const PetscBool  by_form = (PetscBool)(!direct && !schurc->method_in_use.nodes.in_use);
  const PetscBool rough = (PetscBool)(schurc->schur != PC_SCHURC_SCHUR_EXACT || !schurc->method_in_use.factor.accurate);
  ApproximateInverse inverse = {.apply = ApplyOnce, .context = task};
  const Roles        roles   = RolesOfTask(task);
  PetscBool          failed, current;

  PetscFunctionBegin;
  if (!task->A) {
    PetscCall(ApplyOnce(task, 0.0, b, x, &failed));
    *verdict = (Verdict){.kind = failed ? ANSWER_INVERSE_FAILED : ANSWER_RIGHT};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SchurcMatricesAreCurrent(pc, &current));
  inverse.near_miss   = (PetscBool)(!own || (by_form && system->approximation) || (!direct && rough));
  inverse.spread      = schurc->method_in_use.nodes.in_use ? schurc->method_in_use.nodes.nodal.spread : 0.0;
  inverse.replaceable = (PetscBool)(own && direct && !schurc->fallback.whole.equilibrated);
  inverse.far_miss    = (PetscBool)(own && by_form && SchurcChecksItself(schurc) && system->other_form);
  PetscCall(ResidualMeterUpdate(&task->refiner->meter, &system->layout, &system->boundary, task->A,
                                own && current && system->blocks_are_operator ? &system->blocks : NULL,
                                task->transpose));
  task->refiner->meter.roles      = own && HasErrorBound(&schurc->method_in_use, task->transpose) ? &roles : NULL;
  task->refiner->meter.cancelling = schurc->method_in_use.nodes.in_use;
  PetscCall(SolveAndRefine(task->refiner, pc, &inverse, task->tolerances, has_guess, b, x, verdict));
  task->refiner->meter.roles = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Fault Explain(const PC_Schurc *schurc, const Verdict *verdict, char cause[CAUSE_LENGTH])
{
  const Method *method = &schurc->method_in_use;
  const char   *solver =
      schurc->fallback.whole.in_use ? "the direct solver on the whole matrix" : method->factor.ops->title;

  if (verdict->kind == ANSWER_STALLED)
    (void)snprintf(cause, CAUSE_LENGTH,
                   "With %s, corrections left an estimated error of %.1e in a field, so the matrix is nearly singular "
                   "or too far from the form that schurc found: check the boundary conditions",
                   solver, (double)verdict->error);
  else if (verdict->kind == ANSWER_LOST_IN_ROUNDING)
    (void)snprintf(cause, CAUSE_LENGTH,
                   "With %s, rounding errors hide the right-hand side, so the matrix is singular to working precision: "
                   "check the boundary conditions",
                   solver);
  else if (schurc->fallback.whole.in_use)
    (void)snprintf(cause, CAUSE_LENGTH, "The direct solver on the whole matrix failed in a solve");
  else if (schurc->fallback.budget.exceeded)
    (void)snprintf(cause, CAUSE_LENGTH,
                   "The iterations, %" PetscInt_FMT
                   " of them by %s, had cost so much that a direct solver was the faster way",
                   method->factor.total, solver);
  else if (method->mass_reason < 0)
    (void)snprintf(cause, CAUSE_LENGTH, "A solve with a mass matrix ended with %s",
                   KSPConvergedReasons[method->mass_reason]);
  else {
    (void)snprintf(cause, CAUSE_LENGTH, "%s", method->factor.failure);
    return FACTOR_AT_FAULT;
  }
  return STRUCTURE_AT_FAULT;
}

/* Sets schurc->failure unless x is right. A stalled x is still the best that was found. */
static PetscErrorCode SolveWhole(PC pc, Task *task, PetscBool has_guess, Vec b, Vec x, Verdict *verdict)
{
  PC_Schurc *schurc   = pc->data;
  Fallback  *fallback = &schurc->fallback;
  char       cause[CAUSE_LENGTH];
  PetscBool  found = PETSC_TRUE;
  size_t     told  = 0;

  PetscFunctionBegin;
  BudgetStartApplication(&fallback->budget);
  for (; found; has_guess = PETSC_FALSE) {
    Fault fault;

    PetscCall(Attempt(pc, task, has_guess, b, x, verdict));
    schurc->verdict = *verdict;
    if (verdict->kind == ANSWER_RIGHT) PetscFunctionReturn(PETSC_SUCCESS);
    fault = Explain(schurc, verdict, cause);
    PetscCall(SchurcSwitchMethod(pc, cause, &found));
    if (found) continue;
    told  = strlen(fallback->story);
    found = (PetscBool)(fault == FACTOR_AT_FAULT || task->A == schurc->method_in_use.system.layout.A || !task->A);
    if (fallback->budget.exceeded) found = PETSC_TRUE;
    if (found) PetscCall(AutoFallBack(fallback, fault, cause, &found));
    if (fallback->whole.in_use) PetscCall(ReleaseNodes(&schurc->method_in_use));
    PetscCall(SchurcNoteSolverTypes(schurc));
  }
  schurc->exhausted = (PetscBool)(strlen(fallback->story) > told || fallback->whole.in_use);
  if (schurc->exhausted) PetscCall(PetscStrncpy(schurc->failure, fallback->story, sizeof(schurc->failure)));
  else
    PetscCall(PetscSNPrintf(schurc->failure, sizeof(schurc->failure),
                            "%s. Allow it more iterations, or use -pc_schurc_solver auto with -pc_schurc_fallback.",
                            cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Schur complement's inverse is a diagonal block of the whole inverse. The other fields of its b stay zero. */
static PetscErrorCode Solve(PC pc, Task *task, PetscBool has_guess, Vec b, Vec x, Verdict *verdict)
{
  PC_Schurc       *schurc  = pc->data;
  const System    *system  = &schurc->method_in_use.system;
  const VecScatter scatter = system->embedding ? system->embedding : system->layout.move;
  PetscBool        ordinary[2];

  PetscFunctionBegin;
  PetscCall(VecIsOrdinary(b, &ordinary[0]));
  PetscCall(VecIsOrdinary(x, &ordinary[1]));
  if (!scatter && !system->complex_A && ordinary[0] && ordinary[1]) {
    PetscCall(SolveWhole(pc, task, has_guess, b, x, verdict));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!schurc->whole_b) PetscCall(LayoutCreateWholeVec(&system->layout, &schurc->whole_b));
  if (!schurc->whole_x) PetscCall(LayoutCreateWholeVec(&system->layout, &schurc->whole_x));
  PetscCall(Transfer(task, scatter, SCATTER_FORWARD, b, schurc->whole_b));
  if (has_guess) PetscCall(Transfer(task, scatter, SCATTER_FORWARD, x, schurc->whole_x));
  PetscCall(SolveWhole(pc, task, has_guess, schurc->whole_b, schurc->whole_x, verdict));
  PetscCall(Transfer(task, scatter, SCATTER_REVERSE, x, schurc->whole_x));
  if (system->schur_sign < 0.0) PetscCall(VecScale(x, -1.0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OwnTolerances(const PC_Schurc *schurc, Tolerances *tolerances)
{
  PetscReal rtol;

  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(schurc->method_in_use.factor.ksp, &rtol, NULL, NULL, NULL));
  *tolerances = (Tolerances){.error = PetscMax(ERROR_MULTIPLE * rtol, LEAST_ERROR), .residual = 1.0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix-free operator that matches its K and V need not have a transposed product. */
static PetscErrorCode CanCheck(const System *system, Mat A, PetscBool transpose, PetscBool *can)
{
  PetscFunctionBegin;
  *can = PETSC_TRUE;
  if (transpose && !system->approximation) PetscCall(MatHasOperation(A, MATOP_MULT_TRANSPOSE, can));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where corrections stall inside a Krylov method, that method may still succeed. From then on it gets the method
   uncorrected, and its own answer is checked. */
PetscErrorCode SchurcApply(PC pc, PetscBool transpose, Vec b, Vec x)
{
  PC_Schurc    *schurc = pc->data;
  const System *system = &schurc->method_in_use.system;
  Task          task   = {.schurc = schurc, .transpose = transpose, .refiner = &schurc->refiner[0]};
  PetscBool     checked;
  Verdict       verdict;

  PetscFunctionBegin;
  PetscCall(OwnTolerances(schurc, &task.tolerances));
  if (schurc->caller == CALLER_PREONLY && schurc->preonly_rtol < LEAST_ERROR) {
    task.tolerances.residual = PetscMax(schurc->preonly_rtol, PETSC_MACHINE_EPSILON);
    task.tolerances.error    = PetscMin(task.tolerances.error, ERROR_MULTIPLE * task.tolerances.residual);
  }
  PetscCall(CanCheck(system, system->layout.A, transpose, &checked));
  if (checked && SchurcChecksItself(schurc)) task.A = system->layout.A;
  PetscCall(Solve(pc, &task, PETSC_FALSE, b, x, &verdict));
  if (verdict.kind != ANSWER_STALLED || schurc->caller != CALLER_KRYLOV ||
      !(schurc->method_in_use.factor.Z || schurc->method_in_use.nodes.in_use))
    PetscFunctionReturn(PETSC_SUCCESS);
  schurc->stalled    = PETSC_TRUE;
  schurc->exhausted  = PETSC_FALSE;
  schurc->failure[0] = '\0';
  task.A             = NULL;
  PetscCall(Solve(pc, &task, PETSC_FALSE, b, x, &verdict));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The outer KSP's norm may be blind to a field or to whole rows, so it can stop early: at once, if its initial guess
   meets a penalty. */
PetscErrorCode SchurcConfirm(PC pc, PetscBool transpose, PetscReal rtol, Vec b, Vec x)
{
  PC_Schurc    *schurc = pc->data;
  const System *system = &schurc->method_in_use.system;
  Task          task;
  PetscBool     own, possible;
  PetscReal     norm;
  Verdict       verdict;

  PetscFunctionBegin;
  PetscCall(SchurcMatricesAreCurrent(pc, &own));
  possible = own = (PetscBool)(own && pc->mat == pc->pmat);
  task = (Task){schurc, transpose, own ? system->layout.A : pc->mat, &schurc->refiner[own ? 0 : 1], {0.0, 0.0}};
  if (!own && !system->layout.move && !system->complex_A) PetscCall(MatHasEntries(pc->mat, &possible));
  if (!own && possible && MatGetReadOnly(pc->mat)) { /* whose blocks the check would read without their conjugation */
    PetscCall(MatIsComplexValued(pc->mat, &possible));
    possible = (PetscBool)!possible;
  }
  if (possible) PetscCall(CanCheck(system, task.A, transpose, &possible));
  if (!possible) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OwnTolerances(schurc, &task.tolerances));
  if (!own || !SchurcChecksItself(schurc) || ERROR_MULTIPLE * rtol < task.tolerances.error)
    task.tolerances.error = PetscMax(ERROR_MULTIPLE * rtol, LEAST_ERROR);
  PetscCall(VecTrueNorm(b, &norm));
  if (norm == 0.0) PetscCall(VecZeroEntries(x));
  else PetscCall(Solve(pc, &task, PETSC_TRUE, b, x, &verdict));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcErrorTolerance(const PC_Schurc *schurc, PetscReal *error)
{
  Tolerances own;

  PetscFunctionBegin;
  PetscCall(OwnTolerances(schurc, &own));
  *error = own.error;
  PetscFunctionReturn(PETSC_SUCCESS);
}
