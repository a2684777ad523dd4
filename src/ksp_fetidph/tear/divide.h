/* Divides the entries of an assembled scalar problem among subdomains, so that each gets nearly its Neumann matrix. */
#ifndef SCHURC_FETIDPH_TEAR_DIVIDE_H
#define SCHURC_FETIDPH_TEAR_DIVIDE_H

#include "ksp_fetidph/tear/subdomains.h"
#include "mat/rows.h"

/* The assembled K and V on a rank's halo, and the part that each unknown was assigned to. */
typedef struct {
  Mat       matrices[2]; /* K and V on the halo, sequential */
  Rows      rows[2];
  int       count; /* of matrices: 1 if there is no V */
  PetscInt *part;  /* each unknown's part, numbered across ranks; -1 if decoupled */
  PetscInt *local; /* scratch over the halo, -1 throughout between uses */
} PartitionedMatrices;

/* Collective. On entry each subdomain's matrix holds the assembled entries on its unknowns, and on exit its share of
   them. */
PetscErrorCode DivideMatrices(const PartitionedMatrices *assembled, Subdomains *subdomains);

#endif
