/* FETI-DPH for K + sigma V: dual-primal finite element tearing and interconnecting for Helmholtz-like problems, with
   GMRES, as Choi, Farhat, Murray and Saunders use it in "A practical factorization of a Schur complement for
   PDE-constrained Distributed Optimal Control".

   Each folder calls only those after it: coarse/, local/, interface/, tear/. */
#ifndef SCHURC_FETIDPH_FETI_H
#define SCHURC_FETIDPH_FETI_H

#include "ksp_fetidph/level.h"
#include "ksp_fetidph/tear/tear.h"

typedef struct {
  Mat            Z; /* a shifted matrix */
  const Shifted *shifted;
  FetiLevel      level;
  PetscBool      analyzed, factored;
  LUPlan         outcome; /* of the last factorization; only its failure is filled in */

  /* What outlasts a matrix: nearly all the time that depends only on its pattern goes into these. */
  Partition partitions[SOURCES];
  PlanCache plans;
} Feti;

/* Collective. Tears a shifted or a plain matrix into subdomains, and may find none: see SubdomainsCreate(). With
   `only_if_safe`, a matrix without element or MATIS data is torn only if it is diffusion in 2-D; in 3-D the pieces of
   an assembled matrix can be far from Neumann matrices. Call FetiDestroy() before a change of settings, and not before
   one of the matrix. */
PetscErrorCode FetiTear(Mat A, const FetiSettings *settings, PetscBool only_if_safe, Feti *feti);

/* Collective. FetiAnalyze() runs the remaining stages that do not depend on sigma. FetiFactor() runs those that do, and
   can be repeated for a new sigma. A numerical failure is left in feti->outcome. */
PetscErrorCode FetiAnalyze(const FetiSettings *settings, KSP coarse_ksp, Feti *feti);
PetscErrorCode FetiFactor(Feti *feti);
PetscErrorCode FetiDestroy(Feti *feti);

/* Collective. Whether the settings and the memory allow a change to adaptive constraints; and that change, which keeps
   the subdomains and factors them again. A numerical failure leaves nothing but feti->outcome. */
PetscErrorCode FetiCanAdapt(const Feti *feti, PetscBool *can);
PetscErrorCode FetiAdapt(Feti *feti);

/* When to stop. `test`, which may be NULL, sees every iteration and may set a reason; it then has the last word on
   convergence, and the tolerances say only when to compute the true residual. */
typedef struct {
  PetscReal rtol, atol;
  PetscInt  max_it;
  PetscBool transpose;      /* of A */
  PetscBool trust_estimate; /* whether the first cycle may end the solve without a true residual */
  PetscErrorCode (*test)(void *context, PetscInt iteration, PetscReal residual, KSPConvergedReason *reason);
  void *context;

  PetscInt           iterations;
  KSPConvergedReason reason;
  Vec                residual; /* that the iterations began from, or the last true one: b, or *r */
  PetscBool          pending;  /* whether x lacks the iterations under way, which FetiAddSolution() would add */
} FetiControl;

/* Improves x until |b - A x| meets the tolerance, where A is Z or near it. *r is for true residuals, and is created
   when the first is needed, if it is NULL. */
PetscErrorCode FetiSolve(Feti *feti, Mat A, Vec b, PetscBool zero_guess, Vec x, Vec *r, FetiControl *control);

/* Collective. Begins the dual iteration for the residual r, and gives the norm that its first step leaves; and adds the
   solution so far for that r to x. */
PetscErrorCode FetiStart(Feti *feti, Vec r, PetscReal *residual);
PetscErrorCode FetiAddSolution(Feti *feti, Vec r, Vec x);

#endif
