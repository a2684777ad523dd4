/* Runs the factor's KSP, and does not take its word for the result. */
#include "pc_schurcomplex/solvers/factor_solver.h"
#include "sys/events.h"
#include "sys/inner.h"
#include "sys/recover.h"

/* A solver that reports success has failed all the same if its true residual is above both of these. */
#define TRUSTED_MULTIPLE 100.0 /* of its tolerance */
#define TRUSTED_RESIDUAL 1e-6

#define PAIRS_FACTOR 2.0 /* in an iteration's work, where 2x2 entries take the place of complex ones */

static PetscErrorCode RunKSP(const FactorSolver *solver)
{
  Watch          watch = {.budget = solver->budget, .reduction = solver->reduction, .give_up = solver->give_up};
  PetscErrorCode error;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(solver->ksp, &pc));
  PetscCall(PCClearFailure(pc)); /* which is that of an earlier solve, since the set-up has succeeded */
  watch.iteration_work =
      solver->entries * solver->ops->iteration_products * (solver->shifted->same_K ? 1.0 : PAIRS_FACTOR);
  if (!(solver->reduction > 0.0)) watch.pace = solver->pace;
  PetscCall(WatchBegin(solver->ksp, &watch));
  OnOwnStack(error = solver->ops->solve(solver->ksp, solver->checked, solver->b, solver->x));
  PetscCall(WatchEnd(solver->ksp, &watch));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckResidual(FactorSolver *solver)
{
  PetscReal rtol, atol, load, residual;

  PetscFunctionBegin;
  if (!solver->residual) PetscCall(VecDuplicate(solver->x, &solver->residual));
  PetscCall(KSPGetTolerances(solver->ksp, &rtol, &atol, NULL, NULL));
  CallLogged(EVENT_RESIDUAL,
             MatResidual(solver->exact ? solver->exact : solver->Z, solver->b, solver->x, solver->residual));
  PetscCall(VecNorm(solver->b, NORM_2, &load));
  PetscCall(VecNorm(solver->residual, NORM_2, &residual));
  if (residual <= PetscMax(TRUSTED_MULTIPLE * rtol, TRUSTED_RESIDUAL) * load + atol) PetscFunctionReturn(PETSC_SUCCESS);
  (void)snprintf(solver->failure, CAUSE_LENGTH, "%s reported success, but left a relative residual of %.1e",
                 solver->ops->title, (double)(residual / load));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FactorSolverRecord(FactorSolver *solver, KSPConvergedReason reason, PetscInt iterations)
{
  solver->most = PetscMax(solver->most, iterations);
  solver->total += iterations;
  if (reason < 0)
    (void)snprintf(solver->failure, CAUSE_LENGTH, "%s ended with %s after %" PetscInt_FMT " iterations",
                   solver->ops->title, KSPConvergedReasons[reason], iterations);
}

PetscErrorCode FactorSolve(FactorSolver *solver)
{
  KSPConvergedReason reason;
  PetscInt           iterations;

  PetscFunctionBegin;
  if (solver->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SymmetrizeLoad(&solver->change, solver->shifted, solver->b));
  PetscCall(RunKSP(solver));
  PetscCall(KSPGetWorstReason(solver->ksp, &reason));
  PetscCall(KSPGetIterationNumber(solver->ksp, &iterations));
  FactorSolverRecord(solver, reason, iterations);
  if (reason >= 0 && solver->accurate && !solver->checked) PetscCall(CheckResidual(solver));
  if (solver->failure[0]) PetscCall(VecZeroEntries(solver->x)); /* so that what follows computes with numbers */
  PetscCall(RestoreSolution(&solver->change, solver->shifted, solver->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
