/* The unknowns a rank works on: those it owns, numbered first, then ghosts of other ranks' unknowns. */
#ifndef SCHURC_HALO_H
#define SCHURC_HALO_H

#include "compat.h"
#include <petscsf.h>

typedef struct {
  MPI_Comm  comm;
  PetscInt  owned, size;
  PetscInt  first;  /* global index of owned unknown 0 */
  PetscInt *ghosts; /* global indices of unknowns owned..size-1 */
  PetscSF   sf;     /* ghosts to owners; NULL on one rank */
} Halo;

/* Collective. The owned unknowns are numbered globally in rank order. */
PetscErrorCode HaloCreate(MPI_Comm comm, PetscInt owned, PetscInt ghost_count, const PetscInt ghosts[], Halo *halo);

/* Collective. That of a matrix's columns, with the ghosts in the order that RowsOpen() gives them. */
PetscErrorCode MatCreateColumnHalo(Mat A, Halo *halo);
PetscErrorCode HaloDestroy(Halo *halo);

/* Collective. Keeps the unknowns with renumber[i] >= 0, a choice all copies must agree on, and stores their new numbers
   there. */
PetscErrorCode HaloRestrict(const Halo *halo, PetscInt renumber[], Halo *subset);

/* Collective, on arrays of halo->size items: owners to ghosts; ghosts into owners; and one after the other. */
PetscErrorCode HaloSpread(const Halo *halo, MPI_Datatype type, void *array);
PetscErrorCode HaloCollect(const Halo *halo, MPI_Datatype type, MPI_Op op, void *array);
PetscErrorCode HaloCombine(const Halo *halo, MPI_Datatype type, MPI_Op op, void *array);

/* HaloSpread() and HaloCollect() where the ghosts have an array of their own. */
PetscErrorCode HaloFetch(const Halo *halo, MPI_Datatype type, const void *owned, void *ghosts);
PetscErrorCode HaloReturn(const Halo *halo, MPI_Datatype type, MPI_Op op, const void *ghosts, void *owned);

/* HaloCombine() by sums, with `count` real numbers for each unknown. */
PetscErrorCode HaloSumReals(const Halo *halo, size_t count, PetscReal array[]);

static inline PetscInt HaloGlobal(const Halo *halo, PetscInt i)
{
  return i < halo->owned ? halo->first + i : halo->ghosts[i - halo->owned];
}

#endif
