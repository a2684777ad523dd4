/* PCSCHURC's life: set-up, application and reset. */
#include "support/fingerprint.h"
#include "pc_schurcomplex/schurc_impl.h"
#include "support/events.h"
#include "support/recover.h"
#include <petsc/private/kspimpl.h>

/* Leaves the factor solver, which knows what it can keep. */
static PetscErrorCode Release(PC_Schurc *schurc)
{
  Method *method = &schurc->method_in_use;

  PetscFunctionBegin;
  schurc->ready = PETSC_FALSE;
  for (Role a = STATE; a < ROLES; ++a) PetscCall(VecDestroy(&method->part[a]));
  for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(method->work); ++w) PetscCall(VecDestroy(&method->work[w]));
  for (int w = 0; w < WHOLE_VECTORS; ++w) PetscCall(VecDestroy(&schurc->method_in_use.whole[w]));
  for (int v = 0; v < 2; ++v) {
    PetscCall(VecDestroy(&method->stacked[v]));
    PetscCall(VecDestroy(&schurc->method_in_use.real_parts[v]));
    if (method->mass[v]) PetscCall(KSPReset(method->mass[v]));
  }
  PetscCall(VecDestroy(&method->control_work));
  PetscCall(PCDestroy(&method->block_diagonal));
  PetscCall(SystemDestroy(&method->system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under PCFIELDSPLIT the Schur complement is the first operator, and the second only stands in for it. */
static PetscErrorCode GetOperator(PC pc, Mat *A)
{
  PetscBool schur;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc->mat, MATSCHURCOMPLEMENT, &schur));
  *A = schur ? pc->mat : pc->pmat;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeFingerprint(PC pc, uint64_t *fingerprint)
{
  const PC_Schurc *schurc = pc->data;
  Mat              A;

  PetscFunctionBegin;
  *fingerprint = 0;
  PetscCall(GetOperator(pc, &A));
  PetscCall(MatAddFingerprint(A, fingerprint));
  PetscCall(MatAddFingerprint(schurc->hints.K, fingerprint));
  PetscCall(MatAddFingerprint(schurc->hints.V, fingerprint));
  PetscCall(KSPAddFingerprint(schurc->method_in_use.factor.ksp, fingerprint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* one_solve has no S to approximate, and a Schur complement has no other blocks to precondition. */
static PCSchurcMethod RunningMethod(const PC_Schurc *schurc)
{
  const PetscBool needs_schur =
      (PetscBool)(schurc->schur == PC_SCHURC_SCHUR_PEARSON_WATHEN && schurc->method == PC_SCHURC_METHOD_ONE_SOLVE);
  const PetscBool only_schur =
      (PetscBool)(schurc->method_in_use.system.schur_field >= 0 && schurc->method == PC_SCHURC_METHOD_FULL_SPACE);

  return needs_schur || only_schur ? PC_SCHURC_METHOD_RANGE_SPACE : schurc->method;
}

static PetscErrorCode SetUpFactor(PC pc)
{
  PC_Schurc      *schurc = pc->data;
  FactorSolver   *factor = &schurc->method_in_use.factor;
  const System   *system = &schurc->method_in_use.system;
  const PetscReal omega  = 1.0 / PetscSqrtReal(system->phi);
  const PetscBool exact  = (PetscBool)(schurc->schur == PC_SCHURC_SCHUR_EXACT);

  PetscFunctionBegin;
  PetscCheck(exact || system->symmetric, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "The Pearson-Wathen approximation needs a symmetric K, and this one is not: use -pc_schurc_schur exact");
  PetscCall(FactorSolverCreate(pc, factor));
  PetscCall(FactorSolverSetOperator(factor, system->K, system->V, exact ? __builtin_complex(0.0, omega) : omega,
                                    system->symmetric));
  PetscCall(AutoSetUp(factor, schurc->solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpMethod(PC pc)
{
  PC_Schurc    *schurc = pc->data;
  Method       *method = &schurc->method_in_use;
  const System *system = &method->system;

  PetscFunctionBegin;
  PetscCall(FieldsCreateVec(&system->fields, system->roles.column[ADJOINT], &method->part[ADJOINT]));
  PetscCall(FieldsCreateVec(&system->fields, system->roles.column[ADJOINT], &method->part[STATE]));
  if (SystemHasControl(system))
    PetscCall(FieldsCreateVec(&system->fields, system->roles.column[CONTROL], &method->part[CONTROL]));
  for (int m = 0; m < 2; ++m) PetscCall(MassSolverCreate(pc, &method->mass[m]));
  method->adjoint_only       = (PetscBool)(system->schur_field == system->roles.column[ADJOINT] &&
                                     system->schur_field == system->roles.row[ADJOINT] && !system->boundary.total);
  schurc->method_in_use.type = RunningMethod(schurc);
  PetscCall(SetUpFactor(pc));
  if (schurc->method_in_use.type == PC_SCHURC_METHOD_FULL_SPACE) PetscCall(SetUpFullSpace(pc, method));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_Schurc(PC pc)
{
  PC_Schurc *schurc = pc->data;
  Mat        A;

  PetscFunctionBegin;
  pc->failedreason = PC_NOERROR;
  PetscCall(Release(schurc));
  PetscCall(GetOperator(pc, &A));
  schurc->hints.split.dm = pc->dm;
  CallLogged(EVENT_RECOGNIZE, SystemCreate(A, &schurc->hints, &schurc->method_in_use.system));
  PetscCall(SetUpMethod(pc));
  PetscCall(TakeFingerprint(pc, &schurc->fingerprint));
  schurc->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCSetUp() passes over a set-up that failed, a changed setting or factor solver, and a change inside a nest. */
static PetscErrorCode Refresh(PC pc)
{
  const PC_Schurc *schurc = pc->data;
  uint64_t         fingerprint;
  PetscBool        current;

  PetscFunctionBegin;
  PetscCall(TakeFingerprint(pc, &fingerprint));
  current = (PetscBool)(schurc->ready && (pc->reusepreconditioner || fingerprint == schurc->fingerprint));
  PetscCall(AllOf(PetscObjectComm((PetscObject)pc), &current));
  if (!current) PetscCall(PCSetUp_Schurc(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const char *SchurcShortfall(const PC_Schurc *schurc)
{
  if (schurc->method_in_use.type == PC_SCHURC_METHOD_FULL_SPACE)
    return "the full-space method keeps only the diagonal blocks";
  if (schurc->schur == PC_SCHURC_SCHUR_PEARSON_WATHEN)
    return "the Pearson-Wathen factors only approximate the Schur complement";
  if (!schurc->method_in_use.factor.accurate) return "the factor solver has no tolerance";
  return schurc->method_in_use.system.approximation;
}

/* The first that each KSPSolve() calls. A failure belongs to the solve it happened in. */
static PetscErrorCode PCSetUpOnBlocks_Schurc(PC pc)
{
  PetscFunctionBegin;
  pc->failedreason = PC_NOERROR;
  PetscCall(Refresh(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPSetUp() runs before the last solve's failure is cleared, and may have copied it into the KSP's reason. */
static PetscErrorCode PCPreSolve_Schurc(PC pc, KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x)
{
  PC_Schurc *schurc = pc->data;
  PetscBool  preonly;

  PetscFunctionBegin;
  if (ksp->reason == KSP_DIVERGED_PC_FAILED && !pc->failedreason) ksp->reason = KSP_CONVERGED_ITERATING;
  schurc->method_in_use.factor.most = schurc->method_in_use.factor.total = 0;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &preonly));
  schurc->method_in_use.under_preonly = (PetscBool)(preonly && schurc->method_in_use.system.schur_field < 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A left-preconditioned norm sees the adjoint, which at small phi is tiny, and not the control that it implies. So
   GMRES with the block-diagonal preconditioner can stop with no control at all. */
static PetscErrorCode PCPostSolve_Schurc(PC pc, KSP ksp, Vec b, Vec x)
{
  PC_Schurc *schurc = pc->data;
  PetscReal  violation;

  PetscFunctionBegin;
  schurc->method_in_use.under_preonly = PETSC_FALSE;
  if (schurc->method_in_use.type != PC_SCHURC_METHOD_FULL_SPACE || ksp->reason <= 0 ||
      ksp->reason == KSP_CONVERGED_ITS || ksp->transpose_solve)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MethodStateViolation(&schurc->method_in_use, pc->mat, b, x, &violation));
  if (violation <= PetscMax(0.5, 1e3 * ksp->rtol)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(pc, "The solver stopped with the state equation off by %g of its terms: use MINRES or FGMRES\n",
                      (double)violation));
  ksp->reason = KSP_DIVERGED_BREAKDOWN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, PetscBool transpose, Vec b, Vec x)
{
  PC_Schurc     *schurc = pc->data;
  FactorSolver  *factor = &schurc->method_in_use.factor;
  PCSchurcSolver chosen;
  PetscReal      norm;

  PetscFunctionBegin;
  PetscCall(Refresh(pc));
  chosen = factor->type;
  PetscCheck(!schurc->method_in_use.under_preonly || !SchurcShortfall(schurc), PetscObjectComm((PetscObject)pc),
             PETSC_ERR_ARG_INCOMP,
             "KSPPREONLY would return a wrong answer: here schurc is a preconditioner and not an inverse, because %s. "
             "Use -ksp_type fgmres, or -ksp_type richardson -ksp_max_it 1 for one application",
             SchurcShortfall(schurc));
  if (transpose && schurc->method_in_use.under_preonly) PetscCall(SystemCheckSymmetry(&schurc->method_in_use.system));
  PetscCall(VecNorm(b, NORM_1, &norm));
  factor->failed = PetscIsInfOrNanReal(norm);
  if (!factor->failed) PetscCall(MethodApply(&schurc->method_in_use, transpose, b, x));
  if (factor->type != chosen) PetscCall(TakeFingerprint(pc, &schurc->fingerprint)); /* it has set itself up */
  if (!factor->failed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(
      !pc->erroriffailure, PetscObjectComm((PetscObject)pc), PETSC_ERR_NOT_CONVERGED, "%s",
      PetscIsInfOrNanReal(norm)
          ? "The right-hand side has NaN or Inf: check its assembly"
          : "An inner solve of schurc failed: see -schurc_ksp_converged_reason and -schurc_mass_ksp_converged_reason");
  pc->failedreason = PC_SUBPC_ERROR;
  PetscCall(VecMarkFailed(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error ends the KSPSolve() without PCPostSolve(). */
static PetscErrorCode ApplyInSolve(PC pc, PetscBool transpose, Vec b, Vec x)
{
  PC_Schurc     *schurc = pc->data;
  PetscErrorCode error;

  PetscFunctionBegin;
  error = Apply(pc, transpose, b, x);
  if (error) schurc->method_in_use.under_preonly = PETSC_FALSE;
  CallInSolve(pc, error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Schurc(PC pc, Vec b, Vec x)
{
  return ApplyInSolve(pc, PETSC_FALSE, b, x);
}

static PetscErrorCode PCApplyTranspose_Schurc(PC pc, Vec b, Vec x)
{
  return ApplyInSolve(pc, PETSC_TRUE, b, x);
}

static PetscErrorCode PCReset_Schurc(PC pc)
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  PetscCall(Release(schurc));
  PetscCall(FactorSolverReset(&schurc->method_in_use.factor));
  schurc->splits_are_old = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_Schurc(PC pc)
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  PetscCall(PCReset_Schurc(pc));
  PetscCall(SchurcClearSplits(schurc));
  PetscCall(MatDestroy(&schurc->hints.K));
  PetscCall(MatDestroy(&schurc->hints.V));
  PetscCall(KSPDestroy(&schurc->method_in_use.factor.ksp));
  for (int m = 0; m < 2; ++m) PetscCall(KSPDestroy(&schurc->method_in_use.mass[m]));
  PetscCall(SchurcComposeSetters(pc, PETSC_FALSE));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_Schurc(PC pc)
{
  PC_Schurc *schurc;

  PetscFunctionBegin;
  PetscCall(PetscNew(&schurc));
  for (Role a = STATE; a < ROLES; ++a) schurc->hints.roles[a] = PETSC_DECIDE;
  pc->data                = schurc;
  pc->ops->setup          = PCSetUp_Schurc;
  pc->ops->setuponblocks  = PCSetUpOnBlocks_Schurc;
  pc->ops->presolve       = PCPreSolve_Schurc;
  pc->ops->postsolve      = PCPostSolve_Schurc;
  pc->ops->apply          = PCApply_Schurc;
  pc->ops->applytranspose = PCApplyTranspose_Schurc;
  pc->ops->reset          = PCReset_Schurc;
  pc->ops->destroy        = PCDestroy_Schurc;
  pc->ops->setfromoptions = PCSetFromOptions_Schurc;
  pc->ops->view           = PCView_Schurc;
  PetscCall(SchurcComposeSetters(pc, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
