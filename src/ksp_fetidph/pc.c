/* PCFETIDPH's life: creation, set-up, application and destruction. */
#include "ksp_fetidph/fetidph.h"
#include "ksp_fetidph/tear/doubled.h"
#include "mat/plain_aij.h"
#include "mat/rows.h"
#include "sys/error.h"
#include "sys/events.h"
#include "sys/recover.h"

static const PC_FETIDPH defaults = {
    .settings = {.share = PETSC_TRUE, .cells = PETSC_DECIDE}, .rtol = 1e-10, .max_it = 500};

static PetscErrorCode PCReset_FETIDPH(PC pc)
{
  PC_FETIDPH *data = pc->data;

  PetscFunctionBegin;
  PetscCall(FetiDestroy(&data->feti));
  PetscCall(VecDestroy(&data->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHTryTearing(PC pc, Mat Z, PetscBool *torn)
{
  PC_FETIDPH *data = pc->data;

  PetscFunctionBegin;
  PetscCall(FetiTear(Z, &data->settings, PETSC_TRUE, &data->feti));
  *torn = (PetscBool)(data->feti.level.subdomains.origin != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool PCFETIDPHIsTuned(PC pc)
{
  const PC_FETIDPH   *data = pc->data;
  const FetiSettings *s    = &data->settings;

  return (PetscBool)(s->augmentation || s->partitioner || s->coarse_type || s->subdomain_solver || s->local_solves ||
                     !s->share || s->cells != defaults.settings.cells || data->rtol != defaults.rtol ||
                     data->max_it != defaults.max_it);
}

static PetscErrorCode Tear(PC pc)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)pc);
  PC_FETIDPH    *data = pc->data;
  const Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&data->residual));
  PetscCall(FetiTear(pc->pmat, &data->settings, PETSC_FALSE, &data->feti));
  shifted = data->feti.shifted;
  if (data->feti.level.subdomains.origin) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCheckFinite(shifted->K, shifted->V ? "K" : "The matrix"));
  if (shifted->V) PetscCall(MatCheckFinite(shifted->V, "V"));
  PetscCheck(data->feti.level.physics.components == (NeedsDoubling(shifted) ? 2 : 1), comm, PETSC_ERR_SUP,
             "FETI-DPH cannot tear an assembled matrix with several unknowns at a node, and this one has no element "
             "matrices that add up to it. Assemble it with -mat_type feaij or -dm_mat_type feaij and change it only by "
             "Dirichlet conditions, or use -pc_schurc_solver multigrid");
  SETERRQ(comm, PETSC_ERR_SUP, "FETI-DPH needs a symmetric matrix, and this one is not: use another solver");
}

/* A shifted matrix keeps its K and V for life, so if it has been torn, only sigma can have changed. Doubled subdomains
 * include sigma, so they serve one factorization. */
