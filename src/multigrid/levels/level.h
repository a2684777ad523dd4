/* What a cycle reads: each level's matrix, its incomplete factors and its prolongator, all in single precision.

   A vector has two numbers for each unknown. A block is dense and by columns, and its entries are of one of two kinds:
   complex, for K + sigma V with a symmetric K; or real 2x2, for [omega V, K^T; K, -omega V] or the general
   [omega V, K^T; K, -C / omega], whose two equations are in that order so that the matrix is symmetric. */
#ifndef SCHURC_MULTIGRID_LEVEL_H
#define SCHURC_MULTIGRID_LEVEL_H

#include "multigrid/levels/node_matrix.h"
#include "sys/memory.h"

/* The kernels load whole vectors, and so read this many numbers past the end of an array. */
#define OVERREAD 8

/* The part of the rank's rows below the diagonal, or in other ranks' columns. */
typedef struct {
  PetscInt *start, *column;
  float    *matrix, *factor; /* the second part has no factor */
} BlockRows;

/* Z, and its factors (I + L) D (I + L)^T on the same pattern: the rank's own, without the other ranks' columns. Z is
   symmetric, so its part above the diagonal is not stored. The rows are stored in the order in which a sweep takes
   them; columns and vectors keep the nodes' own numbers. */
typedef struct {
  PetscInt  nodes;
  int       size;
  PetscBool pairs;        /* whether the entries are 2x2 */
  PetscInt *node;         /* of each stored row */
  BlockRows lower, ghost; /* the second has no rows on one rank */
  float    *diagonal, *pivot_inverse;
} Smoother;

#define ROWS_IN_RUN 256 /* that a byte can number */

/* A real matrix, for both numbers of each unknown. Its columns are numbered as in the coarse level's halo. */
typedef struct {
  PetscInt  rows;
  int       fine_size, coarse_size;
  PetscInt *start, *column;
  uint8_t  *row;   /* in a scalar problem, of each entry, within its run of rows */
  float    *value; /* each block by rows */
} Prolongator;

/* Lays the arrays out for A's pattern, whose part above the diagonal is taken to mirror that below. */
PetscErrorCode SmootherCreate(const NodeMatrix *A, Smoother *smoother);
PetscErrorCode SmootherDestroy(Smoother *smoother);
PetscErrorCode ProlongatorDestroy(Prolongator *P);

/* Whether a smoother that has been factored is also laid out for this matrix. Neither has ghosts. */
PetscBool SmootherFits(const Smoother *smoother, const NodeMatrix *A);

/* Where the entries end of the run of rows that begins with `first`. */
static inline PetscInt EndOfRun(const Prolongator *P, PetscInt first)
{
  return P->start[PetscMin(first + ROWS_IN_RUN, P->rows)];
}

/* Numbers in a block. */
static inline size_t FloatsInBlock(int size, PetscBool pairs)
{
  return (pairs ? 4 : 2) * (size_t)size * (size_t)size;
}

#endif
