/* Stage 5, numerical factorization, and the subdomain solves that use it, over all of a rank's subdomains. */
#ifndef SCHURC_FETIDPH_LOCAL_FACTORS_H
#define SCHURC_FETIDPH_LOCAL_FACTORS_H

#include "ksp_fetidph/local/local.h"

/* How the subdomains are to be factored. */
typedef struct {
  const InteriorSolver *interior;
  const LocalSolver    *local;
  PetscBool             exact_schur; /* whether products with S must be exact, even if Neumann solves are */
} FactorMethod;

/* The factors of all of a rank's subdomains. Torn and interior vectors are described in groups.h. */
typedef struct {
  const Groups         *groups;
  const InteriorSolver *solver;
  const LocalSolver    *local;
  GroupFactors         *of;          /* one for each group */
  PetscBool             exact_schur; /* whether products with S are exact; if not, Neumann solves are */
  PetscComplex         *condensed;   /* an interior vector: the last solve with the interface at zero */
  PetscComplex         *work[3];
  Arena                 arena;
} SubdomainFactors;

/* Collective. Factors K + sigma V. `*stable` is false on all ranks if a pivot vanished on any. */
PetscErrorCode SubdomainFactorsCreate(const Subdomains *subdomains, const Groups *groups, FactorMethod method,
                                      PetscComplex sigma, SubdomainFactors *factors, PetscBool *stable);
PetscErrorCode SubdomainFactorsDestroy(SubdomainFactors *factors);

/* Eliminates the interior unknowns from the right-hand side b, which is over the subdomains' halo, and adds the
   resulting load on the interface to `shared`. */
void SubdomainFactorsCondense(const SubdomainFactors *factors, const PetscComplex b[], PetscComplex shared[]);

/* Fills in the interior unknowns of `result`, which is over the subdomains' halo, from the interface values `shared`
   and the right-hand side that was last condensed. */
void SubdomainFactorsExpand(const SubdomainFactors *factors, const PetscComplex shared[], PetscComplex result[]);

/* The two halves of a Neumann solve on a torn vector. The first adds to the coarse right-hand side, and the second
   takes the coarse solution. `primal` gives each shared unknown's place in the coarse vector. */
void SubdomainFactorsNeumannBegin(const SubdomainFactors *factors, const PetscInt primal[], PetscComplex torn[],
                                  PetscComplex coarse[]);
void SubdomainFactorsNeumannEnd(const SubdomainFactors *factors, const PetscInt primal[], const PetscComplex coarse[],
                                PetscComplex torn[]);

/* torn = S (torn - average), and adds the result to `sum`. Both `average` and `sum` are over the shared unknowns. */
void SubdomainFactorsDirichlet(const SubdomainFactors *factors, const PetscComplex average[], PetscComplex torn[],
                               PetscComplex sum[]);

#endif
