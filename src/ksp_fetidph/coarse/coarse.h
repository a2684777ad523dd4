/* Stage 6, the coarse problem on the primal unknowns. It is assembled like a finite element problem: each subdomain's
   element is its Schur complement on its primal unknowns. The "top" unknowns are those that several ranks share. */
#ifndef SCHURC_FETIDPH_COARSE_H
#define SCHURC_FETIDPH_COARSE_H

#include "ksp_fetidph/coarse/problem.h"

/* What the choice of a coarse solver depends on. */
typedef struct {
  PCFETIDPHCoarseType type;
  PCFETIDPHCoarseType if_large; /* what auto takes where a redundant factorization would be over the budget */
  PetscReal           budget;   /* in flops a rank */
  PetscInt            dimension;
  KSP                 ksp; /* used only if the problem is distributed */
} CoarseChoice;

/* All collective. For the multilevel type CoarseFactor() only points the elements to their values. A failure
   is left in `outcome`. */
PetscErrorCode CoarseCreate(const Sharing *sharing, const Groups *groups, const CoarseChoice *choice, PlanCache *cache,
                            CoarseProblem *coarse);
PetscErrorCode CoarseFactor(CoarseProblem *coarse, const SubdomainFactors *factors, LUPlan *outcome);
PetscErrorCode CoarseDestroy(CoarseProblem *coarse);

/* Collective. On entry coarse->vector holds this rank's contribution to the right-hand side, and on exit the solution.
   A failed solve leaves NaN. */
PetscErrorCode CoarseSolve(CoarseProblem *coarse);

#endif
