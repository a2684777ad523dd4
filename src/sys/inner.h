/* Solvers inside solvers.

   Their options are read when the outer solver's are, since some programs delete options right afterwards. Their best
   default types are known only at set-up. So each remembers its defaults, and a type the user chose is never
   replaced. */
#ifndef SCHURC_INNER_H
#define SCHURC_INNER_H

#include "compat.h"

/* A divergence tolerance that is never met, and that a residual's norm can be multiplied by without overflow. */
#define NEVER_DIVERGE 1e100

/* A debugging PETSc keeps a stack of calls. Past 64 frames, which nested solvers reach, its allocator overwrites its
   own lists: PetscStackCopy() has no bound in 3.25. So a statement that runs a solver gets an empty stack, and the
   caller's comes back intact. */
#if defined(PETSC_USE_DEBUG) && !defined(PETSC_HAVE_THREADSAFETY)
  #define OnOwnStack(statement)                                                                                        \
    do {                                                                                                               \
      const PetscStack callers_ = petscstack;                                                                          \
      petscstack.currentsize = petscstack.hotdepth = 0;                                                                \
      statement;                                                                                                       \
      petscstack = callers_;                                                                                           \
    } while (0)
#else
  #define OnOwnStack(statement) statement
#endif

/* Its prefix is the parent's followed by `suffix`. */
PetscErrorCode KSPCreateInner(PetscObject parent, const char suffix[], KSPType ksp_type, PCType pc_type, KSP *ksp);
PetscErrorCode KSPFollowPrefix(KSP ksp, PetscObject parent, const char suffix[]);

/* KSPSetFromOptions(), noting which types the options name. */
PetscErrorCode KSPReadOptions(KSP ksp);

/* Changes each type that the user has not chosen. NULL leaves one as it is. */
PetscErrorCode KSPSetDefaults(KSP ksp, KSPType ksp_type, PCType pc_type);
PetscErrorCode KSPHasChosenPC(KSP ksp, PetscBool *chosen);
PetscErrorCode KSPHasChosenType(KSP ksp, KSPType type, PetscBool *chosen);

/* Collective. The least of the ranks' reasons, which under KSPPREONLY may differ. */
PetscErrorCode KSPGetWorstReason(KSP ksp, KSPConvergedReason *reason);

PetscErrorCode KSPViewInner(KSP ksp, const char title[], PetscViewer viewer);

#endif
