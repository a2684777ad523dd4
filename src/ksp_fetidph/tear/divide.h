/* Divides the entries of an assembled scalar problem among subdomains, so that each gets nearly its Neumann matrix. */
#ifndef SCHURC_FETIDPH_TEAR_DIVIDE_H
#define SCHURC_FETIDPH_TEAR_DIVIDE_H

#include "ksp_fetidph/tear/subdomains.h"
#include "support/rows.h"

typedef struct {
  Mat       matrices[2]; /* K and V on the halo, sequential */
  Rows      rows[2];
  int       count; /* of those */
  PetscInt *part;  /* over the halo, numbered across ranks; -1 if decoupled */
  PetscInt *local; /* scratch over the halo, -1 throughout between uses */
} Cutter;

/* Collective. The subdomains' matrices come with whole entries. */
PetscErrorCode DivideMatrices(const Cutter *cutter, Subdomains *subdomains);

#endif
