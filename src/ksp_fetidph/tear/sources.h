/* The three sources of subdomains. */
#ifndef SCHURC_FETIDPH_TEAR_SOURCES_H
#define SCHURC_FETIDPH_TEAR_SOURCES_H

#include "ksp_fetidph/tear/partition.h"
#include "ksp_fetidph/tear/subdomains.h"

/* Collective. Each sets `origin` if it applies to the matrix, on all ranks or on none. */
PetscErrorCode TearElements(const Shifted *shifted, const Physics *physics, const FetiSettings *settings,
                            Partition *partition, Subdomains *subdomains);
PetscErrorCode TearMATIS(const Shifted *shifted, const Physics *physics, const FetiSettings *settings,
                         Partition *partition, Subdomains *subdomains);
PetscErrorCode TearAlgebraically(const Shifted *shifted, const Physics *physics, const FetiSettings *settings,
                                 Partition *partition, Subdomains *subdomains);

#endif
