/* Which rows of the user's operator belong to which field. */
#ifndef SCHURC_FIELDS_H
#define SCHURC_FIELDS_H

#include "compat.h"

#define MOST_FIELDS 3

/* Index sets over an operator's rows, with where they came from. */
typedef struct {
  PetscInt    count;
  IS          is[MOST_FIELDS];
  const char *origin;
  PetscBool   of_nest;    /* whether they are the row index sets of the operator, a MATNEST */
  PetscBool   guessed;    /* whether their source leaves room for other fields */
  PetscBool   for_time;   /* whether they are guessed only from the number of time steps */
  PetscInt    components; /* consecutive at each node of the first field, and of any as large; 0 leaves it to the IS */
} Split;

PetscErrorCode SplitDestroy(Split *split);

/* A split, checked and made local: fields of equal size have their i-th unknowns on one rank. */
typedef struct {
  MPI_Comm       comm;
  PetscInt       count;
  Mat            A;     /* the operator, with its rows moved between ranks if that was needed */
  VecScatter     move;  /* from the user's vectors to A's; NULL if nothing moved */
  Split          split; /* as given */
  PetscInt       n[MOST_FIELDS], first[MOST_FIELDS], N[MOST_FIELDS]; /* each field's own layout */
  PetscInt       run[MOST_FIELDS];       /* its first position if the others follow that one by one; else -1 */
  PetscInt      *scattered[MOST_FIELDS]; /* its positions, if they are no run: see FieldPosition() */
  PetscInt       rows;
  unsigned char *field;   /* of each local row of A */
  PetscInt      *numbers; /* see FieldIndex(); NULL if all fields are runs */
} Fields;

/* Where field f's i-th local unknown is among A's local rows. */
static inline PetscInt FieldPosition(const Fields *fields, PetscInt f, PetscInt i)
{
  return fields->run[f] < 0 ? fields->scattered[f][i] : fields->run[f] + i;
}

/* The inverse: a local row's local number in its field. */
static inline PetscInt FieldIndex(const Fields *fields, PetscInt position)
{
  return fields->numbers ? fields->numbers[position] : position - fields->run[fields->field[position]];
}

/* Collective. */
PetscErrorCode FieldsCreate(Mat A, const Split *split, Fields *fields);
PetscErrorCode FieldsDestroy(Fields *fields);

/* Collective. A zeroed vector of field f; one like the rows of A; and field f's rows in A. */
PetscErrorCode FieldsCreateVec(const Fields *fields, PetscInt f, Vec *x);
PetscErrorCode FieldsCreateWholeVec(const Fields *fields, Vec *x);
PetscErrorCode FieldsCreateIS(const Fields *fields, PetscInt f, IS *is);

/* How many consecutive unknowns of field f are at one node, as far as the split tells. */
PetscErrorCode FieldsGetComponents(const Fields *fields, PetscInt f, PetscInt *components);

/* Clears `matches` unless field f is one run of rows here, and the index set is that run. `first_row` is the rank's. */
PetscErrorCode FieldsMatchRun(const Fields *fields, PetscInt f, PetscInt first_row, IS is, PetscBool *matches);

/* Makes x, which is like the rows of A, a probe on field f and zero elsewhere. */
PetscErrorCode FieldsSetProbe(const Fields *fields, PetscInt f, PetscInt seed, Vec x);

/* Collective. From a vector of field f alone, laid out as the user's index set is, to one like the rows of A. */
PetscErrorCode FieldsCreateEmbedding(const Fields *fields, PetscInt f, VecScatter *embedding);

#endif
