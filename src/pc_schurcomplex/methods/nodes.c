/* The method for any optimality system: FGMRES on the core that nodal.h leaves, with its cycle as the preconditioner.
   It runs in the factor solver's KSP, so that the user's tolerances and monitors apply. */
#include "mat/as_aij.h"
#include "mat/fingerprint.h"
#include "pc_schurcomplex/methods/method.h"
#include "sys/events.h"
#include "sys/inner.h"
#include "sys/memory.h"

/* From the systems of tests/optimisers. Stronger smoothers are dearer each time, and so need more evidence. */
#define FIRST_TRIAL 6
#define FIRST_RATE  0.45
#define LATER_TRIAL 14
#define LATER_RATE  0.7

#define MOST_WITH_A_FORM 80   /* iterations, after which the pairs may do better */
#define FLOW_FILL_WORK   20.0 /* cycles: ILU(1) takes 6 to 20 to make, and more fill longer */
#define WEAR             1.25 /* of the first solve's iterations: the excess over a few solves pays for new nodes */
#define NUMBERS_IN_ENTRY 1.5  /* of the cycle's, which share their column numbers, in the time of one of AIJ's */

static const NodalLevel *Finest(const Method *method)
{
  return method->nodes.nodal.levels.level;
}

static PetscErrorCode Read(Vec from, const PetscReal divisor[], PetscReal to[])
{
  const PetscScalar *entries;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(from, &n));
  PetscCall(VecGetArrayRead(from, &entries));
  for (PetscInt i = 0; i < n; ++i) to[i] = divisor ? PetscRealPart(entries[i]) / divisor[i] : PetscRealPart(entries[i]);
  PetscCall(VecRestoreArrayRead(from, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Write(const PetscReal from[], const PetscReal factor[], Vec to)
{
  PetscScalar *entries;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(to, &n));
  PetscCall(VecGetArrayWrite(to, &entries));
  for (PetscInt i = 0; i < n; ++i) entries[i] = factor ? factor[i] * from[i] : from[i];
  PetscCall(VecRestoreArrayWrite(to, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  const NodalLevel *finest;
  Method           *method;
  PetscReal        *given;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &method));
  finest = Finest(method);
  given  = method->nodes.nodal.work;
  PetscCall(Read(x, NULL, given));
  CallLogged(EVENT_PRODUCT, method->transpose ? SparseApplyTranspose(finest->S, given, finest->r)
                                              : SparseApply(finest->S, NULL, 1.0, given, finest->r));
  PetscCall(Write(finest->r, method->nodes.weight, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The core is symmetric, or nearly so, and one cycle serves its transpose too. */
static PetscErrorCode Precondition(PC shell, Vec r, Vec z)
{
  Method *method;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(shell, &method));
  if (!method->nodes.has_first_step) {
    PetscCall(Read(r, method->nodes.weight, Finest(method)->b));
    PetscCall(NodalCycle(&method->nodes.nodal.levels));
  }
  method->nodes.has_first_step = PETSC_FALSE;
  PetscCall(Write(Finest(method)->x, NULL, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetVectors(NodeSolver *nodes)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&nodes->b));
  PetscCall(VecDestroy(&nodes->x));
  PetscCall(PetscFree(nodes->weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReleaseNodes(Method *method)
{
  PetscFunctionBegin;
  if (method->nodes.b) PetscCall(FactorSolverReset(&method->factor));
  PetscCall(ForgetVectors(&method->nodes));
  PetscCall(NodalDestroy(&method->nodes.nodal));
  method->nodes = (NodeSolver){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpKSP(Method *method)
{
  NodeSolver    *nodes = &method->nodes;
  const PetscInt n     = Finest(method)->S->rows;
  Mat            core;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(ForgetVectors(nodes));
  PetscCall(LargeMalloc(n + 1, &nodes->weight));
  PetscCall(MatCreateShell(method->system.layout.comm, n, n, PETSC_DETERMINE, PETSC_DETERMINE, method, &core));
  PetscCall(MatShellSetOperation(core, MATOP_MULT, (MatOperationPointer)Multiply));
  PetscCall(MatCreateVecs(core, &nodes->x, &nodes->b));
  PetscCall(FactorSolverSetShell(&method->factor, core));
  PetscCall(MatDestroy(&core));
  PetscCall(KSPGetPC(method->factor.ksp, &pc));
  PetscCall(PCShellSetName(pc, "multigrid on nodes"));
  PetscCall(PCShellSetContext(pc, method));
  PetscCall(PCShellSetApply(pc, Precondition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The check is to see each kind of unknown apart, also where the layout's fields do not tell them. */
static PetscErrorCode SplitForCheck(Method *method)
{
  Layout *layout = &method->system.layout;

  PetscFunctionBegin;
  if (layout->part || method->system.K) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(layout->rows + 1, &layout->part));
  PetscCall(NodalGetParts(&method->nodes.nodal, layout->part));
  for (PetscInt f = 0; f < layout->count; ++f)
    for (PetscInt i = 0; i < layout->n[f]; ++i) layout->part[FieldPosition(layout, f, i)] += NODAL_PARTS * f;
  layout->parts = NODAL_PARTS * layout->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetUpOnNodes(Method *method)
{
  NodeSolver *nodes   = &method->nodes;
  uint64_t    pattern = 0;
  PetscBool   same;
  Mat         aij;

  PetscFunctionBegin;
  PetscCall(MatAddPatternFingerprint(method->system.layout.A, &pattern));
  same = (PetscBool)(nodes->in_use && pattern == nodes->pattern);
  PetscCall(AllOf(method->system.layout.comm, &same));
  if (!same) PetscCall(ReleaseNodes(method));
  nodes->in_use = nodes->weighed[0] = nodes->weighed[1] = PETSC_FALSE;
  nodes->pattern                                        = pattern;
  PetscCall(MatGetAsAIJ(method->system.layout.A, "The matrix, or a block of it,", &aij));
  PetscCall(NodalSetUp(aij, nodes->worn, &nodes->nodal));
  PetscCall(MatDestroy(&aij));
  if (!nodes->nodal.levels.count) {
    PetscCall(ReleaseNodes(method));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (nodes->nodal.analyzed) {
    nodes->worn             = PETSC_FALSE;
    nodes->first_iterations = 0;
    PetscCall(SetUpKSP(method));
  }
  PetscCall(SplitForCheck(method));
  PetscCall(FactorSolverFindAccuracy(&method->factor));
  nodes->in_use = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One cycle tells how large each field is. A correction keeps the weights of the answer that it corrects. FGMRES takes
   that cycle for its first, since the length of a direction does not matter to it. */
static PetscErrorCode Load(Method *method, Vec b)
{
  NodeSolver *nodes = &method->nodes;
  Nodal      *nodal = &nodes->nodal;

  PetscFunctionBegin;
  PetscCall(Read(b, NULL, nodal->b[0]));
  PetscCall(NodalReduce(nodal, method->transpose));
  nodes->has_first_step = PETSC_FALSE;
  if (!(method->factor.reduction > 0.0 && nodes->weighed[method->transpose])) {
    PetscCall(PetscArraycpy(Finest(method)->b, nodal->x[0], Finest(method)->S->rows));
    PetscCall(NodalCycle(&nodal->levels));
    PetscCall(NodalWeighEquations(nodal, nodes->weight));
    nodes->weighed[method->transpose]  = PETSC_TRUE;
    nodes->weighed[!method->transpose] = PETSC_FALSE;
    PetscCall(PetscObjectTypeCompare((PetscObject)method->factor.ksp, KSPFGMRES, &nodes->has_first_step));
  }
  PetscCall(Write(nodal->x[0], nodes->weight, nodes->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on from x unless `*iterations` is zero. The reason stays zero if the watch has given the solve up for its own
   limits, and not for the user's or the budget's. */
static PetscErrorCode Iterate(Method *method, Watch watch, PetscInt *iterations, KSPConvergedReason *reason)
{
  const FactorSolver *factor = &method->factor;
  PetscInt            limit, steps;
  PetscErrorCode      error;

  PetscFunctionBegin;
  watch.budget         = factor->budget;
  watch.reduction      = factor->reduction;
  watch.iteration_work = method->nodes.nodal.levels.work / NUMBERS_IN_ENTRY;
  PetscCall(KSPGetTolerances(factor->ksp, NULL, NULL, NULL, &limit));
  PetscCall(KSPSetTolerances(factor->ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, limit - *iterations));
  PetscCall(KSPSetInitialGuessNonzero(factor->ksp, (PetscBool)(*iterations > 0)));
  PetscCall(WatchBegin(factor->ksp, &watch));
  OnOwnStack(error = KSPSolve(factor->ksp, method->nodes.b, method->nodes.x));
  PetscCall(WatchEnd(factor->ksp, &watch));
  PetscCall(KSPSetInitialGuessNonzero(factor->ksp, PETSC_FALSE));
  PetscCall(KSPSetTolerances(factor->ksp, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, limit));
  PetscCall(error);
  PetscCall(KSPGetWorstReason(factor->ksp, reason));
  PetscCall(KSPGetIterationNumber(factor->ksp, &steps));
  *iterations += steps;
  if (*reason == KSP_DIVERGED_ITS && *iterations < limit && !factor->budget->exceeded)
    *reason = KSP_CONVERGED_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A slow iteration gets stronger smoothers, and a restart: FGMRES would make little use of them in its old basis. The
   weights are found again, since a poor cycle misjudges the fields' sizes. */
static PetscErrorCode SolveOnNewNodes(Method *method, Vec b, PetscInt *iterations, KSPConvergedReason *reason)
{
  NodalLevels *levels = &method->nodes.nodal.levels;

  PetscFunctionBegin;
  PetscCall(Load(method, b));
  for (*iterations = 0;;) {
    Watch watch = {.most = method->system.K ? PetscMax(MOST_WITH_A_FORM - *iterations, 1) : 0};

    if (levels->strength < MOST_STRENGTH && !(method->factor.reduction > 0.0))
      watch.pace =
          levels->strength || levels->is_flow ? (Pace){LATER_TRIAL, LATER_RATE} : (Pace){FIRST_TRIAL, FIRST_RATE};
    PetscCall(Iterate(method, watch, iterations, reason));
    if (*reason) break;
    *reason = KSP_DIVERGED_ITS;
    if (method->system.K && *iterations >= MOST_WITH_A_FORM) break;
    if (levels->is_flow) method->factor.budget->spent += FLOW_FILL_WORK * levels->work;
    PetscCall(BudgetChargeSetUp(method->factor.budget));
    if (method->factor.budget->exceeded) break;
    PetscCall(NodalLevelsStrengthen(levels));
    PetscCall(Load(method, b));
    method->nodes.has_first_step = PETSC_FALSE;
  }
  method->nodes.first_iterations = PetscMax(method->nodes.first_iterations, *iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nodes from earlier values are found anew: at the next set-up if they have become a little slow, and else at once. */
static PetscErrorCode SolveCore(Method *method, Vec b, PetscInt *iterations, KSPConvergedReason *reason)
{
  NodeSolver *nodes  = &method->nodes;
  PetscInt    wasted = 0;

  PetscFunctionBegin;
  *iterations = 0;
  if (!nodes->nodal.analyzed) {
    PetscCall(Load(method, b));
    PetscCall(Iterate(method, (Watch){.most = 2 * nodes->first_iterations + FIRST_TRIAL}, iterations, reason));
    if (!*reason) *reason = KSP_DIVERGED_ITS;
    if (*iterations > WEAR * nodes->first_iterations || *reason < 0) nodes->worn = PETSC_TRUE;
    if (*reason > 0 || method->factor.budget->exceeded) PetscFunctionReturn(PETSC_SUCCESS);
    wasted = *iterations;
    PetscCall(SetUpOnNodes(method));
    if (!nodes->in_use) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SolveOnNewNodes(method, b, iterations, reason));
  *iterations += wasted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ApplyOnNodes(Method *method, PetscBool transpose, Vec b, Vec x)
{
  FactorSolver      *factor = &method->factor;
  Nodal             *nodal  = &method->nodes.nodal;
  KSPConvergedReason reason;
  PetscInt           iterations;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(x));
  if (factor->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  method->transpose = transpose;
  PetscCall(SolveCore(method, b, &iterations, &reason));
  FactorSolverRecord(factor, reason, iterations);
  if (reason < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Read(method->nodes.x, NULL, nodal->x[0]));
  PetscCall(NodalExpand(nodal, transpose));
  PetscCall(Write(nodal->x[0], NULL, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
