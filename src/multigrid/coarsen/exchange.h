/* Moves rows of sparse matrices between ranks, and numbers the coarse nodes that they mention. */
#ifndef SCHURC_MULTIGRID_EXCHANGE_H
#define SCHURC_MULTIGRID_EXCHANGE_H

#include "mat/halo.h"
#include <petsc/private/hashmapi.h>

/* Local numbers for the nodes of a level: the rank's own, and then others in the order in which they turn up. */
typedef struct {
  MPI_Comm   comm;
  PetscInt   owned, first, total; /* here, on lower ranks, and in all */
  PetscInt   ghost_count, *ghosts;
  size_t     capacity;
  PetscHMapI local;
} Numbering;

/* Collective. */
PetscErrorCode NumberingCreate(MPI_Comm comm, PetscInt owned, Numbering *numbering);
PetscErrorCode NumberingDestroy(Numbering *numbering);

/* Replaces global numbers by local ones. Negative ones stay. */
PetscErrorCode NumberingLocalize(Numbering *numbering, PetscInt count, PetscInt nodes[]);

static inline PetscInt NumberingGlobal(const Numbering *numbering, PetscInt node)
{
  return node < numbering->owned ? numbering->first + node : numbering->ghosts[node - numbering->owned];
}

/* Rows whose entries each have a column and `bytes` of values. */
typedef struct {
  size_t    bytes;
  PetscInt *start, *column;
  void     *value;
} SparseRows;

PetscErrorCode SparseRowsDestroy(SparseRows *rows);

/* Both collective, with columns in `numbering`, which gains those that arrive. From the rows of the halo's owned nodes
   to those of its ghosts; and from the ghosts' to the owners, where the entries of several ranks follow one another. */
PetscErrorCode FetchRows(const Halo *halo, Numbering *numbering, const SparseRows *owned, SparseRows *ghosts);
PetscErrorCode SendRows(const Halo *halo, Numbering *numbering, const SparseRows *ghosts, SparseRows *owned);

#endif
