/* Stage 5, numerical factorization, and the subdomain solves that use it.

   One factorization serves both local problems. Eliminating the interior leaves the Schur complement S on the
   interface, which is the Dirichlet preconditioner. Changing basis and going on through the dual unknowns solves the
   constrained Neumann problem, and leaves the subdomain's part of the coarse matrix. */
#ifndef SCHURC_FACTORS_H
#define SCHURC_FACTORS_H

#include "ksp_fetidph/groups.h"
#include "ksp_fetidph/interior.h"

typedef struct {
  void         *interior; /* the interior solver's factor */
  PetscComplex *coupling; /* the matrix's entries between interior and interface, as the plan lists them */
  PetscComplex *neumann;  /* the factor of the dual block of T^T S T */
  PetscComplex *response; /* that block's inverse times the dual-primal block, by rows: minus the coarse basis */
  PetscComplex *coarse;   /* the lower triangle that remains on the primal unknowns, packed by columns */
  float *compact; /* S / scale in compact form, where that is accurate enough and the group is not batched; else */
  PetscComplex *negated; /* -S in full */
  PetscReal     scale;
  PetscReal    *stiffness; /* the size of S's diagonal */
} Factor;

typedef struct {
  const Groups         *groups;
  const InteriorSolver *solver;
  Factor               *of;     /* each group */
  PetscReal            *weight; /* torn: each copy's share of its unknown, by stiffness */
  PetscComplex *condensed; /* interior: the solution for the last right-hand side, with the interface held at zero */
  PetscComplex *work[2];
  Arena         arena;
} Factors;

/* Collective. Factors K + sigma V. `*stable` is false on all ranks if a pivot vanished on any. */
PetscErrorCode FactorsCreate(const Subdomains *subdomains, const Sharing *sharing, const Groups *groups,
                             const InteriorSolver *solver, PetscComplex sigma, Factors *factors, PetscBool *stable);
PetscErrorCode FactorsDestroy(Factors *factors);

/* Eliminates the interiors from b, over the closure, and adds what they pass to the interface to `shared`. */
void FactorsCondense(const Factors *factors, const PetscComplex b[], PetscComplex shared[]);

/* The interiors of the result, over the closure, for the last right-hand side condensed and these interface values. */
void FactorsExpand(const Factors *factors, const PetscComplex shared[], PetscComplex result[]);

/* The two halves of a Neumann solve on a torn vector. The first solves with the primal unknowns held, while the factor
 * is in cache, and adds to the coarse right-hand side. The second adds the coarse solution. `primal` gives each shared
 * unknown's place in those. */
void FactorsNeumannBegin(const Factors *factors, const PetscInt primal[], PetscComplex torn[], PetscComplex coarse[]);
void FactorsNeumannEnd(const Factors *factors, const PetscInt primal[], const PetscComplex coarse[],
                       PetscComplex torn[]);

/* torn = S (torn - average), and adds the result to `sum`. Both `average` and `sum` are over the shared unknowns. */
void FactorsDirichlet(const Factors *factors, const PetscComplex average[], PetscComplex torn[], PetscComplex sum[]);

#endif
