/* Runs the factor's KSP, and does not take its word for the result. */
#include "pc_schurcomplex/solvers/factor_solver.h"
#include "support/catch.h"
#include "support/events.h"
#include "support/inner.h"
#include "support/recover.h"
#include <petsc/private/kspimpl.h>

/* A solver that reports success has failed all the same if its true residual is above both of these. */
#define TRUSTED_MULTIPLE 100.0 /* of its tolerance */
#define TRUSTED_RESIDUAL 1e-6

/* The KSP's settings that one solve overrides, as the user has them. */
typedef struct {
  PetscErrorCode (*converged)(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *);
  void       *context;
  PetscReal   rtol, atol;
  PetscBool   error_if_not_converged;
  GiveUpRule *give_up;
  PetscReal   first_norm;
} Overridden;

static PetscErrorCode TestOrGiveUp(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason,
                                   void *context)
{
  Overridden *user = context;

  PetscFunctionBegin;
  PetscCall(user->converged(ksp, iteration, norm, reason, user->context));
  if (!iteration) user->first_norm = norm;
  if (!*reason && user->first_norm > 0.0 && user->give_up(iteration, ksp->max_it, norm / user->first_norm, ksp->rtol))
    *reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A correction's right-hand side is small by nature, so it has no absolute tolerance. */
static PetscErrorCode RunKSP(const FactorSolver *solver)
{
  const KSP  ksp  = solver->ksp;
  Overridden user = {ksp->converged, ksp->cnvP, ksp->rtol, ksp->abstol, ksp->errorifnotconverged, solver->give_up, 0.0};
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(PCClearFailure(ksp->pc)); /* which is that of an earlier solve, since the set-up has succeeded */
  if (solver->reduction > 0.0) {
    ksp->rtol   = PetscMax(ksp->rtol, solver->reduction);
    ksp->abstol = 0.0;
  }
  if (solver->give_up) {
    ksp->converged           = TestOrGiveUp;
    ksp->cnvP                = &user;
    ksp->errorifnotconverged = PETSC_FALSE;
  }
  OnOwnStack(error = solver->ops->solve(ksp, solver->checked, solver->b, solver->x));
  ksp->converged           = user.converged;
  ksp->cnvP                = user.context;
  ksp->rtol                = user.rtol;
  ksp->abstol              = user.atol;
  ksp->errorifnotconverged = user.error_if_not_converged;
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

PetscErrorCode FactorSolve(FactorSolver *solver)
{
  KSPConvergedReason reason;
  PetscInt           iterations;

  PetscFunctionBegin;
  if (solver->failure[0]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunKSP(solver));
  PetscCall(KSPGetWorstReason(solver->ksp, &reason));
  PetscCall(KSPGetIterationNumber(solver->ksp, &iterations));
  solver->most = PetscMax(solver->most, iterations);
  solver->total += iterations;
  if (reason < 0)
    (void)snprintf(solver->failure, CAUSE_LENGTH, "%s ended with %s after %" PetscInt_FMT " iterations",
                   solver->ops->title, KSPConvergedReasons[reason], iterations);
  else if (solver->accurate && !solver->checked) PetscCall(CheckResidual(solver));
  if (solver->failure[0]) PetscCall(VecZeroEntries(solver->x)); /* so that what follows computes with numbers */
  PetscFunctionReturn(PETSC_SUCCESS);
}