static PetscErrorCode SetUp(PC pc)
{
  PC_FETIDPH *data = pc->data;
  Feti       *feti = &data->feti;
  KSP         coarse_ksp;

  PetscFunctionBegin;
  PetscCall(PCClearFailure(pc));
  if (feti->Z != pc->pmat || !feti->level.subdomains.origin || (feti->level.doubled && feti->analyzed))
    PetscCall(Tear(pc));
  PetscCall(PCFETIDPHGetCoarseKSP(pc, &coarse_ksp));
  if (!feti->analyzed) {
    const PetscErrorCode error = FetiAnalyze(&data->settings, coarse_ksp, feti);

    if (error) PetscCall(FetiDestroy(feti)); /* so that the next set-up does not build on half a stage */
    PetscCall(error);
  }
  PetscCall(FetiFactor(feti));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHRaiseFailure(PC pc)
{
  const PC_FETIDPH *data    = pc->data;
  const LUPlan     *outcome = &data->feti.outcome;

  PetscFunctionBegin;
  PetscCheck(data->owned || !outcome->failure, PetscObjectComm((PetscObject)pc), outcome->failure, "%s",
             outcome->cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_FETIDPH(PC pc)
{
  PetscFunctionBegin;
  CallWithPlainAIJ(SetUp(pc));
  PetscCall(PCFETIDPHRaiseFailure(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPSetUpWithFETIDPH(KSP ksp, LUPlan *outcome)
{
  PC_FETIDPH *data;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  data        = pc->data;
  data->owned = PETSC_TRUE;
  PetscCall(PCClearFailure(pc));
  PetscCall(KSPSetUp(ksp));
  *outcome = data->feti.outcome;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The real form of a complex symmetric matrix is not symmetric. */
static PetscErrorCode RequireSymmetric(PC pc, const Feti *feti)
{
  PetscFunctionBegin;
  PetscCheck(!feti->shifted->pairs, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "FETI-DPH cannot solve with the transpose of a complex factor in its real form: call KSPSolveTranspose() "
             "on the outer KSP");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHPrepare(PC pc, PetscBool transpose, Feti **feti)
{
  PC_FETIDPH *data = pc->data;

  PetscFunctionBegin;
  PetscCall(PCSetUp(pc));
  if (!data->feti.factored) PetscCall(PCSetUp_FETIDPH(pc));
  if (transpose) PetscCall(RequireSymmetric(pc, &data->feti));
  *feti = &data->feti;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The subdomains may only approximate pairs that are not complex numbers, so there the caller's KSP does the iterating.
 */
static PetscErrorCode ApplyOneStep(Feti *feti, Vec b, Vec x)
{
  PetscReal residual;

  PetscFunctionBegin;
  PetscCall(FetiStart(feti, b, &residual));
  CallLogged(EVENT_INTERIOR, FetiAddSolution(feti, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, PetscBool transpose, Vec b, Vec x)
{
  PC_FETIDPH *data    = pc->data;
  FetiControl control = {.rtol = data->rtol, .max_it = data->max_it, .reason = KSP_DIVERGED_PC_FAILED};
  Feti       *feti;

  PetscFunctionBegin;
  PetscCall(PCFETIDPHPrepare(pc, transpose, &feti));
  PetscCall(VecZeroEntries(x));
  if (feti->factored && feti->level.doubled) PetscFunctionReturn(ApplyOneStep(feti, b, x));
  if (feti->factored) PetscCall(FetiSolve(feti, feti->Z, b, PETSC_TRUE, x, &data->residual, &control));
  PetscCall(PCFETIDPHRaiseFailure(pc));
  PetscCall(PetscInfo(pc, "Dual iteration: %s after %" PetscInt_FMT " iterations\n",
                      KSPConvergedReasons[control.reason], control.iterations));
  if (control.reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(
      !pc->erroriffailure, PetscObjectComm((PetscObject)pc), PETSC_ERR_NOT_CONVERGED,
      "FETI-DPH's dual iteration ended with %s: check the matrix, or raise -pc_fetidph_max_it or -pc_fetidph_rtol",
      KSPConvergedReasons[control.reason]);
  PetscCall(PCSetFailedReason(pc, PC_SUBPC_ERROR));
  PetscCall(VecMarkFailed(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_FETIDPH(PC pc, Vec b, Vec x)
{
  return Apply(pc, PETSC_FALSE, b, x);
}

static PetscErrorCode PCApplyTranspose_FETIDPH(PC pc, Vec b, Vec x)
{
  return Apply(pc, PETSC_TRUE, b, x);
}

static PetscErrorCode PCDestroy_FETIDPH(PC pc)
{
  PC_FETIDPH *data = pc->data;

  PetscFunctionBegin;
  PetscCall(PCReset_FETIDPH(pc));
  PetscCall(KSPDestroy(&data->coarse_ksp));
  PetscCall(PCFETIDPHComposeSetters(pc, PETSC_FALSE));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_FETIDPH(PC pc)
{
  PC_FETIDPH *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  *data                   = defaults;
  pc->data                = data;
  pc->ops->setup          = PCSetUp_FETIDPH;
  pc->ops->apply          = PCApply_FETIDPH;
  pc->ops->applytranspose = PCApplyTranspose_FETIDPH;
  pc->ops->presolve       = PCForgetLastSolve;
  pc->ops->setuponblocks  = PCClearFailure;
  pc->ops->reset          = PCReset_FETIDPH;
  pc->ops->destroy        = PCDestroy_FETIDPH;
  pc->ops->setfromoptions = PCSetFromOptions_FETIDPH;
  pc->ops->view           = PCView_FETIDPH;
  PetscCall(PCFETIDPHComposeSetters(pc, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
