/* Solves with a mass matrix to rounding: CG with an incomplete Cholesky factor on each rank, which is nearly exact for
   such a matrix. A cost with gradients in it gets the multigrid instead. Most right-hand sides need no mass solve, so
   it is set up on first use. */
#ifndef SCHURC_MASS_SOLVER_H
#define SCHURC_MASS_SOLVER_H

#include "compat.h"

/* Prefix -schurc_mass_. */
PetscErrorCode MassSolverCreate(PC owner, KSP *ksp);

/* x = M^-1 b, to the looser of `reduction` and the KSP's tolerance. Sets `*failure` on all ranks if the solve fails,
 * and leaves it alone if not. */
PetscErrorCode MassSolve(KSP ksp, Mat M, PetscReal reduction, Vec b, Vec x, KSPConvergedReason *failure);

#endif
