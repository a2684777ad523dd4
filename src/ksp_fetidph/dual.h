/* The dual iteration: GMRES on the Lagrange multipliers, with the Dirichlet preconditioner.

   The multipliers are held as the interface forces they exert, a torn vector z whose copies sum to zero. One step
   solves the Neumann problems for z, averages the result to u, and applies S to the jumps. The sum p of those forces is
   the residual that u leaves in the assembled system, and the forces less their share of p are the preconditioned jump.
   So GMRES takes its inner product on p, and minimizes the very residual that the tolerance is about.

   That sum is the residual only if the Neumann solves are exact. Where the products with S are exact instead, a step
   applies S to u itself, and passes on only the shares of p: the forces left out would come back from the next Neumann
   solve as jumps, which have no average. The iterates are the same, and the Neumann and coarse solves may be rounded.
 */
#ifndef SCHURC_FETIDPH_DUAL_H
#define SCHURC_FETIDPH_DUAL_H

#include "ksp_fetidph/coarse/coarse.h"

#define DUAL_RESTART 100

typedef struct {
  const Sharing *sharing;
  const Factors *factors;
  Coarse        *coarse;
  PetscInt       steps;
  PetscComplex  *z, *p, *u; /* DUAL_RESTART + 1 of each, by columns; u(0) answers the load, and u(j) answers z(j - 1) */
  PetscBool      multipliers; /* whether the forces are passed on whole; if not, there is only one z */

  PetscComplex (*R)[DUAL_RESTART + 1]; /* the Hessenberg matrix by columns, rotated to triangular */
  PetscComplex g[DUAL_RESTART + 1], cosine[DUAL_RESTART], sine[DUAL_RESTART];
} Dual;

PetscErrorCode DualCreate(const Sharing *sharing, const Factors *factors, Coarse *coarse, Dual *dual);
PetscErrorCode DualDestroy(Dual *dual);

/* Collective. `load` is the condensed right-hand side over the shared unknowns. Each gives the norm of the residual. */
PetscErrorCode DualStart(Dual *dual, const PetscComplex load[], PetscReal *residual);
PetscErrorCode DualStep(Dual *dual, PetscReal *residual);

/* The current solution over the shared unknowns. */
void DualSolution(const Dual *dual, PetscComplex solution[]);

#endif
