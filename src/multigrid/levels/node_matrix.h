/* The real matrices of one level, on one pattern of nodes, with a dense block for each pair of nodes. */
#ifndef SCHURC_MULTIGRID_NODE_MATRIX_H
#define SCHURC_MULTIGRID_NODE_MATRIX_H

#include "mat/halo.h"
#include "shifted/shifted.h"

#define MOST_SIZE 6 /* unknowns at a node */

/* Coarsening keeps the parts apart, so that it serves every sigma. After K and V come K^T, unless K is symmetric, and
   then the C of a general problem. */
#define PART_K     0
#define PART_V     1
#define MOST_PARTS 4

typedef struct {
  Halo       halo; /* of the nodes */
  int        size, parts;
  int        transposed; /* the part that is K^T, which may be PART_K */
  PetscInt   blocks;
  PetscInt  *start, *column;    /* columns are numbered as in the halo, and ascend */
  PetscReal *value[MOST_PARTS]; /* each block by rows */
  PetscBool diagonal_V; /* whether V couples no two components of a vector, and each of its blocks is only a diagonal */
  PetscBool borrowed;   /* whether the pattern, K and V are the arrays of the shifted matrix */
} NodeMatrix;

/* Collective. Each run of `size` unknowns is a node. */
PetscErrorCode NodeMatrixCreate(const Shifted *shifted, int size, PetscBool symmetric, NodeMatrix *A);
PetscErrorCode NodeMatrixDestroy(NodeMatrix *A);

/* Collective. Writes new values of the same size into an A that has its own arrays. They fit, on this rank, if each
   nonzero has found a place. `slot` is scratch for each node of the halo. */
PetscErrorCode NodeMatrixRefill(const Shifted *shifted, PetscBool symmetric, PetscInt slot[], NodeMatrix *A,
                                PetscBool *fits);

/* Gives A the parts that the model has. In a scalar problem, one that is new starts as `factor` V. */
PetscErrorCode NodeMatrixMatchParts(const NodeMatrix *model, PetscReal factor, NodeMatrix *A);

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

/* Where node i has its diagonal block, or -1. */
static inline PetscInt DiagonalBlock(const NodeMatrix *A, PetscInt i)
{
  PetscInt k = A->start[i];

  for (PetscInt n = k; n < A->start[i + 1]; ++n) k += A->column[n] < i;
  return k < A->start[i + 1] && A->column[k] == i ? k : -1;
}

static inline size_t BlockLength(const NodeMatrix *A)
{
  return (size_t)A->size * (size_t)A->size;
}

/* Whether only the diagonals of a part's blocks are stored. Here and below `size` is A's, as a constant if it can be.
 */
static inline PetscBool IsDiagonal(const NodeMatrix *A, int size, int part)
{
  return (PetscBool)(size > 1 && part == PART_V && A->diagonal_V);
}

/* The numbers that are stored for a block of a part. */
static inline size_t StoredLength(const NodeMatrix *A, int size, int part)
{
  return (size_t)(IsDiagonal(A, size, part) ? size : size * size);
}

/* Entry (r, c) of block k of a part. */
static inline PetscReal PartEntry(const NodeMatrix *A, int size, int part, PetscInt k, int r, int c)
{
  const PetscReal *block = A->value[part] + StoredLength(A, size, part) * (size_t)k;

  return !IsDiagonal(A, size, part) ? block[r * size + c] : r == c ? block[r] : 0.0;
}

/* Whether the entries are 2x2, and not complex. */
static inline PetscBool HasPairs(const NodeMatrix *A)
{
  return (PetscBool)(A->parts > 2);
}

/* The part that multiplies the adjoint in the state equation: C, or else V. */
static inline int ControlPart(const NodeMatrix *A)
{
  return A->parts - 1 > PetscMax(A->transposed, PART_V) ? A->parts - 1 : PART_V;
}

/* Whether the problem is a general one, with a C. */
static inline PetscBool HasControl(const NodeMatrix *A)
{
  return (PetscBool)(ControlPart(A) != PART_V);
}

/* What ControlPart() is multiplied by, where V is by omega. */
static inline PetscReal ControlWeight(const NodeMatrix *A, PetscReal omega)
{
  return HasControl(A) ? 1.0 / omega : omega;
}

/* Entry e of the values of (K + K^T) / 2. */
static inline PetscReal SymmetricPart(const NodeMatrix *A, size_t e)
{
  return A->transposed ? 0.5 * (A->value[PART_K][e] + A->value[A->transposed][e]) : A->value[PART_K][e];
}

#endif
