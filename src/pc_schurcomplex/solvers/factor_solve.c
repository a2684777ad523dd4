/* Runs the factor's KSP, and judges its answer by the true residual. */
#include "pc_schurcomplex/solvers/auto.h"
#include "support/error.h"
#include "support/events.h"
#include "support/inner.h"
#include <petsc/private/kspimpl.h>

/* A solver that reports success has failed all the same if its true residual is above both of these. */
#define TRUSTED_MULTIPLE 100.0 /* of its tolerance */
#define TRUSTED_RESIDUAL 1e-6

/* Each part's relative residual may be this multiple of the tolerance, or this much in any case. */
#define BALANCE_MULTIPLE 5.0
#define BALANCE_RESIDUAL 5e-9
#define MOST_CORRECTIONS 3

static PetscErrorCode RunKSP(FactorSolver *solver, Vec b, Vec x)
{
  KSPConvergedReason reason;
  PetscInt           iterations;
  PetscBool          failed;

  PetscFunctionBegin;
  PetscCall(AutoSolve(solver, b, x));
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
