/* The real matrices of one level, on one pattern of nodes, with a dense block for each pair of nodes. */
#ifndef SCHURC_MULTIGRID_NODE_MATRIX_H
#define SCHURC_MULTIGRID_NODE_MATRIX_H

#include "shifted/shifted.h"
#include "support/halo.h"

#define MOST_SIZE 6 /* unknowns at a node */

/* Coarsening keeps these apart, so that it serves every sigma. A symmetric K has only the first two. */
typedef enum {
  PART_K,
  PART_V,
  PART_K_TRANSPOSED,
  MOST_PARTS
} Part;

typedef struct {
  Halo       halo; /* of the nodes */
  int        size, parts;
  PetscInt   blocks;
  PetscInt  *start, *column;    /* columns are numbered as in the halo, and ascend */
  PetscReal *value[MOST_PARTS]; /* each block by rows */
  PetscBool  borrowed;          /* whether the arrays are those of the shifted matrix's K and V */
} NodeMatrix;

/* Collective. Each run of `size` unknowns is a node. */
PetscErrorCode NodeMatrixCreate(const Shifted *shifted, int size, PetscBool symmetric, NodeMatrix *A);
PetscErrorCode NodeMatrixDestroy(NodeMatrix *A);

/* Whether arrays that A borrowed are still there. They move if the user adds entries to K or V. */
PetscErrorCode NodeMatrixIsIntact(const NodeMatrix *A, const Shifted *shifted, PetscBool *intact);

/* Stores every block of a matrix that has no ghosts, so that its incomplete factorization is a complete one. */
PetscErrorCode NodeMatrixMakeDense(NodeMatrix *A);

/* A size that is no constant, with the bounds that let a compiler see that short arrays suffice. */
static inline int AnySize(int size)
{
  return PetscClipInterval(size, 1, MOST_SIZE);
}

static inline PetscInt LongestRow(PetscInt rows, const PetscInt start[])
{
  PetscInt longest = 0;

  for (PetscInt i = 0; i < rows; ++i) longest = PetscMax(longest, start[i + 1] - start[i]);
  return longest;
}

static inline size_t BlockLength(const NodeMatrix *A)
{
  return (size_t)A->size * (size_t)A->size;
}

/* Entry e of the values of (K + K^T) / 2. */
static inline PetscReal SymmetricPart(const NodeMatrix *A, size_t e)
{
  return A->parts > PART_K_TRANSPOSED ? 0.5 * (A->value[PART_K][e] + A->value[PART_K_TRANSPOSED][e])
                                      : A->value[PART_K][e];
}

#endif
