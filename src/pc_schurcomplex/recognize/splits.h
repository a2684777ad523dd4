/* The sources of fields: the user's options and index sets, a nest, a DM, the block size. */
#ifndef SCHURC_SPLITS_H
#define SCHURC_SPLITS_H

#include "pc_schurcomplex/system/fields.h"

#define MOST_GUESSES 4

/* What the user said, and what PCSetDM() left. */
typedef struct {
  Split    given; /* by PCFieldSplitSetIS() */
  PetscInt size_count, sizes[MOST_FIELDS];
  DM       dm;
} SplitHints;

/* Collective. The ways that A may be split, likeliest first; none if nothing tells. */
PetscErrorCode SplitsFind(Mat A, const SplitHints *hints, PetscInt *count, Split splits[MOST_GUESSES]);

/* The same for the nest [A00 A01; A10 A11] of a Schur complement, where A00 holds one field or two. */
PetscErrorCode SplitsFindForSchur(Mat nest, DM dm, PetscInt *count, Split splits[MOST_GUESSES]);

/* Each rank's rows as `count` runs of the given lengths. */
PetscErrorCode SplitCreateLocalRuns(Mat A, PetscInt count, const PetscInt lengths[], Split *split);

#endif
