#include "pc_schurcomplex/solvers/auto.h"
#include "ksp_fetidph/fetidph.h"
#include "shifted/presb.h"
#include "support/inner.h"
#include <petsc/private/kspimpl.h>

/* About as many iterations of FETI-DPH as a whole solve by BoomerAMG costs. GAMG is only a last resort. */
#define TRIAL_ITERATIONS 80

static PetscErrorCode Choose(FactorSolver *solver, PCSchurcSolver *type)
{
  PetscBool named[2], preferred = PETSC_FALSE, diffusion = PETSC_FALSE;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(FactorSolverOpsGet(PC_SCHURC_SOLVER_FETIDPH)->set_defaults(solver->ksp));
  PetscCall(KSPGetPC(solver->ksp, &pc));
  PetscCall(KSPHasChosenPC(solver->ksp, &named[0]));
  PetscCall(KSPHasChosenType(solver->ksp, KSPFETIDPH, &named[1]));
  if (!named[0] && !named[1] && solver->shifted->symmetric)
    PetscCall(PCFETIDPHIsPreferred(pc, solver->Z, &preferred, &diffusion));
  *type            = named[0] || named[1] || preferred ? PC_SCHURC_SOLVER_FETIDPH : PC_SCHURC_SOLVER_AMG;
  solver->on_trial = (PetscBool)(preferred && diffusion);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AutoSetUp(FactorSolver *solver, PCSchurcSolver type)
{
  PetscFunctionBegin;
  if (type != PC_SCHURC_SOLVER_AUTO) solver->on_trial = PETSC_FALSE;
  else if (solver->type != PC_SCHURC_SOLVER_AUTO) type = solver->type;
  else PetscCall(Choose(solver, &type));
  PetscCall(FactorSolverSetUp(solver, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* FETI-DPH is slow on stretched cells, and on an assembled matrix also where many angles are obtuse. Only the iteration
 * shows that. A limit that the user set lower, or a solver that the user named, stands. */
PetscErrorCode AutoSolve(FactorSolver *solver, Vec b, Vec x)
{
  const KSP       ksp    = solver->ksp;
  const PetscInt  max_it = ksp->max_it;
  const PetscBool strict = ksp->errorifnotconverged;
  PetscBool       named[2];
  PetscErrorCode  error;

  PetscFunctionBegin;
  PetscCall(KSPHasChosenPC(ksp, &named[0]));
  PetscCall(KSPHasChosenType(ksp, KSPFETIDPH, &named[1]));
  if (solver->on_trial && max_it > TRIAL_ITERATIONS && !named[0] && !named[1]) {
    ksp->max_it              = PRESB_HAS_BOOMERAMG ? TRIAL_ITERATIONS : max_it;
    ksp->errorifnotconverged = PETSC_FALSE;
    error                    = KSPSolve(ksp, b, x);
    ksp->max_it              = max_it;
    ksp->errorifnotconverged = strict;
    PetscCall(error);
    if (ksp->reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
    solver->total += ksp->its;
    PetscCall(PetscInfo(ksp, "FETI-DPH is slow on this problem: turning to multigrid\n"));
    solver->on_trial = PETSC_FALSE;
    PetscCall(FactorSolverSetUp(solver, PC_SCHURC_SOLVER_AMG));
    PetscCall(VecZeroEntries(x));
  }
  PetscCall(KSPSolve(ksp, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
