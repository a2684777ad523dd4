/* Solvers inside solvers.

   Their options are read when the outer solver's are, since some programs delete options right afterwards. Their best
   default types are known only at set-up. So each remembers its defaults, and a type the user chose is never
   replaced. */
#ifndef SCHURC_INNER_H
#define SCHURC_INNER_H

#include "compat.h"

/* Its prefix is the parent's followed by `suffix`. */
PetscErrorCode KSPCreateInner(PetscObject parent, const char suffix[], KSPType ksp_type, PCType pc_type, KSP *ksp);
PetscErrorCode KSPFollowPrefix(KSP ksp, PetscObject parent, const char suffix[]);

/* KSPSetFromOptions(), noting which types the options name. */
PetscErrorCode KSPReadOptions(KSP ksp);

/* Changes each type that the user has not chosen. NULL leaves one as it is. */
PetscErrorCode KSPSetDefaults(KSP ksp, KSPType ksp_type, PCType pc_type);
PetscErrorCode KSPHasChosenPC(KSP ksp, PetscBool *chosen);
PetscErrorCode KSPHasChosenType(KSP ksp, KSPType type, PetscBool *chosen);

/* Makes the default an LU factorization by the best package there is: SuperLU_DIST, MUMPS, or PETSc's on every rank. */
PetscErrorCode KSPSetDefaultDirect(KSP ksp);

PetscErrorCode KSPViewInner(KSP ksp, const char title[], PetscViewer viewer);

#endif
