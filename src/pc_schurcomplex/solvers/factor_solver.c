/* Chooses the factor's KSP and sets it up. */
#include "pc_schurcomplex/solvers/factor_solver.h"
#include "ksp_fetidph/fetidph.h"
#include "shifted/presb.h"
#include "support/direct.h"
#include "support/error.h"
#include "support/inner.h"
#include "support/rows.h"
#include <petsc/private/pcimpl.h>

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
  if (type != PC_SCHURC_SOLVER_AUTO || solver->chosen == PC_SCHURC_SOLVER_AUTO) solver->on_trial = PETSC_FALSE;
  if (type != PC_SCHURC_SOLVER_AUTO) solver->chosen = type;
  else if (solver->chosen == PC_SCHURC_SOLVER_AUTO) {
    PetscCall(SetTypes(solver, PC_SCHURC_SOLVER_FETIDPH));
    PetscCall(KSPHasChosenPC(solver->ksp, &chosen));
    PetscCall(KSPHasChosenType(solver->ksp, KSPFETIDPH, &fetidph_ksp));
    if (!chosen && !fetidph_ksp && solver->shifted->symmetric)
      PetscCall(PCFETIDPHIsPreferred(pc, solver->Z, &preferred, &solver->on_trial));
    solver->chosen = chosen || fetidph_ksp || preferred ? PC_SCHURC_SOLVER_FETIDPH : PC_SCHURC_SOLVER_AMG;
  }
  if (solver->chosen != PC_SCHURC_SOLVER_FETIDPH) solver->on_trial = PETSC_FALSE;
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

static PetscErrorCode SetUpKSP(FactorSolver *solver, PCSchurcSolver type)
{
  PetscBool stable;

  PetscFunctionBegin;
  PetscCall(Choose(solver, type));
  PetscCall(GiveOperators(solver));
  PetscCall(KSPSetUpChecked(solver->ksp, &stable));
  PetscCheck(stable, PetscObjectComm((PetscObject)solver->Z), PETSC_ERR_MAT_LU_ZRPVT,
             "The solver for K + sigma V could not be set up: the matrix is probably singular. Check the boundary "
             "conditions, or try another -pc_schurc_solver");
  PetscCall(IsAccurate(solver->ksp, &solver->accurate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorSolverSetUp(FactorSolver *solver, PCSchurcSolver type, Mat K, Mat V, PetscComplex sigma,
                                 PetscBool symmetric)
{
  PetscFunctionBegin;
  PetscCall(SetOperator(solver, K, V, sigma, symmetric));
  PetscCall(SetUpKSP(solver, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorSolverTurnToMultigrid(FactorSolver *solver)
{
  PetscFunctionBegin;
  PetscCall(PetscInfo(solver->ksp, "FETI-DPH is slow on this problem: turning to multigrid\n"));
  PetscCall(SetUpKSP(solver, PC_SCHURC_SOLVER_AMG));
  PetscFunctionReturn(PETSC_SUCCESS);
}
