/* The element matrices that one rank added to a matrix. */
#ifndef SCHURC_ELEMENTS_H
#define SCHURC_ELEMENTS_H

#include "feaij/packing.h"
#include "mat/halo.h"
#include "sys/memory.h"
#include <petsc/private/hashmapi.h>

typedef struct {
  PetscScalar *packed;
  PetscInt     size;
  Packing      packing;
} StoredMatrix;

typedef struct {
  PetscInt      count;
  size_t       *start; /* see ElementStart(); NULL while all elements have one size */
  PetscInt     *dofs;  /* numbered as in a Halo; -1 for a row that was left out */
  PetscInt     *kind;  /* each one's place among the matrices */
  PetscInt      kinds;
  StoredMatrix *matrices;             /* a run of equal ones is stored once; see ElementsCreateExact() too */
  PetscInt      largest;              /* element's size */
  PetscInt      first, owned;         /* the rank's rows */
  PetscInt      ghost_count, *ghosts; /* global indices, in order of first mention */

  /* What the matrix's DM tells, after ElementsLocate(). */
  PetscInt dimension;  /* 0 if unknown */
  PetscInt (*site)[3]; /* each unknown's place on a lattice, or -1 if not at a vertex; NULL if the mesh is no lattice */

  PetscInt    *dof_users; /* how many sets have these dofs; NULL if they were never shared */
  PetscHMapI   ghost_number;
  PetscHMapI   kind_by_hash; /* NULL unless the matrices are kept exactly */
  Arena        values;
  PetscScalar *pool; /* the unused end of the last array from the arena */
  PetscScalar *last; /* the last element's matrix, as it was given */
  size_t       pool_size, start_capacity, dof_capacity, kind_capacity, matrix_capacity, last_capacity, ghost_capacity;
} Elements;

PetscErrorCode ElementsCreate(Elements **result);
PetscErrorCode ElementsDestroy(Elements **handle);

/* Elements that keep each distinct matrix once, unpacked and to the last bit. */
PetscErrorCode ElementsCreateExact(Elements **result);

/* Multiplies the matrices of such elements. */
PetscErrorCode ElementsScale(Elements *elements, PetscScalar factor);

/* Appends an element with global indices, negative ones left out. elements->first and ->owned must be set. */
PetscErrorCode ElementsAdd(Elements *elements, PetscInt size, const PetscInt indices[], const PetscScalar matrix[]);

/* The same for a matrix that may be given by columns. */
PetscErrorCode ElementsAddOriented(Elements *elements, PetscInt size, const PetscInt indices[],
                                   const PetscScalar matrix[], PetscBool by_columns);

/* Whether MatSetValues() with these arguments adds an element to a matrix of N rows. */
PetscBool IsElement(PetscInt N, PetscInt m, const PetscInt rows[], PetscInt n, const PetscInt columns[],
                    const PetscScalar values[], InsertMode mode);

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

/* Lets two sets that match keep one list of unknowns, until either gets another element. */
PetscErrorCode ElementsShareDofs(Elements *a, Elements *b);

/* Collective on `dm`. Fills in dimension and site, if `dm` (which may be NULL) describes the elements' rows. */
PetscErrorCode ElementsLocate(Elements *elements, DM dm);

/* Where element e begins in dofs; or, for e = count, where the last one ends. */
static inline size_t ElementStart(const Elements *elements, PetscInt e)
{
  return elements->start ? elements->start[e] : (size_t)e * (size_t)elements->largest;
}

static inline PetscInt ElementSize(const Elements *elements, PetscInt e)
{
  return elements->start ? (PetscInt)(elements->start[e + 1] - elements->start[e]) : elements->largest;
}

static inline const PetscInt *ElementDofs(const Elements *elements, PetscInt e)
{
  return elements->dofs + ElementStart(elements, e);
}

/* The global index of one of the dofs, or -1. */
static inline PetscInt ElementsGlobal(const Elements *elements, PetscInt dof)
{
  return dof < 0 ? -1 : dof < elements->owned ? elements->first + dof : elements->ghosts[dof - elements->owned];
}

/* Element e's matrix, by rows. */
static inline void ElementGetMatrix(const Elements *elements, PetscInt e, PetscScalar matrix[])
{
  const StoredMatrix *stored = &elements->matrices[elements->kind[e]];

  Unpack(stored->packing, stored->size, stored->packed, matrix);
}

#endif
