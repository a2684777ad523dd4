/* PCFETIDPH holds the decomposition and its factors; KSPFETIDPH runs the dual iteration on them. */
#ifndef SCHURC_FETIDPH_H
#define SCHURC_FETIDPH_H

#include "ksp_fetidph/feti.h"

typedef struct {
  FetiSettings settings;
  PetscReal    rtol;
  PetscInt     max_it;
  KSP          coarse_ksp;
  Feti         feti;
  Vec          residual;
  PetscBool    owned; /* by a caller that asks for numerical failures; any other gets them as errors */
} PC_FETIDPH;

PetscErrorCode PCCreate_FETIDPH(PC pc);
PetscErrorCode KSPCreate_FETIDPH(KSP ksp);

/* For a caller that checks answers itself: lets a solve end on the iteration's estimate of the residual, which saves a
   product. Another type of KSP ignores it. */
PetscErrorCode KSPFETIDPHTrustEstimate(KSP ksp, PetscBool trust);

/* The data of a PCFETIDPH, borrowed; NULL if the PC is of another type. */
PetscErrorCode PCFETIDPHGetData(PC pc, PC_FETIDPH **data);

/* Collective. KSPSetUp() for an inner KSP with a PCFETIDPH. It leaves a numerical failure in `outcome`, and from then
   on one within a solve only gives a negative reason. */
PetscErrorCode KSPSetUpWithFETIDPH(KSP ksp, LUPlan *outcome);

/* Raises the numerical failure of the last factorization, if there was one and the PC is not such a KSP's. */
PetscErrorCode PCFETIDPHRaiseFailure(PC pc);

/* Brings the PC's set-up up to date before a solve. PCSetUp() alone would not repeat a set-up that failed, nor notice a
   changed setting. The solve can go ahead only if (*feti)->factored. */
PetscErrorCode PCFETIDPHPrepare(PC pc, PetscBool transpose, Feti **feti);

/* Reads the -pc_fetidph_ options under the prefix of any object that is reading its own. */
PetscErrorCode PCFETIDPHReadOptions(PC pc, OptionItems PetscOptionsObject);

/* Collective. Tears the shifted matrix if that can be done safely, and keeps the subdomains for the set-up. */
PetscErrorCode PCFETIDPHTryTearing(PC pc, Mat Z, PetscBool *torn);

/* Whether any setting differs from its default. */
PetscBool PCFETIDPHIsTuned(PC pc);

/* Attaches the implementations of the public setters to the PC, or removes them. */
PetscErrorCode PCFETIDPHComposeSetters(PC pc, PetscBool present);

PetscErrorCode PCSetFromOptions_FETIDPH(PC pc, OptionItems PetscOptionsObject);
PetscErrorCode PCView_FETIDPH(PC pc, PetscViewer viewer);

#endif
