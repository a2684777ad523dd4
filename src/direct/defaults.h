/* Which KSPs are direct solvers, and which package an inner one gets. */
#ifndef SCHURC_DIRECT_DEFAULTS_H
#define SCHURC_DIRECT_DEFAULTS_H

#include "compat.h"

/* Whether a KSP is one application of its PC, under either of PETSc's names for that. */
PetscErrorCode KSPIsPreOnly(KSP ksp, PetscBool *preonly);

/* Whether a KSP is one application of a complete factorization. */
PetscErrorCode KSPIsDirect(KSP ksp, PetscBool *direct);

/* Make the default of an inner KSP an LU factorization by the best package there is, and at worst by PETSc's own on
   every rank. The first prefers SuperLU_DIST, which does not pivot, and the second MUMPS. */
PetscErrorCode KSPSetDefaultDirect(KSP ksp);
PetscErrorCode KSPSetDefaultPivoting(KSP ksp);

#endif
