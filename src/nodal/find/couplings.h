/* Tells two kinds of entries apart in a symmetric KKT matrix, whatever the units.

   The Hessian is semidefinite, or nearly so, and so is the negative of the multipliers' block. An entry of either has
   s_ij^2 <= s_ii s_jj. One that breaks this is taken for a constraint's. */
#ifndef SCHURC_NODAL_COUPLINGS_H
#define SCHURC_NODAL_COUPLINGS_H

#include "nodal/sparse/sparse.h"

typedef enum {
  COUPLING_NONE, /* on the diagonal, zero, or in the border */
  COUPLING_HESSIAN,
  COUPLING_CONSTRAINT
} Coupling;

typedef struct {
  const Sparse *S;
  PetscReal    *diagonal; /* over the halo */
  PetscInt     *border;   /* over the halo: whether the row is one of a few dense ones */
  PetscInt     *field;    /* over the halo: the least global number that the Hessian connects to it */
  char         *kind;     /* a Coupling for each entry */
} Couplings;

/* Collective. */
PetscErrorCode CouplingsFind(const Sparse *S, Couplings *couplings);
PetscErrorCode CouplingsFree(Couplings *couplings);

/* Collective. One round of a matching. Each of the rank's unknowns may want one in its row, by its number in the halo
   or else -1, with a merit up to 2. Two become mates if neither is part of a better proposal. `mate` is over the
   halo, and has global numbers, or -1. */
PetscErrorCode MatchProposals(const Halo *halo, const PetscInt wanted[], const PetscReal merit[], PetscInt mate[]);

#endif
