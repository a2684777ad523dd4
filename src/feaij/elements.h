/* The element matrices that one rank added to a matrix. */
#ifndef SCHURC_ELEMENTS_H
#define SCHURC_ELEMENTS_H

#include "feaij/packing.h"
#include "mat/halo.h"
#include "sys/memory.h"
#include <petsc/private/hashmapi.h>

typedef struct {
  PetscInt            count;
  size_t             *start;  /* element e has the unknowns dofs[start[e]..start[e + 1]) */
  PetscInt           *dofs;   /* numbered as in a Halo; -1 for a row that was left out */
  const PetscScalar **packed; /* each one's matrix; a run of equal matrices is stored once */
  Packing            *packing;
  PetscInt            largest;              /* element's size */
  PetscInt            first, owned;         /* the rank's rows */
  PetscInt            ghost_count, *ghosts; /* global indices, in order of first mention */

  /* What the matrix's DM tells, after ElementsLocate(). */
  PetscInt dimension;  /* 0 if unknown */
  PetscInt (*site)[3]; /* each unknown's place on a lattice, or -1 if not at a vertex; NULL if the mesh is no lattice */

  PetscHMapI   ghost_number;
  Arena        values;
  PetscScalar *pool; /* the unused end of the last array from the arena */
  PetscScalar *last; /* the last element's matrix, as it was given */
  size_t pool_size, start_capacity, dof_capacity, packed_capacity, packing_capacity, last_capacity, ghost_capacity;
} Elements;

PetscErrorCode ElementsCreate(Elements **result);
PetscErrorCode ElementsDestroy(Elements **handle);

/* Appends an element with global indices, negative ones left out. elements->first and ->owned must be set. */
PetscErrorCode ElementsAdd(Elements *elements, PetscInt size, const PetscInt indices[], const PetscScalar matrix[]);

/* The elements of a square block of the matrix. Each unknown of `parent` is row row[i] and column column[i] of the
   block, in global numbers, or -1. The rank owns rows first..first + owned. */
PetscErrorCode ElementsExtract(const Elements *parent, const PetscInt row[], const PetscInt column[], PetscInt first,
                               PetscInt owned, Elements **result);

/* Makes room for the sites, with no unknown placed yet. */
PetscErrorCode ElementsAllocateSites(Elements *elements);

/* Gives the unknown with this global index its site, if the elements know it. */
PetscErrorCode ElementsSetSite(Elements *elements, PetscInt global, const PetscInt site[3]);

/* Whether two sets list the same unknowns, element by element. */
PetscBool ElementsMatch(const Elements *a, const Elements *b);

/* Collective on `dm`. Fills in dimension and site, if `dm` (which may be NULL) describes the elements' rows. */
PetscErrorCode ElementsLocate(Elements *elements, DM dm);

static inline PetscInt ElementSize(const Elements *elements, PetscInt e)
{
  return (PetscInt)(elements->start[e + 1] - elements->start[e]);
}

/* Element e's matrix, by rows. */
static inline void ElementGetMatrix(const Elements *elements, PetscInt e, PetscScalar matrix[])
{
  Unpack(elements->packing[e], ElementSize(elements, e), elements->packed[e], matrix);
}

#endif
