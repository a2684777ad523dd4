#include "pc_schurcomplex/factor_solver.h"
#include "ksp_fetidph/fetidph.h"
#include "shifted/presb.h"
#include "support/direct.h"
#include "support/error.h"
#include "support/events.h"
#include "support/inner.h"
#include "support/rows.h"
#include <petsc/private/pcimpl.h>

/* A solver that reports success has failed all the same if its true residual is above both of these. */
#define TRUSTED_MULTIPLE 100.0 /* of its tolerance */
#define TRUSTED_RESIDUAL 1e-6

/* Each part's relative residual may be this multiple of the tolerance, or this much in any case. */
#define BALANCE_MULTIPLE 5.0
#define BALANCE_RESIDUAL 5e-9
#define MOST_CORRECTIONS 3

PetscErrorCode FactorSolverCreate(PC owner, FactorSolver *solver)
{
  PetscFunctionBegin;
  if (solver->ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPCreateInner((PetscObject)owner, "schurc_", KSPFETIDPH, PCFETIDPH, &solver->ksp));
  PetscCall(KSPSetTolerances(solver->ksp, 1e-10, 0.0, PETSC_MAX_REAL, 500));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetTypes(FactorSolver *solver, PCSchurcSolver type)
{
  PetscBool chosen, fetidph;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPHasChosenPC(solver->ksp, &chosen));
  PetscCall(KSPGetPC(solver->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFETIDPH, &fetidph));
  if (type == PC_SCHURC_SOLVER_DIRECT) PetscCall(KSPSetDefaultDirect(solver->ksp));
  else if (chosen) PetscCall(KSPSetDefaults(solver->ksp, fetidph ? KSPFETIDPH : KSPFGMRES, NULL));
  else if (type == PC_SCHURC_SOLVER_AMG) PetscCall(KSPSetDefaults(solver->ksp, KSPFGMRES, PCSCHURCPRESB));
  else PetscCall(KSPSetDefaults(solver->ksp, KSPFETIDPH, PCFETIDPH));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* FETI-DPH's options are also read under the owner's prefix, which its own then overrides. */
PetscErrorCode FactorSolverSetFromOptions(PC owner, PCSchurcSolver type, FactorSolver *solver,
                                          OptionItems PetscOptionsObject)
{
  PC_FETIDPH *fetidph;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(FactorSolverCreate(owner, solver));
  PetscCall(KSPFollowPrefix(solver->ksp, (PetscObject)owner, "schurc_"));
  PetscCall(SetTypes(solver, type));
  PetscCall(KSPGetPC(solver->ksp, &pc));
  PetscCall(PCFETIDPHGetData(pc, &fetidph));
  if (fetidph) PetscCall(PCFETIDPHReadOptions(pc, PetscOptionsObject));
  PetscCall(KSPReadOptions(solver->ksp));
  PetscCall(SetTypes(solver, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorSolverReset(FactorSolver *solver)
{
  Vec *vectors[] = {&solver->b, &solver->x, &solver->residual, &solver->correction};

  PetscFunctionBegin;
  if (solver->ksp) PetscCall(KSPReset(solver->ksp));
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); ++v) PetscCall(VecDestroy(vectors[v]));
  PetscCall(MatDestroy(&solver->Z));
  solver->shifted = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOperator(FactorSolver *solver, Mat K, Mat V, PetscComplex sigma, PetscBool symmetric)
{
  const Shifted   *old = solver->shifted;
  PetscObjectState states[2];
  PetscBool        same;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)K, &states[0]));
  PetscCall(PetscObjectStateGet((PetscObject)V, &states[1]));
  same = (PetscBool)(old && old->source[0] == K && old->source[1] == V && states[0] == solver->states[0] &&
                     states[1] == solver->states[1] &&
                     (PetscRealPartComplex(old->sigma) == 0.0) == (PetscRealPartComplex(sigma) == 0.0));
  PetscCall(AllOf(PetscObjectComm((PetscObject)K), &same));
  if (same) {
    PetscCall(MatShiftedSetShift(solver->Z, sigma));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FactorSolverReset(solver));
  PetscCall(MatCreateShifted(K, V, sigma, symmetric, &solver->Z));
  PetscCall(MatGetShifted(solver->Z, &solver->shifted));
  PetscCall(PetscArraycpy(solver->states, states, 2));
  PetscCall(MatGetLocalSize(solver->Z, &n, NULL));
  PetscCall(LargeVecCreate(PetscObjectComm((PetscObject)K), solver->shifted->pairs ? 2 : 1, n, &solver->b));
  PetscCall(LargeVecCreate(PetscObjectComm((PetscObject)K), solver->shifted->pairs ? 2 : 1, n, &solver->x));
  PetscCall(LargeVecCreate(PetscObjectComm((PetscObject)K), solver->shifted->pairs ? 2 : 1, n, &solver->residual));
  solver->chosen = PC_SCHURC_SOLVER_AUTO;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Choose(FactorSolver *solver, PCSchurcSolver type)
{
  PetscBool chosen, fetidph_ksp, was_fetidph, preferred = PETSC_FALSE;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(solver->ksp, &pc));
  if (type != PC_SCHURC_SOLVER_AUTO) solver->chosen = type;
  else if (solver->chosen == PC_SCHURC_SOLVER_AUTO) {
    PetscCall(SetTypes(solver, PC_SCHURC_SOLVER_FETIDPH));
    PetscCall(KSPHasChosenPC(solver->ksp, &chosen));
    PetscCall(KSPHasChosenType(solver->ksp, KSPFETIDPH, &fetidph_ksp));
    if (!chosen && !fetidph_ksp && solver->shifted->symmetric)
      PetscCall(PCFETIDPHIsPreferred(pc, solver->Z, &preferred));
    solver->chosen = chosen || fetidph_ksp || preferred ? PC_SCHURC_SOLVER_FETIDPH : PC_SCHURC_SOLVER_AMG;
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFETIDPH, &was_fetidph));
  PetscCall(SetTypes(solver, solver->chosen));
  if (was_fetidph && solver->chosen != PC_SCHURC_SOLVER_FETIDPH) PetscCall(PCSetFromOptions(pc)); /* it is new */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* FETI-DPH and PRESB work from K and V; any other PC needs Z's entries. */
