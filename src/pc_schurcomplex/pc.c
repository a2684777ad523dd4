/* PCSCHURC's part in a KSPSolve(), and its creation and destruction. */
#include "direct/defaults.h"
#include "mat/any_vector.h"
#include "mat/plain_aij.h"
#include "pc_schurcomplex/schurc_impl.h"
#include "sys/inner.h"
#include "sys/recover.h"
#include <petsc/private/kspimpl.h>

/* The first that each KSPSolve() calls. */
static PetscErrorCode PCSetUpOnBlocks_Schurc(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCClearFailure(pc));
  PetscCall(SchurcRefresh(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A negative reason alone does not say why, so the cause is printed. */
static PetscErrorCode ReportFailure(PC pc)
{
  const PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  PetscCheck(!pc->erroriffailure, PetscObjectComm((PetscObject)pc), PETSC_ERR_NOT_CONVERGED, "schurc failed. %s",
             schurc->failure);
  PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)pc), PETSC_STDERR, "schurc failed. %s\n", schurc->failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Any other reason is that of a step to a trust region's boundary, of negative curvature, of least squares, or of a
   fixed number of steps, which claims no accuracy. GCR gives the last of these when it stalls, too. */
static PetscErrorCode ClaimsSolution(const PC_Schurc *schurc, KSP ksp, PetscBool *claims)
{
  KSPConvergedReason reason;
  KSPNormType        norm;

  PetscFunctionBegin;
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(KSPGetNormType(ksp, &norm));
  *claims = (PetscBool)(reason == KSP_CONVERGED_RTOL || reason == KSP_CONVERGED_ATOL ||
                        reason == KSP_CONVERGED_HAPPY_BREAKDOWN);
  if (reason == KSP_CONVERGED_ITS && norm != KSP_NORM_NONE && SchurcChecksItself(schurc))
    PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, claims, KSPGCR, KSPPIPEGCR, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks a Krylov method's answer, once. With a null space the KSP solves for another b. */
static PetscErrorCode PCPostSolve_Schurc(PC pc, KSP ksp, Vec b, Vec x)
{
  PC_Schurc   *schurc = pc->data;
  PetscBool    claims = PETSC_FALSE;
  PetscReal    rtol;
  MatNullSpace null_space;

  PetscFunctionBegin;
  if (schurc->caller == CALLER_KRYLOV) PetscCall(ClaimsSolution(schurc, ksp, &claims));
  schurc->caller = CALLER_UNKNOWN;
  PetscCall(MatGetNullSpace(pc->mat, &null_space));
  if (!claims || !schurc->check || null_space) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  if (schurc->method_in_use.system.schur_field >= 0)
    PetscCall(SchurcConfirmShellIteration(pc, ksp, ksp->transpose_solve, b, x));
  else CallWithPlainAIJ(SchurcConfirm(pc, ksp->transpose_solve, rtol, b, x));
  if (!schurc->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPFailByPC(ksp));
  PetscCall(ReportFailure(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPSolve() prints its reason before it calls PCPostSolve(), but after it has called this. The KSP may have another PC
   by now. */
static PetscErrorCode BeforeReasonIsPrinted(KSP ksp, PETSC_UNUSED void *context)
{
  Vec b, x;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  if (pc->ops->postsolve != PCPostSolve_Schurc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetRhs(ksp, &b));
  PetscCall(KSPGetSolution(ksp, &x));
  PetscCall(PCPostSolve_Schurc(pc, ksp, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCPreSolve_Schurc(PC pc, KSP ksp, Vec b, Vec x)
{
  PC_Schurc *schurc = pc->data;
  PetscBool  preonly;

  PetscFunctionBegin;
  schurc->caller = CALLER_UNKNOWN; /* so that a solve that never ended is not checked */
  PetscCall(PCForgetLastSolve(pc, ksp, b, x));
  schurc->method_in_use.factor.most = schurc->method_in_use.factor.total = 0;
  schurc->failure[0]                                                     = '\0';
  PetscCall(KSPIsPreOnly(ksp, &preonly));
  PetscCall(KSPGetTolerances(ksp, &schurc->preonly_rtol, NULL, NULL, NULL));
  if (schurc->option_rtol > 0.0) schurc->preonly_rtol = PetscMin(schurc->preonly_rtol, schurc->option_rtol);
  if (!preonly && ksp->numberreasonviews < MAXKSPREASONVIEWS)
    PetscCall(KSPConvergedReasonViewSet(ksp, BeforeReasonIsPrinted, NULL, NULL));
  schurc->caller = preonly ? CALLER_PREONLY : CALLER_KRYLOV;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a Schur complement KSPPREONLY is how PCFIELDSPLIT applies any preconditioner. */
static PetscErrorCode Apply(PC pc, PetscBool transpose, Vec b, Vec x)
{
  PC_Schurc *schurc = pc->data;
  PetscReal  norm;

  PetscFunctionBegin;
  PetscCall(SchurcRefresh(pc));
  PetscCheck(schurc->caller != CALLER_PREONLY || schurc->method_in_use.system.schur_field >= 0 ||
                 !SchurcShortfall(schurc),
             PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_INCOMP,
             "KSPPREONLY would return a wrong answer: here schurc is a preconditioner and not an inverse, because %s. "
             "Use -ksp_type fgmres, or -ksp_type richardson -ksp_max_it 1 for one application",
             SchurcShortfall(schurc));
  PetscCall(VecTrueNorm(b, &norm));
  PetscCall(PetscStrncpy(schurc->failure,
                         PetscIsInfOrNanReal(norm) ? "The right-hand side has NaN or Inf: check its assembly." : "",
                         sizeof(schurc->failure)));
  if (!schurc->failure[0]) CallWithPlainAIJ(SchurcIdentifyShell(pc));
  if (!schurc->failure[0]) CallWithPlainAIJ(SchurcApply(pc, transpose, b, x));
  if (!schurc->failure[0]) CallWithPlainAIJ(SchurcConfirmShell(pc, transpose, b, x));
  if (!schurc->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ReportFailure(pc));
  PetscCall(PCSetFailedReason(pc, PC_SUBPC_ERROR));
  PetscCall(VecMarkFailed(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An error ends the KSPSolve() without PCPostSolve(). */
static PetscErrorCode ApplyInSolve(PC pc, PetscBool transpose, Vec b, Vec x)
{
  PC_Schurc     *schurc = pc->data;
  PetscErrorCode error;

  PetscFunctionBegin;
  OnOwnStack(error = Apply(pc, transpose, b, x));
  if (error) schurc->caller = CALLER_UNKNOWN;
  PetscCall(error);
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
  PetscCall(SchurcRelease(schurc));
  PetscCall(ReleaseNodes(&schurc->method_in_use));
  PetscCall(AutoStartOver(&schurc->fallback));
  PetscCall(WholeSolverDestroy(&schurc->fallback.whole));
  PetscCall(SystemDestroy(&schurc->method_in_use.system));
  PetscCall(MatDestroy(&schurc->method_in_use.system.complex_A));
  PetscCall(InferredFieldsDestroy(&schurc->layout_record.inferred));
  schurc->splits_are_old = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_Schurc(PC pc)
{
  PC_Schurc *schurc = pc->data;

  PetscFunctionBegin;
  PetscCall(PCReset_Schurc(pc));
  PetscCall(SchurcClearSplits(schurc));
  PetscCall(PetscFree(schurc->hints.split.sizes));
  PetscCall(PetscFree(schurc->hints.coordinates));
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
  schurc->check = schurc->may_fall_back  = PETSC_TRUE;
  schurc->fallback.solves                = 1;
  schurc->method_in_use.time.most_groups = 1;
  schurc->fallback.owner                 = pc;
  schurc->fallback.factor                = &schurc->method_in_use.factor;
  schurc->method_in_use.factor.budget    = &schurc->fallback.budget;
  pc->data                               = schurc;
  pc->ops->setup                         = PCSetUp_Schurc;
  pc->ops->setuponblocks                 = PCSetUpOnBlocks_Schurc;
  pc->ops->presolve                      = PCPreSolve_Schurc;
  pc->ops->postsolve                     = PCPostSolve_Schurc;
  pc->ops->apply                         = PCApply_Schurc;
  pc->ops->applytranspose                = PCApplyTranspose_Schurc;
  pc->ops->reset                         = PCReset_Schurc;
  pc->ops->destroy                       = PCDestroy_Schurc;
  pc->ops->setfromoptions                = PCSetFromOptions_Schurc;
  pc->ops->view                          = PCView_Schurc;
  PetscCall(SchurcComposeSetters(pc, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
