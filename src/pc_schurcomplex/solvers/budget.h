/* How much work the iterations may take before a direct solver would have been the better choice.

   Work is counted in entries of a product with an AIJ matrix, over all ranks, so that all decide alike and runs repeat.
   All solvers share one budget: each that auto tries, the mass solvers, and every correction. The direct solver's cost
   is first guessed, on the low side. Only when that much is spent is its analysis run, which tells the true cost. */
#ifndef SCHURC_BUDGET_H
#define SCHURC_BUDGET_H

#include "direct/plan.h"

/* Gives the direct solver's plan; or NULL if it cannot be had. */
typedef PetscErrorCode PlanFinder(void *context, const LUPlan **plan);

typedef struct {
  PetscLogDouble entries;        /* of the whole matrix */
  PetscLogDouble spent, allowed; /* the second is INFINITY if there is no direct solver to turn to */
  PetscLogDouble refund;         /* at each further application: what that would cost with the direct solver */
  PlanFinder    *find_plan;      /* NULL once it has been asked */
  void          *context;
  PetscBool      applied, exceeded;
  PetscBool      abandoned; /* whether a solve of this application has failed, so that those around it need not go on */
} Budget;

/* Starts a set-up's budget, which has no limit if `find_plan` is NULL. `known` is the plan if there is one already. */
void BudgetStart(PetscLogDouble entries, PlanFinder *find_plan, void *context, const LUPlan *known, Budget *budget);
void BudgetStartApplication(Budget *budget);

/* Collective. Charges for setting up one more iterative solver, and sets `exceeded` if that is not worth it. */
PetscErrorCode BudgetChargeSetUp(Budget *budget);

/* Whether to stop a solve that has reduced its residual by `reduction`, where `rtol` is wanted within `limit`. */
typedef PetscBool GiveUpRule(PetscInt iterations, PetscInt limit, PetscReal reduction, PetscReal rtol);

/* A solve is too slow if, after its trial and with several digits still to go, its last few iterations have each left
   more of the residual than this. A zeroed one allows any pace. */
typedef struct {
  PetscInt  trial;
  PetscReal rate;
} Pace;

#define PACE_WINDOW 4 /* iterations: GMRES may stall for two or three at any time */

/* One KSPSolve() under a budget. */
typedef struct {
  Budget        *budget;         /* may be NULL */
  PetscLogDouble iteration_work; /* without the orthogonalization, and without any solves inside it */
  PetscReal      reduction;      /* a looser tolerance than the KSP's, for a correction; or 0 */
  GiveUpRule    *give_up;        /* may be NULL */
  PetscInt       most;           /* iterations, after which it is given up; or 0 */
  Pace           pace;

  /* What the user had set. */
  PetscErrorCode (*test)(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *);
  void                  *context;
  TestContextDestructor *destroy;
  PetscReal              rtol, atol;
  PetscBool              error_if_not_converged;

  PetscLogDouble basis_work, spent_before;
  PetscReal      load, first_norm, recent_norm[PACE_WINDOW];
  PetscInt       charged; /* iterations */
} Watch;

/* Between these two a solve by the KSP is charged for, and ends with KSP_DIVERGED_ITS if it is to be given up. */
PetscErrorCode WatchBegin(KSP ksp, Watch *watch);
PetscErrorCode WatchEnd(KSP ksp, const Watch *watch);

#endif
