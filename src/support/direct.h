/* Direct solvers, whose factorizations are checked before they are used. */
#ifndef SCHURC_DIRECT_H
#define SCHURC_DIRECT_H

#include "compat.h"

/* Whether a KSP is one application of its PC, under either of PETSc's names for that. */
PetscErrorCode KSPIsPreOnly(KSP ksp, PetscBool *preonly);

/* Whether a KSP is one application of a complete factorization. */
PetscErrorCode KSPIsDirect(KSP ksp, PetscBool *direct);

/* Make the default of an inner KSP an LU factorization by the best package there is, and at worst by PETSc's own on
   every rank. The first prefers SuperLU_DIST, which does not pivot, and the second MUMPS. */
PetscErrorCode KSPSetDefaultDirect(KSP ksp);
PetscErrorCode KSPSetDefaultPivoting(KSP ksp);

/* Sets the KSP up. `*stable` is false if that fails. If it is direct, solves one problem with a known solution, and
   raises an error if the residual is large: a package may return a wrong factorization without complaint. */
PetscErrorCode KSPSetUpChecked(KSP ksp, PetscBool *stable);

#endif
