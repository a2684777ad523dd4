/* One level of FETI-DPH: a complex symmetric problem that is a sum over subdomains, and the stages that solve it. The
   first level is the user's problem. A second, if there is one, is the coarse problem of the first. */
#ifndef SCHURC_FETIDPH_LEVEL_H
#define SCHURC_FETIDPH_LEVEL_H

#include "ksp_fetidph/dual.h"

typedef struct FetiLevel {
  /* Set by the caller: the first two before LevelShare(), and the rest before LevelAnalyze(). */
  Physics      physics;
  Subdomains   subdomains;
  PetscReal   *modes; /* the near-null space at the owned shared unknowns; LevelShare() allocates it */
  FetiSettings settings;
  KSP          coarse_ksp; /* borrowed */
  PlanCache   *plans;      /* likewise */
  PetscBool    doubled;    /* whether the unknowns are those of tear/doubled.h */

  Sharing              sharing;
  Classes              classes;
  Constraints          constraints;
  Groups               groups;
  SubdomainFactors     factors;
  Scaling              scaling;
  CoarseProblem        coarse;
  DualIteration        dual;
  struct FetiLevel    *next;
  PCFETIDPHLocalSolves local_solves;       /* never auto */
  PetscInt             factorizations;     /* over all ranks */
  PetscReal            budget;             /* the flops of the busiest rank's subdomains on the first level */
  PetscBool            is_coarse;          /* whether this is a second level */
  PetscComplex         sigma;              /* of the last factorization */
  PetscComplex        *vector, *interface; /* over the subdomains' halo, and over the shared unknowns */
} FetiLevel;

/* All collective. The first finds the interface. The second runs the other stages that do not depend on sigma, and can
   be repeated for other settings. The third runs those that do, and can be repeated too. It leaves a numerical
   failure in `outcome`, which has none on entry. */
PetscErrorCode LevelShare(FetiLevel *level);
PetscErrorCode LevelAnalyze(FetiLevel *level);
PetscErrorCode LevelFactor(PetscComplex sigma, FetiLevel *level, LUPlan *outcome);
PetscErrorCode LevelDestroy(FetiLevel *level);

/* Collective. Begins the dual iteration for the right-hand side in the owned part of level->vector, and gives the norm
   of the residual. */
PetscErrorCode LevelStart(FetiLevel *level, PetscReal *residual);

/* Collective. Replaces that right-hand side, which the caller must have put there again, by the solution so far. */
PetscErrorCode LevelFinish(FetiLevel *level);

/* Collective. After LevelFactor(): makes level->next from the coarse problem and factors it, if that is of the
 * multilevel type. */
PetscErrorCode LevelCreateNext(FetiLevel *level, LUPlan *outcome);

#endif
