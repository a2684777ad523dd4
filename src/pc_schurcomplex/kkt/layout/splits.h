/* The sources of fields: the user's options and index sets, a nest, a DM, the block size, a regular numbering. */
#ifndef SCHURC_SPLITS_H
#define SCHURC_SPLITS_H

#include "pc_schurcomplex/kkt/layout/layout.h"

#define MOST_GUESSES 6 /* three regular numberings, each of three fields or of two */

/* The ways that an operator may be split, likeliest first. */
typedef struct {
  PetscInt count;
  Split    split[MOST_GUESSES];
} Splits;

/* What the user said, and what PCSetDM() left. */
typedef struct {
  Split    given; /* by PCFieldSplitSetIS() */
  PetscInt size_count, *sizes;
  DM       dm;
} SplitHints;

/* All collective, and all add to `splits`. Nothing is added if nothing tells the fields. */
PetscErrorCode SplitsFind(Mat A, const SplitHints *hints, Splits *splits);

/* For the nest [A00 A01; A10 A11] of a Schur complement, where A00 holds one field or two. */
PetscErrorCode SplitsFindForSchur(Mat nest, DM dm, Splits *splits);

/* Each rank's rows as `count` runs, of the given lengths or else of equal ones. */
PetscErrorCode SplitsAddRuns(Mat A, PetscInt count, const PetscInt lengths[], Splits *splits);

/* `count` equal fields that alternate, or else follow one another on each rank, unless a sample of rows refutes that.
   With `scalar`, also unless the sample shows several components at a node. */
PetscErrorCode SplitsAddIfLikely(Mat A, PetscInt count, PetscBool alternate, PetscBool scalar, Splits *splits);

/* Likewise for scalar fields that follow one another in the global numbering, on several ranks. */
PetscErrorCode SplitsAddGlobalRunsIfLikely(Mat A, PetscInt count, Splits *splits);

PetscErrorCode SplitsDestroy(Splits *splits);

#endif
