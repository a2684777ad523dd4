/* The user's matrix as blocks over space: one for each pair of roles and pair of time steps. Fixed unknowns are left
   out of them. */
#ifndef SCHURC_TIME_BLOCKS_H
#define SCHURC_TIME_BLOCKS_H

#include "dense/real_matrix.h"

#include "pc_schurcomplex/kkt/form/system.h"

typedef struct {
  PetscInt step, node; /* the node is an unknown in space, numbered over all ranks; the step is -1 if it is fixed */
} StepColumn;

typedef struct {
  StepColumn column;
  PetscReal  value;
} StepEntry;

typedef struct {
  Blocks       *blocks;
  const System *system; /* with its roles and fixed unknowns */
  PetscInt      steps;
  PetscInt      nodes, first_node; /* the rank's */
  PetscInt      samples, *sample;  /* some of them, by local number */
  StepColumn   *columns[ROLES];    /* by field, over the reader's */
  StepEntry    *row;               /* the one that was last read */
  size_t        capacity;
} StepBlocks;

/* Adds to two sums what an entry in the row of local node i gives. */
typedef void StepTally(const void *context, PetscInt i, const StepEntry *entry, PetscReal sums[2]);

/* All collective. */
PetscErrorCode StepBlocksCreate(System *system, PetscInt steps, StepBlocks *reader);
PetscErrorCode StepBlocksDestroy(StepBlocks *reader);

/* Tallies the sampled rows between two roles, over all ranks. `sums` has two rows, and a column for each pair of steps:
   column t * steps + s is for the rows of step t and the columns of step s. */
PetscErrorCode StepBlocksTally(StepBlocks *reader, Role a, Role b, StepTally *tally, const void *context,
                               RealMatrix sums);

/* A multiple of the block that has that column of the sums. Every diagonal entry is stored. */
PetscErrorCode StepBlocksExtract(StepBlocks *reader, Role a, Role b, PetscInt pair, PetscReal factor, Mat *block);

#endif
