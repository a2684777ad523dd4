/* Splits an assembled matrix among subdomains that were made for another, so that each part of a semidefinite matrix is
   nearly so. */
#ifndef SCHURC_FETIDPH_TEAR_SPLIT_H
#define SCHURC_FETIDPH_TEAR_SPLIT_H

#include "ksp_fetidph/tear/subdomains.h"

/* Collective. A is AIJ, and symmetric or `skew`. `*parts` gets a matrix for each subdomain, in their arena, with its
   lower triangle in values[0]. An entry of a symmetric A whose unknowns have no subdomain in common goes to the
   diagonal. */
PetscErrorCode SplitAmongSubdomains(Mat A, PetscBool skew, Subdomains *subdomains, LocalMatrix **parts);

#endif
