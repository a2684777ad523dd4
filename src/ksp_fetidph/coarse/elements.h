/* The coarse problem as a finite element problem of its own, torn into subdomains for a second level. */
#ifndef SCHURC_FETIDPH_COARSE_ELEMENTS_H
#define SCHURC_FETIDPH_COARSE_ELEMENTS_H

#include "ksp_fetidph/coarse/coarse.h"

/* Collective. `is_face` marks one unknown of each class that holds its two sharers together. Each subdomain is
   connected through such faces. Its K and V are the real and the imaginary part of its matrix, so the shift is i. */
PetscErrorCode CoarseTear(const CoarseProblem *coarse, const char is_face[], PetscInt dimension,
                          Subdomains *subdomains);

#endif
