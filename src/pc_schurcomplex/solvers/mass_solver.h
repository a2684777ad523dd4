/* Solves with a mass matrix to rounding: CG with an incomplete Cholesky factor on each rank, which is nearly exact for
   such a matrix. A cost with gradients in it gets the multigrid instead. Most right-hand sides need no mass solve, so
   it is set up on first use. */
#ifndef SCHURC_MASS_SOLVER_H
#define SCHURC_MASS_SOLVER_H

#include "pc_schurcomplex/solvers/budget.h"

/* Prefix -schurc_mass_. */
PetscErrorCode MassSolverCreate(PC owner, KSP *ksp);

/* Collective. Whether a cost is more like a stiffness matrix than a mass matrix. */
PetscErrorCode MassHasGradients(Mat M, PetscBool *has);

/* x = M^-1 b, to the looser of `reduction` and the KSP's tolerance. If the solve fails it sets `*failure` on all ranks,
   and abandons the budget. If that is set already, x is zero. */
PetscErrorCode MassSolve(KSP ksp, Mat M, PetscReal reduction, Budget *budget, Vec b, Vec x,
                         KSPConvergedReason *failure);

#endif
