/* The unknowns a rank works on: those it owns, numbered first, then ghosts of other ranks' unknowns. */
#ifndef SCHURC_CLOSURE_H
#define SCHURC_CLOSURE_H

#include "compat.h"
#include <petscsf.h>

typedef struct {
  MPI_Comm  comm;
  PetscInt  owned, size;
  PetscInt  first;  /* global index of owned unknown 0 */
  PetscInt *ghosts; /* global indices of unknowns owned..size-1 */
  PetscSF   sf;     /* ghosts to owners; NULL on one rank */
} Closure;

/* Collective. The owned unknowns are numbered globally in rank order. */
PetscErrorCode ClosureCreate(MPI_Comm comm, PetscInt owned, PetscInt ghost_count, const PetscInt ghosts[],
                             Closure *closure);
PetscErrorCode ClosureDestroy(Closure *closure);

/* Collective. Keeps the unknowns with renumber[i] >= 0, a choice all copies must agree on, and stores their new numbers
   there. */
PetscErrorCode ClosureRestrict(const Closure *closure, PetscInt renumber[], Closure *subset);

/* Collective, on arrays of closure->size items: owners to ghosts; ghosts into owners; and one after the other. */
PetscErrorCode ClosureSpread(const Closure *closure, MPI_Datatype type, void *array);
PetscErrorCode ClosureCollect(const Closure *closure, MPI_Datatype type, MPI_Op op, void *array);
PetscErrorCode ClosureCombine(const Closure *closure, MPI_Datatype type, MPI_Op op, void *array);

/* ClosureCombine() by sums, with `count` real numbers for each unknown. */
PetscErrorCode ClosureSumReals(const Closure *closure, size_t count, PetscReal array[]);

static inline PetscInt ClosureGlobal(const Closure *closure, PetscInt i)
{
  return i < closure->owned ? closure->first + i : closure->ghosts[i - closure->owned];
}

#endif
