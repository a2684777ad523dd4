/* One application of PCSCHURC: the method, then a check of its answer, and another solver if either fails. */
#include "pc_schurcomplex/schurc_impl.h"
#include "support/any_vector.h"
#include "support/rows.h"
#include <petsc/private/pcimpl.h>

/* A KSP's tolerance bounds a residual. The estimated error of each field may be this multiple of it, or this much in
   any case. The estimate is sharp for a smooth residual, and too high for the rough one that a solver leaves. */
#define ERROR_MULTIPLE 100.0
#define LEAST_ERROR    1e-7

/* One system to solve: with which matrix the answer is checked, and how well it must do. */
typedef struct {
  PC_Schurc *schurc;
  PetscBool  transpose;
  Mat        A; /* laid out like fields.A; NULL for no check */
  Refiner   *refiner;
  PetscReal  tolerance;
} Task;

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
  if (schurc->fallback.whole.ksp) PetscCall(WholeSolve(&schurc->fallback.whole, task->transpose, b, x, failed));
  else PetscCall(MethodApply(method, type, task->transpose, b, x, failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error estimate supposes that observation and control are spread evenly, over space and over time. */
static PetscBool EstimateMayBeLow(const Method *method)
{
  return (PetscBool)(SystemIsGeneral(&method->system) || method->time.pencil[0].gaps);
}

static PetscErrorCode Attempt(PC pc, Task *task, PetscBool has_guess, Vec b, Vec x, Verdict *verdict)
{
  const PC_Schurc *schurc = pc->data;
  const System    *system = &schurc->method_in_use.system;
  const PetscBool  direct = (PetscBool)(schurc->fallback.whole.ksp != NULL),
                  own     = (PetscBool)(task->A == system->fields.A);
  const PetscBool rough = (PetscBool)(schurc->schur != PC_SCHURC_SCHUR_EXACT || !schurc->method_in_use.factor.accurate);
  ApproximateInverse inverse = {.apply = ApplyOnce, .context = task, .tolerance = task->tolerance};
  PetscBool          failed;

  PetscFunctionBegin;
  if (!task->A) {
    PetscCall(ApplyOnce(task, 0.0, b, x, &failed));
    *verdict = (Verdict){.kind = failed ? ANSWER_INVERSE_FAILED : ANSWER_RIGHT};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  inverse.near_miss = (PetscBool)(!own || (!direct && (system->approximation || rough)));
  inverse.cautious  = (PetscBool)(own && SchurcChecksItself(schurc) && (!system->K || system->other_form));
  inverse.polish =
      (PetscBool)(inverse.cautious || (own && SchurcChecksItself(schurc) && EstimateMayBeLow(&schurc->method_in_use)));
  PetscCall(ResidualMeterUpdate(&task->refiner->meter, &system->fields, &system->boundary, task->A, task->transpose));
  PetscCall(SolveAndRefine(task->refiner, pc, &inverse, has_guess, b, x, verdict));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Fault Explain(const PC_Schurc *schurc, const Verdict *verdict, char cause[CAUSE_LENGTH])
{
  const Method *method = &schurc->method_in_use;
  const char *solver = schurc->fallback.whole.ksp ? "the direct solver on the whole matrix" : method->factor.ops->title;

  if (verdict->kind == ANSWER_STALLED)
    (void)snprintf(cause, CAUSE_LENGTH,
                   "With %s, corrections left an estimated error of %.1e in a field, so the matrix is nearly singular "
                   "or too far from the form that schurc found",
                   solver, (double)verdict->error);
  else if (verdict->kind == ANSWER_LOST_IN_ROUNDING)
    (void)snprintf(cause, CAUSE_LENGTH,
                   "With %s, rounding errors hide the right-hand side, so the matrix is singular to working precision: "
                   "check the boundary conditions",
                   solver);
  else if (schurc->fallback.whole.ksp)
    (void)snprintf(cause, CAUSE_LENGTH, "The direct solver on the whole matrix failed in a solve");
  else if (!method->factor.failure[0])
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
  for (; found; has_guess = PETSC_FALSE) {
    Fault fault;

    PetscCall(Attempt(pc, task, has_guess, b, x, verdict));
    if (verdict->kind == ANSWER_RIGHT) PetscFunctionReturn(PETSC_SUCCESS);
    fault = Explain(schurc, verdict, cause);
    told  = strlen(fallback->story);
    found = (PetscBool)(fault == FACTOR_AT_FAULT || task->A == schurc->method_in_use.system.fields.A || !task->A);
    if (found) PetscCall(AutoFallBack(fallback, fault, cause, &found));
    PetscCall(SchurcNoteSolverTypes(schurc));
  }
  schurc->exhausted = (PetscBool)(strlen(fallback->story) > told || fallback->whole.ksp);
  if (schurc->exhausted) PetscCall(PetscStrncpy(schurc->failure, fallback->story, sizeof(schurc->failure)));
  else
    PetscCall(PetscSNPrintf(schurc->failure, sizeof(schurc->failure),
                            "%s. Allow it more iterations, or use -pc_schurc_solver auto with -pc_schurc_fallback.",
                            cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the user's vectors to those of fields.A; NULL if they are alike. */
static VecScatter UserScatter(const System *system)
{
  return system->embedding ? system->embedding : system->fields.move;
}

static PetscErrorCode Transfer(VecScatter scatter, ScatterMode mode, Vec from, Vec to)
{
  PetscFunctionBegin;
  if (scatter) {
    PetscCall(VecScatterBegin(scatter, from, to, INSERT_VALUES, mode));
    PetscCall(VecScatterEnd(scatter, from, to, INSERT_VALUES, mode));
  } else PetscCall(VecCopyEntries(from, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Schur complement's inverse is a diagonal block of the whole inverse. The other fields of its b stay zero. */
static PetscErrorCode Solve(PC pc, Task *task, PetscBool has_guess, Vec b, Vec x, Verdict *verdict)
{
  PC_Schurc       *schurc  = pc->data;
  const System    *system  = &schurc->method_in_use.system;
  const VecScatter scatter = UserScatter(system);
  PetscBool        ordinary[2];

  PetscFunctionBegin;
  PetscCall(VecIsOrdinary(b, &ordinary[0]));
  PetscCall(VecIsOrdinary(x, &ordinary[1]));
  if (!scatter && ordinary[0] && ordinary[1]) {
    PetscCall(SolveWhole(pc, task, has_guess, b, x, verdict));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!schurc->whole_b) PetscCall(FieldsCreateWholeVec(&system->fields, &schurc->whole_b));
  if (!schurc->whole_x) PetscCall(FieldsCreateWholeVec(&system->fields, &schurc->whole_x));
  PetscCall(Transfer(scatter, SCATTER_FORWARD, b, schurc->whole_b));
  if (has_guess) PetscCall(Transfer(scatter, SCATTER_FORWARD, x, schurc->whole_x));
  PetscCall(SolveWhole(pc, task, has_guess, schurc->whole_b, schurc->whole_x, verdict));
  PetscCall(Transfer(scatter, SCATTER_REVERSE, schurc->whole_x, x));
  if (system->schur_sign < 0.0) PetscCall(VecScale(x, -1.0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OwnTolerance(const PC_Schurc *schurc, PetscReal *tolerance)
{
  PetscFunctionBegin;
  PetscCall(KSPGetTolerances(schurc->method_in_use.factor.ksp, tolerance, NULL, NULL, NULL));
  *tolerance = PetscMax(ERROR_MULTIPLE * *tolerance, LEAST_ERROR);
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
  PetscCall(OwnTolerance(schurc, &task.tolerance));
  PetscCall(CanCheck(system, system->fields.A, transpose, &checked));
  if (checked && SchurcChecksItself(schurc)) task.A = system->fields.A;
  PetscCall(Solve(pc, &task, PETSC_FALSE, b, x, &verdict));
  if (verdict.kind != ANSWER_STALLED || schurc->caller != CALLER_KRYLOV || !schurc->method_in_use.factor.Z)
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
  task           = (Task){schurc, transpose, own ? system->fields.A : pc->mat, &schurc->refiner[own ? 0 : 1], 0.0};
  if (!own && !system->fields.move) PetscCall(MatHasEntries(pc->mat, &possible));
  if (possible) PetscCall(CanCheck(system, task.A, transpose, &possible));
  if (!possible) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OwnTolerance(schurc, &task.tolerance));
  if (!own || !SchurcChecksItself(schurc) || ERROR_MULTIPLE * rtol < task.tolerance)
    task.tolerance = PetscMax(ERROR_MULTIPLE * rtol, LEAST_ERROR);
  PetscCall(VecNorm(b, NORM_1, &norm));
  if (norm == 0.0) PetscCall(VecZeroEntries(x));
  else PetscCall(Solve(pc, &task, PETSC_TRUE, b, x, &verdict));
  PetscFunctionReturn(PETSC_SUCCESS);
}
