/* PCSCHURC's set-up, and what makes it out of date. */
#include "mat/as_aij.h"
#include "mat/fingerprint.h"
#include "mat/plain_aij.h"
#include "pc_schurcomplex/kkt/edges.h"
#include "pc_schurcomplex/schurc_impl.h"
#include "shifted/physics.h"
#include "shifted/presb.h"
#include "sys/events.h"
#include "sys/inner.h"
#include <petsc/private/pcimpl.h>

/* At this pace the pairs would take over 40 iterations, where the method on nodes mostly takes 10 to 20. */
#define PAIRS_TRIAL 10
#define PAIRS_RATE  0.6

PetscErrorCode SchurcRelease(PC_Schurc *schurc)
{
  PetscFunctionBegin;
  if (schurc->exhausted) PetscCall(ReleaseNodes(&schurc->method_in_use));
  if (schurc->exhausted || schurc->fallback.whole.in_use) PetscCall(AutoStartOver(&schurc->fallback));
  schurc->ready = schurc->exhausted = schurc->stalled = schurc->fallback.analyzed = PETSC_FALSE;
  schurc->verdict                                                                 = (Verdict){.kind = ANSWER_RIGHT};
  for (int r = 0; r < 2; ++r) PetscCall(RefinerDestroy(&schurc->refiner[r]));
  PetscCall(VecDestroy(&schurc->whole_b));
  PetscCall(VecDestroy(&schurc->whole_x));
  PetscCall(VecDestroy(&schurc->shell.product));
  PetscCall(MethodRelease(&schurc->method_in_use));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A Schur complement, as under PCFIELDSPLIT or in a shell, is the first operator, and the second only stands in for it.
 */
static PetscErrorCode GetOperator(PC pc, Mat *A)
{
  PetscBool schur;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc->mat, MATSCHURCOMPLEMENT, &schur));
  if (!schur) PetscCall(SchurcHasShell(pc, &schur));
  *A = schur ? pc->mat : pc->pmat;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* one_solve has no S to approximate, and a Schur complement has no other blocks to precondition. */
static PCSchurcMethod RunningMethod(const PC_Schurc *schurc)
{
  const PetscBool needs_schur =
      (PetscBool)(schurc->schur == PC_SCHURC_SCHUR_PEARSON_WATHEN && schurc->method == PC_SCHURC_METHOD_ONE_SOLVE);
  const PetscBool only_schur =
      (PetscBool)(schurc->method_in_use.system.schur_field >= 0 && schurc->method == PC_SCHURC_METHOD_FULL_SPACE);

  if (SystemIsInTime(&schurc->method_in_use.system)) return PC_SCHURC_METHOD_ONE_SOLVE;
  return needs_schur || only_schur ? PC_SCHURC_METHOD_RANGE_SPACE : schurc->method;
}

