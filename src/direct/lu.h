/* Sets up an inner KSP. A direct solver goes in two steps, so that its cost is known before it is paid. */
#ifndef SCHURC_LU_H
#define SCHURC_LU_H

#include "direct/plan.h"

/* All collective, and the outcome is the same on all ranks. The KSP has its operators and options, and any type of PC.

   The first discards any old factors, analyses the matrix, and fails if new ones would not fit in memory. The second
   sets the KSP up unless the plan has failed, and can be repeated for new values on the same pattern. */
PetscErrorCode LUAnalyze(KSP ksp, LUPlan *plan);
PetscErrorCode LUFactor(KSP ksp, LUPlan *plan);

/* Both steps, for a KSP whose answers nothing else checks. A direct one then solves a problem with a known solution,
   and fails if the residual is large: a package may return a wrong factorization without complaint. */
PetscErrorCode KSPSetUpChecked(KSP ksp, LUPlan *plan);

#endif
