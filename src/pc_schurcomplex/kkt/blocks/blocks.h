/* The operator's values, as a table of blocks between its fields. Most blocks of a KKT matrix are zero or multiples of
   another, so the table holds few matrices.

   1. guess.c reads a sample of rows, and guesses which blocks those are.
   2. scan.c makes the one pass over all the entries. It compares them with the guess, copies the blocks that are no
      multiples unless they are matrices of the user's already, and finds each row's kind. Dirichlet rows, and perhaps
      their neighbors, break the guess, so it only notes the rows that do.
   3. Once the roles tell which unknowns are fixed, settle.c reads those rows again. That proves or refutes the guess,
   block by block, on the free unknowns.
   4. take.c hands blocks to the solvers. */
#ifndef SCHURC_BLOCKS_H
#define SCHURC_BLOCKS_H

#include "pc_schurcomplex/kkt/blocks/boundary.h"
#include "pc_schurcomplex/kkt/blocks/copy.h"
#include "pc_schurcomplex/kkt/blocks/chunk.h"

typedef struct Block Block;

struct Block {
  PetscInt  row, column; /* fields */
  Block    *original;    /* of which this one is a multiple: perhaps itself; NULL if it is zero */
  PetscReal multiple;
  BlockSums sums;
  PetscReal least; /* magnitude at a node, in the sample */

  /* Of an original. It is `unit` times the matrix, which is the user's or is the copy. */
  Mat       matrix;
  PetscReal unit;
  PetscBool is_empty; /* whether it has no nonzero among the free unknowns */
  PetscBool is_apart; /* whether its fixed unknowns have only positive diagonal entries */

  Copy      copy;
  PetscReal copy_unit;  /* the block over its copy; 0 unless that has the present values */
  PetscBool is_taken;   /* whether a solver has the copy, which then must not change */
  PetscBool is_refuted; /* whether a guess has failed for it, so that none is made for new values */
};

/* A zeroed one is ready. It keeps its copies for new values on the same layout. */
typedef struct {
  Block     block[ROLES][ROLES];
  PetscBool has_doubt; /* whether the sample shows a multiple that was not guessed, since it was refuted before */
  PetscBool is_exact;  /* whether the multiples hold to rounding, so that the table can stand in for the operator */

  /* Between BlocksOpen() and BlocksClose(). */
  const Layout   *layout;
  DM              dm;
  Reader          reader;
  Chunk          *chunk;
  char           *kind[ROLES]; /* by field and local equation */
  unsigned short *broken;      /* by local equation, of any field: a bit for each block that is not as guessed there */
  char           *fixed_column[ROLES]; /* by field, over the reader's columns; NULL if nothing is fixed */
  const Boundary *boundary;
} Blocks;

/* All collective. A is laid out like layout->A. Closing accepts blocks that an error has left half open. */
PetscErrorCode BlocksOpen(const Layout *layout, Mat A, DM dm, Blocks *blocks);
PetscErrorCode BlocksClose(Blocks *blocks);
PetscErrorCode BlocksDestroy(Blocks *blocks);

/* The steps above, in order. Each may be done again, with those after it. Without `copy` the scan finds only the sums
   and the kinds. It raises an error on an entry that is not finite. */
PetscErrorCode BlocksGuess(Blocks *blocks);
PetscErrorCode BlocksScan(Blocks *blocks, PetscBool copy);
PetscErrorCode BlocksFindBoundary(Blocks *blocks, const Roles *roles, Boundary *boundary);
PetscErrorCode BlocksSettle(Blocks *blocks, const Roles *roles, Boundary *boundary);

/* A new reference to `factor` times the block, as AIJ or with rows on demand, without its fixed unknowns. If it is
   `square`, those get a typical diagonal entry, and the user's elements, block size and near-null space come along. */
PetscErrorCode BlocksTake(Blocks *blocks, Block *block, PetscReal factor, PetscBool square, Mat *matrix);

/* Replaces a reference to a matrix that BlocksTake() did not have to copy by one to the user's own, which may know its
   elements or subdomains, if that takes ordinary vectors. */
PetscErrorCode BlocksPreferSource(const Blocks *blocks, Mat *matrix);

/* Makes the copy of a block that has none of the present values. */
PetscErrorCode BlocksCopy(Blocks *blocks, Block *block, PetscReal unit);

/* Takes the fixed unknowns out of a block's copy, or only looks at them in the user's matrix. Clears `isolated` if they
   have entries in its free rows. */
PetscErrorCode BlocksClearFixed(const Blocks *blocks, Block *block, PetscBool in_copy, PetscBool *isolated);

/* How many blocks are not zero, and how many of those are originals. */
void BlocksCount(const Blocks *blocks, int *present, int *originals);

/* Whether a matrix is one of the copies, and so not the user's. */
PetscBool BlocksHaveCopy(const Blocks *blocks, Mat matrix);

static inline Block *BlockAt(Blocks *blocks, int k)
{
  return &blocks->block[k / ROLES][k % ROLES];
}

static inline PetscBool AreMultiples(const Block *a, const Block *b)
{
  return (PetscBool)(a->original && a->original == b->original);
}

/* Whether the user has the block as a matrix of its own. */
static inline PetscBool IsUsersMatrix(const Blocks *blocks, const Block *block)
{
  const Piece *piece = blocks->reader.piece[block->row][block->column];

  return (PetscBool)(piece && piece->is_block);
}

/* The factor that takes the values of the original's rows, as they are read, to those of the block's. */
static inline PetscReal RawMultiple(const Blocks *blocks, const Block *block)
{
  return block->multiple * ReaderScale(&blocks->reader, block->original->row, block->original->column) /
         ReaderScale(&blocks->reader, block->row, block->column);
}

#endif