static PetscErrorCode GiveOperators(FactorSolver *solver)
{
  PetscBool fetidph, presb;
  Mat       assembled = NULL;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(solver->ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFETIDPH, &fetidph));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSCHURCPRESB, &presb));
  if (!fetidph) PetscCall(MatCheckFinite(solver->shifted->K, "K"));
  if (!fetidph) PetscCall(MatCheckFinite(solver->shifted->V, "V"));
  if (!fetidph && !presb) PetscCall(ShiftedAssemble(solver->shifted, &assembled));
  PetscCall(KSPSetOperators(solver->ksp, assembled ? assembled : solver->Z, assembled ? assembled : solver->Z));
  PetscCall(MatDestroy(&assembled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsAccurate(KSP ksp, PetscBool *accurate)
{
  PetscBool   preonly, direct, fetidph;
  KSPNormType norm;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPGetNormType(ksp, &norm));
  PetscCall(KSPIsDirect(ksp, &direct));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &preonly));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFETIDPH, &fetidph));
  *accurate = (PetscBool)(direct || fetidph || (!preonly && norm != KSP_NORM_NONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorSolverSetUp(FactorSolver *solver, PCSchurcSolver type, Mat K, Mat V, PetscComplex sigma,
                                 PetscBool symmetric)
{
  PetscBool stable;

  PetscFunctionBegin;
  PetscCall(SetOperator(solver, K, V, sigma, symmetric));
  PetscCall(Choose(solver, type));
  PetscCall(GiveOperators(solver));
  PetscCall(KSPSetUpChecked(solver->ksp, &stable));
  PetscCheck(stable, PetscObjectComm((PetscObject)K), PETSC_ERR_MAT_LU_ZRPVT,
             "The solver for K + sigma V could not be set up: the matrix is probably singular. Check the boundary "
             "conditions, or try another -pc_schurc_solver");
  PetscCall(IsAccurate(solver->ksp, &solver->accurate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunKSP(FactorSolver *solver, Vec b, Vec x)
{
  KSPConvergedReason reason;
  PetscInt           iterations;
  PetscBool          failed;

  PetscFunctionBegin;
  PetscCall(KSPSolve(solver->ksp, b, x));
  PetscCall(KSPGetConvergedReason(solver->ksp, &reason));
  PetscCall(KSPGetIterationNumber(solver->ksp, &iterations));
  solver->most = PetscMax(solver->most, iterations);
  solver->total += iterations;
  failed = (PetscBool)(reason < 0);
  PetscCall(AnyOf(PetscObjectComm((PetscObject)b), &failed));
  if (failed) PetscCall(PetscInfo(solver->ksp, "The factor solve ended with %s\n", KSPConvergedReasons[reason]));
  solver->failed = (PetscBool)(solver->failed || failed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The worse of the two parts' residuals, each relative to the largest term of its equation, where that is above
 * `allowed`. */
static PetscErrorCode Imbalance(FactorSolver *solver, PetscReal allowed, PetscReal *worst)
{
  const Shifted *shifted = solver->shifted;
  PetscReal      residual[2], load[2];

  PetscFunctionBegin;
  PetscCall(ShiftedPartNorms(shifted, solver->residual, residual));
  PetscCall(ShiftedPartNorms(shifted, solver->b, load));
  *worst = 0.0;
  for (int p = 0; p < 2; ++p) {
    PetscReal coupled;

    if (residual[p] <= allowed * load[p]) continue;
    PetscCall(ShiftedCouplingNorm(shifted, solver->x, !p, &coupled));
    if (PetscMax(load[p], coupled) > 0.0) *worst = PetscMax(*worst, residual[p] / PetscMax(load[p], coupled));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Correct(FactorSolver *solver, PetscReal reduction)
{
  PetscReal      rtol, atol, dtol;
  PetscInt       max_it;
  PetscErrorCode error;

  PetscFunctionBegin;
  if (!solver->correction) PetscCall(VecDuplicate(solver->x, &solver->correction));
  PetscCall(KSPGetTolerances(solver->ksp, &rtol, &atol, &dtol, &max_it));
  PetscCall(KSPSetTolerances(solver->ksp, PetscMax(rtol, reduction), atol, dtol, max_it));
  error = RunKSP(solver, solver->residual, solver->correction);
  PetscCall(KSPSetTolerances(solver->ksp, rtol, atol, dtol, max_it));
  PetscCall(error);
  PetscCall(VecAXPY(solver->x, 1.0, solver->correction));
  CallLogged(EVENT_RESIDUAL, MatResidual(solver->Z, solver->b, solver->x, solver->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Balance(FactorSolver *solver, PetscReal rtol)
{
  const PetscReal allowed = PetscMax(BALANCE_MULTIPLE * rtol, BALANCE_RESIDUAL);
  PetscReal       before  = PETSC_MAX_REAL, worst;

  PetscFunctionBegin;
  for (int k = 0; k < MOST_CORRECTIONS && !solver->failed; ++k) {
    PetscCall(Imbalance(solver, allowed, &worst));
    if (worst <= allowed || worst > 0.5 * before) break; /* done, or down to rounding */
    PetscCall(Correct(solver, 0.2 * allowed / worst));
    before = worst;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorSolve(FactorSolver *solver, PetscBool balanced)
{
  PetscReal rtol, atol, load, residual;
  PetscBool has_residual;

  PetscFunctionBegin;
  PetscCall(RunKSP(solver, solver->b, solver->x));
  if (solver->failed || !solver->accurate) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetTolerances(solver->ksp, &rtol, &atol, NULL, NULL));
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->ksp, KSPFETIDPH, &has_residual));
  if (has_residual) PetscCall(KSPBuildResidual(solver->ksp, solver->b, solver->residual, &solver->residual));
  else CallLogged(EVENT_RESIDUAL, MatResidual(solver->Z, solver->b, solver->x, solver->residual));
  if (balanced) PetscCall(Balance(solver, rtol));
  PetscCall(VecNorm(solver->b, NORM_2, &load));
  PetscCall(VecNorm(solver->residual, NORM_2, &residual));
  if (residual <= PetscMax(TRUSTED_MULTIPLE * rtol, TRUSTED_RESIDUAL) * load + atol) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(solver->ksp, "The factor solve reported success, but its relative residual is %g\n",
                      (double)(residual / load)));
  solver->failed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
