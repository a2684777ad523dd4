/* KSPFETIDPH: the dual iteration with PETSc's tolerances, monitors and reasons. Its norm is |b - A x|. */
#include "ksp_fetidph/fetidph.h"
#include <petsc/private/kspimpl.h>

typedef struct {
  FetiControl control;
  Feti       *feti;
  Vec         residual; /* see FetiSolve() */
  Vec         current;  /* the solution so far, for monitors that bring no vector of their own */
  PetscBool   trust_estimate;
} KSP_FETIDPH;

PetscErrorCode KSPFETIDPHTrustEstimate(KSP ksp, PetscBool trust)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPFETIDPH, &match));
  if (match) ((KSP_FETIDPH *)ksp->data)->trust_estimate = trust;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Like KSPFETIDP, it brings its own PC; but it does not override one that the user chose. */
static PetscErrorCode AdoptPC(KSP ksp)
{
  PCType type;
  PC     pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetType(pc, &type));
  if (!type) PetscCall(PCSetType(pc, PCFETIDPH));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPSetFromOptions() gives the PC its default type before it reads -ksp_type. */
static PetscErrorCode KSPSetFromOptions_FETIDPH(KSP ksp, PETSC_UNUSED OptionItems PetscOptionsObject)
{
  const PetscObject object = (PetscObject)ksp;
  PetscBool         ksp_named, pc_named, is_default;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-ksp_type", &ksp_named));
  PetscCall(PetscOptionsHasName(object->options, object->prefix, "-pc_type", &pc_named));
  PetscCall(
      PetscObjectTypeCompareAny((PetscObject)ksp->pc, &is_default, PCILU, PCICC, PCBJACOBI, PCJACOBI, PCNONE, ""));
  if (!ksp_named || pc_named || !is_default) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCSetType(ksp->pc, PCFETIDPH));
  PetscCall(PCSetFromOptions(ksp->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequirePC(KSP ksp)
{
  PC_FETIDPH *data;

  PetscFunctionBegin;
  PetscCall(AdoptPC(ksp));
  PetscCall(PCFETIDPHGetData(ksp->pc, &data));
  PetscCheck(data, PetscObjectComm((PetscObject)ksp), PETSC_ERR_ARG_INCOMP,
             "KSPFETIDPH works only with PCFETIDPH: set the PC's type to fetidph as well, or choose another KSP");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Test(void *context, PetscInt iteration, PetscReal residual, KSPConvergedReason *reason)
{
  KSP ksp = context;

  PetscFunctionBegin;
  ksp->its   = iteration;
  ksp->rnorm = residual;
  PetscCall(KSPLogResidualHistory(ksp, residual));
  PetscCall(KSPMonitor(ksp, iteration, residual));
  PetscCall(ksp->converged(ksp, iteration, residual, reason, ksp->cnvP));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_FETIDPH(KSP ksp)
{
  KSP_FETIDPH *data = ksp->data;
  Mat          A, symmetric;

  PetscFunctionBegin;
  PetscCall(RequirePC(ksp));
  PetscCall(PCFETIDPHPrepare(ksp->pc, ksp->transpose_solve, &data->feti));
  PetscCall(KSPGetOperators(ksp, &A, &symmetric));
  data->control = (FetiControl){.rtol           = ksp->rtol,
                                .atol           = ksp->abstol,
                                .max_it         = ksp->max_it,
                                .transpose      = (PetscBool)(ksp->transpose_solve && A != symmetric),
                                .trust_estimate = data->trust_estimate,
                                .test           = Test,
                                .context        = ksp,
                                .reason         = KSP_DIVERGED_PC_FAILED};
  if (data->feti->factored)
    PetscCall(FetiSolve(data->feti, A, ksp->vec_rhs, ksp->guess_zero, ksp->vec_sol, &data->residual, &data->control));
  ksp->reason = data->control.reason;
  PetscCall(PCFETIDPHRaiseFailure(ksp->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPBuildSolution_FETIDPH(KSP ksp, Vec space, Vec *solution)
{
  KSP_FETIDPH *data = ksp->data;

  PetscFunctionBegin;
  if (!space && data->control.pending) {
    if (!data->current) PetscCall(VecDuplicate(ksp->vec_sol, &data->current));
    space = data->current;
  }
  if (space) PetscCall(VecCopy(ksp->vec_sol, space));
  if (data->control.pending) PetscCall(FetiAddSolution(data->feti, data->control.residual, space));
  if (solution) *solution = space ? space : ksp->vec_sol;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPBuildResidual_FETIDPH(KSP ksp, Vec scratch, Vec space, Vec *residual)
{
  const KSP_FETIDPH *data = ksp->data;

  PetscFunctionBegin;
  if (data->control.pending || data->control.trust_estimate || !data->residual ||
      data->control.residual != data->residual)
    PetscCall(KSPBuildResidualDefault(ksp, scratch, space, residual));
  else {
    PetscCall(VecCopy(data->residual, space));
    *residual = space;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPReset_FETIDPH(KSP ksp)
{
  KSP_FETIDPH *data = ksp->data;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&data->residual));
  PetscCall(VecDestroy(&data->current));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPDestroy_FETIDPH(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPReset_FETIDPH(ksp));
  PetscCall(PetscFree(ksp->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPCreate_FETIDPH(KSP ksp)
{
  KSP_FETIDPH *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  ksp->data = data;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, 3));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_LEFT, 2));
  ksp->ops->setup          = RequirePC;
  ksp->ops->solve          = KSPSolve_FETIDPH;
  ksp->ops->reset          = KSPReset_FETIDPH;
  ksp->ops->destroy        = KSPDestroy_FETIDPH;
  ksp->ops->setfromoptions = KSPSetFromOptions_FETIDPH;
  ksp->ops->buildsolution  = KSPBuildSolution_FETIDPH;
  ksp->ops->buildresidual  = KSPBuildResidual_FETIDPH;
  PetscCall(AdoptPC(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}
