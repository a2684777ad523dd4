/* Which rows of the user's operator belong to which field. */
#ifndef SCHURC_FIELDS_H
#define SCHURC_FIELDS_H

#include "compat.h"

#define MOST_FIELDS  3
#define MOST_GUESSES 4

/* Index sets over an operator's rows, with where they came from. */
typedef struct {
  PetscInt    count;
  IS          is[MOST_FIELDS];
  const char *origin;
  PetscBool   of_nest; /* whether they are the row index sets of the operator, a MATNEST */
} Split;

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
PetscErrorCode SplitDestroy(Split *split);

/* A split, checked and made local: fields of equal size have their i-th unknowns on one rank. */
typedef struct {
  MPI_Comm       comm;
  PetscInt       count;
  Mat            A;     /* the operator, with its rows moved between ranks if that was needed */
  VecScatter     move;  /* from the user's vectors to A's; NULL if nothing moved */
  Split          split; /* as given */
  PetscInt       n[MOST_FIELDS], first[MOST_FIELDS], N[MOST_FIELDS]; /* each field's own layout */
  PetscInt      *position[MOST_FIELDS]; /* of each of its local unknowns among A's local rows */
  PetscInt       rows;
  unsigned char *field; /* of each local row of A */
  PetscInt      *index; /* its local number in that field */
} Fields;

/* Collective. */
PetscErrorCode FieldsCreate(Mat A, const Split *split, Fields *fields);
PetscErrorCode FieldsDestroy(Fields *fields);
PetscErrorCode FieldsCreateVec(const Fields *fields, PetscInt f, Vec *x);

/* Collective. From a vector of field f alone, laid out as the user's index set is, to one like the rows of A. */
PetscErrorCode FieldsCreateEmbedding(const Fields *fields, PetscInt f, VecScatter *embedding);

#endif
