/* Chooses the source of the subdomains, and checks them against the assembled matrices. */
#ifndef SCHURC_FETIDPH_TEAR_TEAR_H
#define SCHURC_FETIDPH_TEAR_TEAR_H

#include "ksp_fetidph/tear/partition.h"
#include "ksp_fetidph/tear/subdomains.h"

#define SOURCES 3 /* of subdomains: element matrices, MATIS, and the assembled matrix */

/* Collective. Tries element matrices, then MATIS, then the assembled matrix, and takes the first whose sum is right.
   If none is, or only the last would be and `algebraic` is false, subdomains->origin is NULL. Each source brings its
   partition up to date, which the caller keeps for as long as the settings stay. */
PetscErrorCode SubdomainsCreate(const Shifted *shifted, const Physics *physics, const FetiSettings *settings,
                                PetscBool algebraic, Partition partitions[SOURCES], Subdomains *subdomains);

#endif
