/* What a few consecutive rows of every field are like, block by block. This is where Dirichlet rows are told from
   others, and where one block is compared with another. */
#ifndef SCHURC_CHUNK_H
#define SCHURC_CHUNK_H

#include "pc_schurcomplex/kkt/blocks/reader.h"

/* By how much a penalty exceeds both the entries beside it and its block's least diagonal entry. A Dirichlet value is
   then met to 8 digits. */
#define PENALTY_RATIO 1e8

/* Two assemblies of one row differ by no more than this, relative to the sum of its magnitudes. */
#define ROUNDING_MISMATCH (8 * PETSC_MACHINE_EPSILON)

typedef enum {
  ROW_COUPLED,
  ROW_SINGLE, /* it has at most one entry, at its own node */
  ROW_LOCAL,  /* it has several, all at its own node */
  ROW_PENALTY /* its others are negligible beside a huge one there */
} RowKind;

static inline PetscBool IsLocal(RowKind kind)
{
  return (PetscBool)(kind == ROW_SINGLE || kind == ROW_LOCAL);
}

/* The rows of one block. */
typedef struct {
  PetscReal at_node[CHUNK];            /* the entry at the row's own node; 0 between fields of unequal size */
  PetscReal beside[CHUNK];             /* the largest magnitude among the others */
  PetscReal sum[CHUNK], weight[CHUNK]; /* of all the entries, and of their magnitudes */
} RowSizes;

typedef struct {
  Reader    *reader;
  PetscInt   first[ROLES], count[ROLES]; /* of each field's local rows */
  RowBlock   rows[ROLES][ROLES];
  RowSizes   sizes[ROLES][ROLES];
  char       kind[ROLES][CHUNK];
  PetscReal *work; /* zeros, over the columns of any field */
} Chunk;

/* Sums over rows of one block. */
typedef struct {
  PetscReal trace, weight;
  PetscReal imbalance; /* of the magnitudes of the rows' sums, which is near 0 for a stiffness matrix */
} BlockSums;

/* Those over a field's coupled rows, and over its others. */
typedef struct {
  BlockSums coupled[ROLES], other[ROLES];
} FieldSums;

PetscErrorCode ChunkCreate(Reader *reader, Chunk **chunk);
PetscErrorCode ChunkDestroy(Chunk **chunk);

/* Reads as many of `count` rows from `first` on as field a has. */
PetscErrorCode ChunkRead(Chunk *chunk, PetscInt a, PetscInt first, PetscInt count);

/* Fills in the sizes of block (a, b) for its rows from `begin` up to `end`. */
void ChunkMeasure(Chunk *chunk, PetscInt a, PetscInt b, PetscInt begin, PetscInt end);

/* From the sizes of field a's blocks, finds its rows' kinds and adds to its sums. `least` is each block's least entry
   at a node, which keeps a nearly diagonal mass matrix from passing for penalties. */
void ChunkClassify(Chunk *chunk, PetscInt a, const PetscReal least[ROLES], FieldSums *sums);

/* Collective. The sums over all ranks, of the coupled rows; or of the others if the field has none, as with a lumped
 * mass. */
PetscErrorCode FieldSumsFinish(MPI_Comm comm, FieldSums *sums, BlockSums total[ROLES]);

/* The sum of the magnitudes of row i of `rows` less `factor` times row i of `other`, which may be NULL for zero.
   Columns that `ignored` marks are left out, unless it is NULL. */
PetscReal ChunkRowDifference(const Chunk *chunk, const RowBlock *rows, PetscReal factor, const RowBlock *other,
                             PetscInt i, const char ignored[]);

#endif
