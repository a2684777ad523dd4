#include "pc_schurcomplex/solvers/budget.h"

/* With the direct solve that follows, and the checks of its answer, this stays under twice that solver's own time. */
#define SHARE_OF_DIRECT 0.5

/* In products with the whole matrix, as measured in two dimensions, where direct solvers do best. */
#define LEAST_DIRECT       600.0 /* an analysis and a factorization */
#define LEAST_DIRECT_SOLVE 50.0
#define FIRST_SET_UP       50.0  /* recognition, and the multigrid's levels */
#define FURTHER_SET_UP     150.0 /* FETI-DPH's or PRESB's */

#define SOLVES_IN_AN_ANSWER 2.0 /* by a direct solver: the second checks the first */
#define LEAST_ALLOWED       1e8 /* in each application: a twentieth of a second or so, which is not worth saving */
#define LONGEST_BASIS       40  /* vectors of GMRES, on average between restarts */

/* GMRES often stalls before it converges. So the work that remains at the present rate counts by half, and a rate is
   trusted no further ahead than twice the way come so far. */
#define REMAINING_WEIGHT 0.5
#define FURTHEST_AHEAD   2.0

static void SetLimits(PetscLogDouble direct, PetscLogDouble solve, Budget *budget)
{
  budget->allowed = PetscMax(SHARE_OF_DIRECT * direct, LEAST_ALLOWED);
  budget->refund  = PetscMax(SOLVES_IN_AN_ANSWER * solve, LEAST_ALLOWED);
}

void BudgetStart(PetscLogDouble entries, PlanFinder *find_plan, void *context, const LUPlan *known, Budget *budget)
{
  *budget = (Budget){.entries = entries, .allowed = INFINITY, .context = context};
  if (!find_plan) return;
  SetLimits(known ? known->factor_work : LEAST_DIRECT * entries,
            known ? known->solve_work : LEAST_DIRECT_SOLVE * entries, budget);
  budget->spent     = FIRST_SET_UP * entries;
  budget->find_plan = known ? NULL : find_plan;
}

void BudgetStartApplication(Budget *budget)
{
  if (budget->applied) budget->spent = PetscMax(budget->spent - budget->refund, 0.0);
  budget->applied = PETSC_TRUE;
}

static PetscErrorCode Judge(Budget *budget, PetscLogDouble remaining)
{
  const PetscLogDouble committed = budget->spent + REMAINING_WEIGHT * remaining;
  const LUPlan        *plan;

  PetscFunctionBegin;
  if (committed > budget->allowed && budget->find_plan) {
    PetscCall(budget->find_plan(budget->context, &plan));
    budget->find_plan = NULL;
    budget->allowed   = INFINITY;
    if (plan) SetLimits(plan->analysis_work + plan->factor_work, plan->solve_work, budget);
  }
  if (committed > budget->allowed) budget->exceeded = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BudgetChargeSetUp(Budget *budget)
{
  budget->spent += FURTHER_SET_UP * budget->entries;
  return Judge(budget, 0.0);
}

/* The work to reach `rtol` at the rate so far. */
static PetscLogDouble Remaining(const Watch *watch, PetscReal reduction, PetscReal rtol)
{
  const PetscReal ahead = reduction < 1.0 ? PetscLogReal(rtol) / PetscLogReal(reduction) - 1.0 : FURTHEST_AHEAD;

  return PetscClipInterval(ahead, 0.0, FURTHEST_AHEAD) * (watch->budget->spent - watch->spent_before);
}

static PetscBool LagsBehind(Watch *watch, PetscInt iteration, PetscReal norm, PetscReal rtol)
{
  const PetscReal gain = norm / watch->recent_norm[iteration % PACE_WINDOW];

  watch->recent_norm[iteration % PACE_WINDOW] = norm;
  return (PetscBool)(watch->pace.trial && iteration >= watch->pace.trial &&
                     gain > PetscPowReal(watch->pace.rate, PACE_WINDOW) &&
                     norm * PetscPowReal(gain, (PetscReal)watch->pace.trial * 2.0 / PACE_WINDOW) > rtol * watch->load);
}

static PetscErrorCode TestOrGiveUp(KSP ksp, PetscInt iteration, PetscReal norm, KSPConvergedReason *reason,
                                   void *context)
{
  Watch    *watch  = context;
  Budget   *budget = watch->budget;
  PetscReal rtol;
  PetscInt  limit;

  PetscFunctionBegin;
  PetscCall(watch->test(ksp, iteration, norm, reason, watch->context));
  if (!iteration) watch->first_norm = watch->load = norm;
  if (!iteration && watch->pace.trial) {
    Vec b;

    PetscCall(KSPGetRhs(ksp, &b));
    PetscCall(VecNorm(b, NORM_2, &watch->load));
  }
  for (; budget && watch->charged < iteration; ++watch->charged)
    budget->spent +=
        watch->iteration_work + watch->basis_work * (PetscLogDouble)PetscMin(watch->charged, LONGEST_BASIS);
  if (*reason || !(watch->first_norm > 0.0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, &limit));
  if (budget) PetscCall(Judge(budget, Remaining(watch, norm / watch->first_norm, rtol)));
  if (LagsBehind(watch, iteration, norm, rtol) || (budget && (budget->exceeded || budget->abandoned)) ||
      (watch->most && iteration >= watch->most) ||
      (watch->give_up && watch->give_up(iteration, limit, norm / watch->first_norm, rtol)))
    *reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GMRES reads each vector of its basis twice in an iteration. */
static PetscErrorCode FindBasisWork(KSP ksp, PetscLogDouble *work)
{
  PetscBool gmres;
  PetscInt  rows;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &gmres, KSPGMRES, KSPFGMRES, ""));
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatGetSize(A, &rows, NULL));
  *work = gmres ? (PetscLogDouble)rows : 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A correction's right-hand side is small by nature, so it has no absolute tolerance. A solve that another solver may
   take over must not raise an error. */
PetscErrorCode WatchBegin(KSP ksp, Watch *watch)
{
  PetscFunctionBegin;
  PetscCall(FindBasisWork(ksp, &watch->basis_work));
  for (int k = 0; k < PACE_WINDOW; ++k) watch->recent_norm[k] = INFINITY;
  watch->spent_before = watch->budget ? watch->budget->spent : 0.0;
  PetscCall(KSPGetTolerances(ksp, &watch->rtol, &watch->atol, NULL, NULL));
  if (watch->reduction > 0.0)
    PetscCall(KSPSetTolerances(ksp, PetscMax(watch->rtol, watch->reduction), 0.0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPGetErrorIfNotConverged(ksp, &watch->error_if_not_converged));
  if (watch->give_up || watch->most || watch->pace.trial || (watch->budget && watch->budget->allowed < INFINITY))
    PetscCall(KSPSetErrorIfNotConverged(ksp, PETSC_FALSE));
  PetscCall(KSPGetAndClearConvergenceTest(ksp, &watch->test, &watch->context, &watch->destroy));
  PetscCall(KSPSetConvergenceTest(ksp, TestOrGiveUp, watch, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WatchEnd(KSP ksp, const Watch *watch)
{
  PetscFunctionBegin;
  PetscCall(KSPSetConvergenceTest(ksp, watch->test, watch->context, watch->destroy));
  PetscCall(KSPSetErrorIfNotConverged(ksp, watch->error_if_not_converged));
  PetscCall(KSPSetTolerances(ksp, watch->rtol, watch->atol, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}
