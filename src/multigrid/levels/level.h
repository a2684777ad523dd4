/* What a cycle reads: each level's matrix, its incomplete factors and its prolongator, all in single precision.

   A vector has two numbers for each unknown. A matrix entry is of one of two kinds: complex, for K + sigma V with a
   symmetric K; or real 2x2, for [omega V, K^T; K, -omega V] or the general [omega V, K^T; K, -C / omega], whose two
   equations are in that order so that the matrix is symmetric.

   A vector problem is stored in blocks: a row is a node's, and a block is dense and by columns. A scalar problem is
   stored in slices: a row is that of SLICE nodes which do not depend on one another, and a block has an entry for each
   of them, with its own column. Of 2x2 entries it has first all the diagonals, and then the rest by columns. */
#ifndef SCHURC_MULTIGRID_LEVEL_H
#define SCHURC_MULTIGRID_LEVEL_H

#include "multigrid/levels/fill.h"
#include "multigrid/levels/schedule.h"
#include "sys/memory.h"

/* The kernels load whole vectors, and so read this many numbers past the end of an array. */
#define OVERREAD 8

/* A row that is shorter than its slice ends with zeros in the columns of the first slice, which has no nodes. */
typedef struct {
  PetscInt *start;
  Place    *column;
  float    *matrix;
} BlockRows;

/* Z, and its factors (I + L) D (I + L)^T: the rank's own, without the other ranks' columns. Z is
   symmetric, so its part above the diagonal is not stored. Rows, columns and vectors all go by places. */
typedef struct {
  int       size;
  PetscBool pairs;  /* whether the entries are 2x2 */
  PetscBool sliced; /* or else in blocks, with each node in the place of its own number */
  Schedule  order;
  PetscInt  rows;
  BlockRows lower, ghost; /* the second, in other ranks' columns, has no rows on one rank */
  int       fill;         /* the k of ILU(k) */
  BlockRows factor;       /* L, which without fill shares the pattern of `lower` */
  float    *diagonal, *pivot_inverse;
} Smoother;

#define ROWS_IN_RUN 256 /* that a byte can number */

/* A real matrix, for both numbers of each unknown. Its columns are numbered as in the coarse level's halo. */
typedef struct {
  PetscInt  rows;
  int       fine_size, coarse_size;
  PetscInt *start, *column;
  uint8_t  *row;    /* in a scalar problem, of each entry, within its run of rows */
  float    *value;  /* each block by rows */
  BlockRows slices; /* between sliced levels: the same again, by places */
} Prolongator;

/* Collective. Lays the arrays out, with fill up to the limit, for A's pattern, whose part above the diagonal is taken
 * to mirror that below. */
PetscErrorCode SmootherCreate(const NodeMatrix *A, FillLimit limit, PetscBool sliced, Smoother *smoother);
PetscErrorCode SmootherDestroy(Smoother *smoother);
PetscErrorCode BlockRowsDestroy(BlockRows *rows);
PetscErrorCode ProlongatorSlice(const Schedule *fine, const Schedule *coarse, Prolongator *P);
PetscErrorCode ProlongatorDestroy(Prolongator *P);

/* Whether a sliced smoother that has been factored is also laid out for this matrix. Neither has ghosts. */
PetscBool SmootherFits(const Smoother *smoother, const NodeMatrix *A);

/* Where the entries end of the run of rows that begins with `first`. */
static inline PetscInt EndOfRun(const Prolongator *P, PetscInt first)
{
  return P->start[PetscMin(first + ROWS_IN_RUN, P->rows)];
}

/* Numbers in a node's block. */
static inline size_t FloatsInBlock(int size, PetscBool pairs)
{
  return (pairs ? 4 : 2) * (size_t)size * (size_t)size;
}

/* In sliced storage the entries are counted through, SLICE to a block. This is where the first two numbers of one are.
   The other two of a 2x2 entry are CROSS further on. */
static inline size_t EntryOffset(PetscBool pairs, size_t entry)
{
  return 2 * entry + (pairs ? 2 * (entry - entry % SLICE) : 0);
}

#define CROSS ((size_t)2 * SLICE)

/* The first entry of the row at a place. Each further one is SLICE later, up to the end of the slice. */
static inline size_t FirstEntry(const BlockRows *rows, size_t place)
{
  return SLICE * (size_t)rows->start[place / SLICE] + place % SLICE;
}

static inline size_t EndOfSlice(const BlockRows *rows, size_t place)
{
  return SLICE * (size_t)rows->start[place / SLICE + 1];
}

#endif
