/* The dual iteration: GMRES on the Lagrange multipliers, with the Dirichlet preconditioner.

   The multipliers are held as the interface forces they exert: a torn vector z (see local/groups.h) in which the copies
   of each shared unknown sum to zero. One step solves the Neumann problems for z, averages the copies of the result to
   u, and applies each subdomain's Schur complement S to its jump from that average. The sum p of the resulting forces
   is the residual of u in the assembled system, and the forces less their share of p are the next z. GMRES takes its
   inner product on p, and so minimizes the residual that the tolerance refers to.

   That p is the residual only if the Neumann solves are exact. Where the products with S are exact instead, a step
   applies S to u itself, and the next z is each copy's share of p. The forces that this leaves out would only add jumps
   of zero average to the next Neumann solution. So the iterates are the same, and the Neumann and coarse solves may be
   inexact: in single precision, or themselves a few steps of this iteration. */
#ifndef SCHURC_FETIDPH_DUAL_H
#define SCHURC_FETIDPH_DUAL_H

#include "ksp_fetidph/coarse/coarse.h"
#include "ksp_fetidph/local/scaling.h"

#define DUAL_RESTART 100 /* vectors in GMRES's basis; most solves end long before */

typedef struct {
  const Sharing          *sharing;
  const SubdomainFactors *factors;
  const Scaling          *scaling;
  CoarseProblem          *coarse;
  PetscInt                steps;
  PetscComplex           *z, *p, *u;   /* by columns; u(0) is the solution for the load, and u(j) for z(j - 1) */
  PetscBool               multipliers; /* whether z has a column for each step, as with exact Neumann solves */

  PetscComplex (*R)[DUAL_RESTART + 1]; /* the Hessenberg matrix by columns, rotated to triangular */
  PetscComplex g[DUAL_RESTART + 1], cosine[DUAL_RESTART], sine[DUAL_RESTART];
} DualIteration;

PetscErrorCode DualCreate(const Sharing *sharing, const SubdomainFactors *factors, const Scaling *scaling,
                          CoarseProblem *coarse, DualIteration *dual);
PetscErrorCode DualDestroy(DualIteration *dual);

/* Collective. Begin the iteration for `load`, the condensed right-hand side over the shared unknowns; and take one
   step. Both give the norm of the residual. */
PetscErrorCode DualStart(DualIteration *dual, const PetscComplex load[], PetscReal *residual);
PetscErrorCode DualStep(DualIteration *dual, PetscReal *residual);

/* The current solution over the shared unknowns. */
void DualSolution(const DualIteration *dual, PetscComplex solution[]);

#endif
