/* Stage 5, numerical factorization, and the subdomain solves that use it, over all of a rank's subdomains. */
#ifndef SCHURC_FETIDPH_LOCAL_FACTORS_H
#define SCHURC_FETIDPH_LOCAL_FACTORS_H

#include "ksp_fetidph/local/local.h"

typedef struct {
  const Groups         *groups;
  const InteriorSolver *solver;
  const LocalSolver    *local;
  Factor               *of;     /* each group */
  PetscReal            *weight; /* torn: each copy's share of its unknown, by stiffness */
  PetscComplex *condensed; /* interior: the solution for the last right-hand side, with the interface held at zero */
  PetscComplex *work[3];
  Arena         arena;
} Factors;

/* Collective. Factors K + sigma V. `*stable` is false on all ranks if a pivot vanished on any. */
PetscErrorCode FactorsCreate(const Subdomains *subdomains, const Sharing *sharing, const Groups *groups,
                             const InteriorSolver *solver, const LocalSolver *local, PetscComplex sigma,
                             Factors *factors, PetscBool *stable);
PetscErrorCode FactorsDestroy(Factors *factors);

/* Eliminates the interiors from b, over the halo, and adds what they pass to the interface to `shared`. */
void FactorsCondense(const Factors *factors, const PetscComplex b[], PetscComplex shared[]);

/* The interiors of the result, over the halo, for the last right-hand side condensed and these interface values. */
void FactorsExpand(const Factors *factors, const PetscComplex shared[], PetscComplex result[]);

/* The two halves of a Neumann solve on a torn vector. The first adds to the coarse right-hand side, and the second
 * takes the coarse solution. `primal` gives each shared unknown's place in those. */
void FactorsNeumannBegin(const Factors *factors, const PetscInt primal[], PetscComplex torn[], PetscComplex coarse[]);
void FactorsNeumannEnd(const Factors *factors, const PetscInt primal[], const PetscComplex coarse[],
                       PetscComplex torn[]);

/* torn = S (torn - average), and adds the result to `sum`. Both `average` and `sum` are over the shared unknowns. */
void FactorsDirichlet(const Factors *factors, const PetscComplex average[], PetscComplex torn[], PetscComplex sum[]);

#endif