static PetscErrorCode FingerprintMatrices(PC pc, uint64_t *fingerprint)
{
  const PC_Schurc *schurc = pc->data;
  Mat              A;

  PetscFunctionBegin;
  *fingerprint = 0;
  PetscCall(GetOperator(pc, &A));
  PetscCall(MatAddFingerprint(A, fingerprint));
  PetscCall(MatAddFingerprint(schurc->hints.K, fingerprint));
  PetscCall(MatAddFingerprint(schurc->hints.V, fingerprint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcMatricesAreCurrent(PC pc, PetscBool *current)
{
  uint64_t fingerprint;

  PetscFunctionBegin;
  PetscCall(FingerprintMatrices(pc, &fingerprint));
  *current = (PetscBool)(fingerprint == ((const PC_Schurc *)pc->data)->matrices);
  PetscCall(AllOf(PetscObjectComm((PetscObject)pc), current));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcNoteSolverTypes(PC_Schurc *schurc)
{
  schurc->solver_types = 0;
  return KSPAddFingerprint(schurc->method_in_use.factor.ksp, &schurc->solver_types);
}

/* Why the method that the user chose is only a preconditioner; or NULL. */
static const char *MethodShortfall(const PC_Schurc *schurc)
{
  if (schurc->method_in_use.type == PC_SCHURC_METHOD_FULL_SPACE)
    return "the full-space method keeps only the diagonal blocks";
  if (schurc->schur == PC_SCHURC_SCHUR_PEARSON_WATHEN)
    return "the Pearson-Wathen factors only approximate the Schur complement";
  return NULL;
}

PetscBool SchurcChecksItself(const PC_Schurc *schurc)
{
  return (PetscBool)(schurc->fallback.whole.in_use || (schurc->check && !MethodShortfall(schurc) &&
                                                       schurc->method_in_use.factor.accurate && !schurc->stalled));
}

const char *SchurcShortfall(const PC_Schurc *schurc)
{
  const Method *method = &schurc->method_in_use;

  if (method->system.on_trust)
    return "only KSPPREONLY, outside PCFIELDSPLIT, checks the operator against the K, V and phi given";
  if (SchurcChecksItself(schurc)) return NULL;
  if (MethodShortfall(schurc)) return MethodShortfall(schurc);
  if (!method->factor.accurate) return "the factor solver has no tolerance";
  if (schurc->stalled) return "its own corrections stalled";
  return method->nodes.in_use ? NULL : method->system.approximation;
}

PetscErrorCode SchurcAdviseOnFallback(const PC_Schurc *schurc, const char **advice)
{
  PetscBool named;

  PetscFunctionBegin;
  PetscCall(FactorSolverIsNamed(&schurc->method_in_use.factor, &named));
  *advice = "";
  if (!schurc->may_fall_back) *advice = " With -pc_schurc_fallback true, another solver would take over.";
  if (named) *advice = " Without a type of your own for the factor's KSP and PC, another solver could take over.";
  if (schurc->solver != PC_SCHURC_SOLVER_AUTO)
    *advice = " With -pc_schurc_solver auto, another solver could take over.";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetStandardFactor(PC pc)
{
  PC_Schurc      *schurc = pc->data;
  FactorSolver   *factor = &schurc->method_in_use.factor;
  const System   *system = &schurc->method_in_use.system;
  Symmetrizer    *change = &factor->change;
  const PetscBool exact  = (PetscBool)(schurc->schur == PC_SCHURC_SCHUR_EXACT);
  PetscReal       omega;

  PetscFunctionBegin;
  PetscCheck(exact || system->same_K, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "The Pearson-Wathen approximation needs a symmetric K, and this one is not: use -pc_schurc_schur exact");
  if (!system->same_K) PetscCall(SymmetrizerCreate(system, change));
  omega = hypot(1.0 / PetscSqrtReal(system->phi), change->sigma);
  PetscCall(FactorSolverSetOperator(factor, change->A ? change->A : system->K, system->V,
                                    exact ? __builtin_complex(0.0, omega) : omega,
                                    (PetscBool)(system->same_K || change->A)));
  PetscCall(MatShiftedSetSigns(factor->Z, change->sign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpTime(PC pc)
{
  PC_Schurc *schurc = pc->data;
  PetscBool  fits;

  PetscFunctionBegin;
  PetscCheck(
      schurc->method == PC_SCHURC_METHOD_ONE_SOLVE && schurc->schur == PC_SCHURC_SCHUR_EXACT &&
          !(schurc->hints.phi > 0.0),
      PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
      "A problem in time has a method of its own: leave -pc_schurc_method, -pc_schurc_schur and -pc_schurc_phi out");
  PetscCall(TimeFormFitsAssembled(&schurc->method_in_use.system.time, &fits));
  if (!fits) schurc->fallback.A = NULL;
  PetscCall(SetUpInTime(&schurc->method_in_use));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole matrix need not be able to count its entries, so each of its blocks is taken to be like K. */
static PetscErrorCode StartBudget(PC_Schurc *schurc)
{
  const System *system = &schurc->method_in_use.system;
  const Mat     K =
      SystemIsGeneral(system) ? system->general.block[ADJOINT][STATE] : schurc->method_in_use.factor.shifted->K;
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(K, MAT_GLOBAL_SUM, &info));
  /* The whole matrix has seven blocks of about K's size, or four without a control. */
  PetscCall(AutoStartBudget(&schurc->fallback, info.nz_used * (SystemHasControl(system) ? 7.0 : 4.0) *
                                                   (PetscLogDouble)PetscMax(system->time.steps, 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpWithStructure(PC pc)
{
  PC_Schurc *schurc = pc->data;
  Method    *method = &schurc->method_in_use;

  PetscFunctionBegin;
  PetscCall(SystemFindEdges(&schurc->hints, &method->system, &method->factor.edges));
  PetscCall(MethodSetUp(pc, method));
  method->factor.many_shifts = SystemIsInTime(&method->system);
  if (SystemIsInTime(&method->system)) PetscCall(SetUpTime(pc));
  else if (!SystemIsGeneral(&method->system)) PetscCall(SetStandardFactor(pc));
  PetscCall(StartBudget(schurc));
  if (SystemIsGeneral(&method->system)) PetscCall(SetUpPairs(method));
  PetscCall(AutoSetUp(&schurc->fallback, schurc->solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PRESB, the methods that only precondition, and a phi from the options are all for the standard form. */
static PetscErrorCode MayBeGeneral(const PC_Schurc *schurc, PetscBool *may)
{
  const KSP ksp = schurc->method_in_use.factor.ksp;
  PetscBool named;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPHasChosenPC(ksp, &named));
  if (named) PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSCHURCPRESB, &named));
  *may =
      (PetscBool)(!named && schurc->solver != PC_SCHURC_SOLVER_AMG && schurc->method != PC_SCHURC_METHOD_FULL_SPACE &&
                  schurc->schur == PC_SCHURC_SCHUR_EXACT && !(schurc->hints.phi > 0.0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpWithoutStructure(PC pc)
{
  PC_Schurc     *schurc  = pc->data;
  const Refusal *refusal = &schurc->method_in_use.system.refusal;
  const char    *advice  = "";
  PetscBool      found   = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(AutoStartOver(&schurc->fallback));
  BudgetStart(0.0, NULL, NULL, NULL, &schurc->fallback.budget);
  if (!refusal->invalid && schurc->fallback.A)
    PetscCall(AutoFallBack(&schurc->fallback, STRUCTURE_AT_FAULT, refusal->cause, &found));
  if (!refusal->invalid) PetscCall(SchurcAdviseOnFallback(schurc, &advice));
  PetscCheck(found, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG, "%s%s%s",
             schurc->fallback.reasons[0] ? schurc->fallback.reasons : refusal->cause, advice[0] ? "." : "", advice);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pairs alone know the near-null space of a vector problem, take equations in another order than the fields, and
 * know edge elements. */
static PetscErrorCode MayUseNodes(const PC_Schurc *schurc, PetscBool *may)
{
  const System *system     = &schurc->method_in_use.system;
  PetscInt      components = 1;
  PetscBool     named;

  PetscFunctionBegin;
  PetscCall(FactorSolverIsNamed(&schurc->method_in_use.factor, &named));
  *may = (PetscBool)(!named && !schurc->hints.edges.gradient && system->may_be_general && !system->refusal.invalid &&
                     (!schurc->hints.K || system->complex_A) &&
                     (schurc->solver == PC_SCHURC_SOLVER_AUTO || schurc->solver == PC_SCHURC_SOLVER_MULTIGRID) &&
                     (!system->K || SystemIsGeneral(system)));
  if (*may && system->K) PetscCall(PhysicsCountModes(system->general.block[ADJOINT][STATE], &components));
  if (components > 1 || (system->K && memcmp(system->roles.row, system->roles.column, sizeof(system->roles.row)) != 0))
    *may = PETSC_FALSE;
  if (*may) PetscCall(MatHasEntries(system->layout.A, may));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pairs are two or three times as fast where they converge well, which with gradients in the cost they seldom do.
   Without a form, nodes that keep failing are tried again only after 1, 2, 4, 8... steps by the direct solver. */
static PetscErrorCode SetUpMethod(PC pc)
{
  PC_Schurc    *schurc = pc->data;
  Method       *method = &schurc->method_in_use;
  const System *system = &method->system;
  PetscBool     nodes, pairs_first, gradients = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MayUseNodes(schurc, &nodes));
  if (system->K && schurc->given_up == GIVEN_UP_NODES) nodes = PETSC_FALSE;
  if (!system->K && schurc->direct_steps & (schurc->direct_steps - 1)) nodes = PETSC_FALSE;
  if (nodes && system->M && system->general.response == 0.0) PetscCall(MassHasGradients(system->M, &gradients));
  pairs_first         = (PetscBool)(nodes && system->K && schurc->given_up == GIVEN_UP_NOTHING && !gradients);
  method->factor.pace = pairs_first ? (Pace){PAIRS_TRIAL, PAIRS_RATE} : (Pace){0};
  PetscCall(nodes && !pairs_first ? SetUpOnNodes(method) : ReleaseNodes(method));
  if (method->nodes.in_use) {
    schurc->fallback.reasons[0] = '\0';
    PetscCall(AutoStartBudget(&schurc->fallback, method->nodes.nodal.entries));
  } else PetscCall(system->K ? SetUpWithStructure(pc) : SetUpWithoutStructure(pc));
  if (!system->K) schurc->layout_record.is_kept = method->nodes.in_use;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What has been spent stays on the budget. */
PetscErrorCode SchurcSwitchMethod(PC pc, const char cause[], PetscBool *switched)
{
  PC_Schurc   *schurc = pc->data;
  Method      *method = &schurc->method_in_use;
  const Budget before = schurc->fallback.budget;

  PetscFunctionBegin;
  *switched = (PetscBool)(method->system.K && !before.exceeded && !schurc->fallback.whole.in_use &&
                          (method->nodes.in_use || method->factor.pace.trial));
  if (!*switched) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(pc, "The method on %s takes over: %s\n", method->nodes.in_use ? "pairs" : "nodes", cause));
  schurc->given_up = method->nodes.in_use ? GIVEN_UP_NODES : GIVEN_UP_PAIRS;
  PetscCall(MethodReleaseWork(method));
  PetscCall(FactorSolverReset(&method->factor));
  PetscCall(SetUpMethod(pc));
  PetscCall(SchurcNoteSolverTypes(schurc));
  schurc->fallback.budget = before;
  PetscCall(BudgetChargeSetUp(&schurc->fallback.budget));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(PC pc)
{
  PC_Schurc      *schurc  = pc->data;
  Method         *method  = &schurc->method_in_use;
  const uint64_t  pattern = schurc->layout_record.pattern;
  const PetscBool direct  = (PetscBool)(schurc->ready && !schurc->exhausted && schurc->fallback.whole.in_use);
  Mat             A;

  PetscFunctionBegin;
  pc->failedreason = PC_NOERROR;
  if (!schurc->ready) schurc->layout_record.is_kept = PETSC_FALSE;
  if (!schurc->layout_record.is_kept) schurc->given_up = GIVEN_UP_NOTHING;
  PetscCall(SchurcRelease(schurc));
  PetscCall(GetOperator(pc, &A));
  PetscCall(SchurcProbeShell(pc));
  schurc->hints.split.dm = pc->dm;
  PetscCall(FactorSolverCreate(pc, &method->factor));
  PetscCall(MayBeGeneral(schurc, &method->system.may_be_general));
  schurc->fallback.allowed = (PetscBool)(schurc->may_fall_back && schurc->solver == PC_SCHURC_SOLVER_AUTO);
  PetscCall(AutoMayFallBack(&schurc->fallback, &schurc->hints.may_ignore_steps));
  CallLogged(EVENT_RECOGNIZE, SystemRecognize(A, &schurc->hints, &schurc->layout_record, &method->system));
  schurc->direct_steps = direct && pattern == schurc->layout_record.pattern ? schurc->direct_steps + 1 : 0;
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, &schurc->direct_steps, 1, MPI_UNSIGNED, MPI_MIN, PetscObjectComm((PetscObject)pc)));
  method->type                = RunningMethod(schurc);
  schurc->fallback.A          = MethodShortfall(schurc)    ? NULL
                                : method->system.complex_A ? method->system.complex_A
                                                           : method->system.layout.A;
  schurc->fallback.is_complex = (PetscBool)(method->system.complex_A != NULL);
  PetscCall(WholeSolverKeepOnlyFor(&schurc->fallback.whole, schurc->fallback.A));
  PetscCall(SetUpMethod(pc));
  PetscCall(FingerprintMatrices(pc, &schurc->matrices));
  PetscCall(SchurcNoteSolverTypes(schurc));
  schurc->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If a matrix has changed in place, KSPSolve() reaches SchurcRefresh() first, and PETSc's own PCSetUp() only later. */
PetscErrorCode PCSetUp_Schurc(PC pc)
{
  PC_Schurc *schurc = pc->data;
  PetscBool  done   = (PetscBool)(schurc->refreshed && schurc->ready && !schurc->exhausted);

  PetscFunctionBegin;
  schurc->refreshed = PETSC_FALSE;
  if (done) PetscCall(SchurcMatricesAreCurrent(pc, &done));
  if (!done) CallWithPlainAIJ(SetUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCSetUp() passes over a set-up that failed, a changed setting or factor solver, and a change inside a nest. */
PetscErrorCode SchurcRefresh(PC pc)
{
  PC_Schurc *schurc = pc->data;
  uint64_t   types  = 0;
  PetscBool  current;

  PetscFunctionBegin;
  PetscCall(KSPAddFingerprint(schurc->method_in_use.factor.ksp, &types));
  PetscCall(SchurcMatricesAreCurrent(pc, &current));
  current = (PetscBool)(pc->reusepreconditioner || (current && types == schurc->solver_types));
  if (current && schurc->ready && !schurc->exhausted) PetscFunctionReturn(PETSC_SUCCESS);
  CallWithPlainAIJ(SetUp(pc));
  schurc->refreshed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
