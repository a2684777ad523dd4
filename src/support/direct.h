/* Direct solvers, whose factorizations are checked before they are used. */
#ifndef SCHURC_DIRECT_H
#define SCHURC_DIRECT_H

#include "compat.h"

/* Whether a KSP is one application of a complete factorization. */
PetscErrorCode KSPIsDirect(KSP ksp, PetscBool *direct);

/* Sets the KSP up. `*stable` is false if that fails. If it is direct, solves one problem with a known solution, and
   raises an error if the residual is large: a package may return a wrong factorization without complaint. */
PetscErrorCode KSPSetUpChecked(KSP ksp, PetscBool *stable);

#endif
