/* The unknowns that several subdomains have, and which subdomains those are: the unknown's sharers. */
#ifndef SCHURC_FETIDPH_TEAR_SHARING_H
#define SCHURC_FETIDPH_TEAR_SHARING_H

#include "ksp_fetidph/tear/subdomains.h"

#define NO_SHARER PETSC_MAX_INT

typedef struct {
  Halo      halo;           /* of the shared unknowns */
  PetscInt *number;         /* of each unknown of the subdomains' halo among the shared ones, or -1 */
  PetscInt *dof;            /* of each shared unknown in the subdomains' halo */
  PetscInt  most;           /* the largest number of sharers of any unknown */
  PetscInt *sharers;        /* `most` for each shared unknown: global subdomain numbers, ascending, then NO_SHARER */
  PetscInt *start;          /* subdomain s's shared unknowns are entries start[s]..start[s + 1] of: */
  PetscInt *local, *shared; /* their numbers in the subdomain, and among the shared ones */
} Sharing;

/* Collective. Reads only the subdomains' lists of unknowns. */
PetscErrorCode SharingCreate(const Subdomains *subdomains, Sharing *sharing);
PetscErrorCode SharingDestroy(Sharing *sharing);

static inline const PetscInt *SharingGetSharers(const Sharing *sharing, PetscInt a)
{
  return sharing->sharers + (size_t)a * (size_t)sharing->most;
}

static inline PetscBool SharingHas(const Sharing *sharing, PetscInt a, PetscInt subdomain)
{
  for (PetscInt r = 0; r < sharing->most; ++r)
    if (SharingGetSharers(sharing, a)[r] == subdomain) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* How many subdomains have both of two shared unknowns; and how many have one. */
PetscInt SharingCountCommon(const Sharing *sharing, PetscInt a, PetscInt b);
PetscInt SharingMultiplicity(const Sharing *sharing, PetscInt a);

#endif
