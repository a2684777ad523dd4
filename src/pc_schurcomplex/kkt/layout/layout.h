/* The layout of the user's operator: which of its rows belong to which field, for any number of fields. Fields of equal
   size share their nodes: the i-th unknown of each is at the same one. Nothing here depends on the matrix's values, or
   on what the fields mean. */
#ifndef SCHURC_LAYOUT_H
#define SCHURC_LAYOUT_H

#include "compat.h"

/* Index sets over an operator's rows, with where they came from. */
typedef struct {
  PetscInt    count;
  IS         *is;
  const char *origin;
  PetscBool   guessed;    /* whether their source leaves room for other fields */
  PetscBool   for_time;   /* whether they are guessed only from the number of time steps */
  PetscInt    components; /* consecutive at each node of the first field, and of any as large; 0 leaves it to the IS */
} Split;

/* Takes over the reference to the index set. */
PetscErrorCode SplitAppend(Split *split, IS is);
PetscErrorCode SplitDestroy(Split *split);

/* A split, checked and made local. */
typedef struct {
  MPI_Comm   comm;
  PetscInt   count;
  Mat        A;             /* the operator, with its rows moved between ranks if that was needed */
  IS         moved_rows;    /* the user's number of each of those; NULL if nothing moved */
  VecScatter move;          /* from the user's vectors to A's; likewise */
  Split      split;         /* as given */
  PetscInt   rows;          /* A's local ones */
  PetscInt  *n, *first, *N; /* by field: its local size, its first global index here, and its size */
  PetscInt  *run;           /* its first position, if the others follow at the stride; else -1 */
  PetscInt **scattered;     /* its positions, if they do not */
  PetscInt   stride;        /* more than 1 only if all the fields alternate */
  PetscInt   parts,
      *part; /* where the fields join some that the user gave: how many those are, and each local row's; else NULL */
} Layout;

/* Where field f's i-th local unknown is among A's local rows. */
static inline PetscInt FieldPosition(const Layout *layout, PetscInt f, PetscInt i)
{
  return layout->run[f] < 0 ? layout->scattered[f][i] : layout->run[f] + layout->stride * i;
}

/* Collective. The second brings layout->A up to date with new values in the matrix that the first was given. */
PetscErrorCode LayoutCreate(Mat A, const Split *split, Layout *layout);
PetscErrorCode LayoutFollowValues(Mat A, Layout *layout);
PetscErrorCode LayoutDestroy(Layout *layout);

/* Collective. Notes a finer split of the same operator as the layout's parts. */
PetscErrorCode LayoutSetParts(const Split *split, Layout *layout);

/* Collective. A zeroed vector of field f; one like the rows of A; and field f's rows in A. */
PetscErrorCode LayoutCreateVec(const Layout *layout, PetscInt f, Vec *x);
PetscErrorCode LayoutCreateWholeVec(const Layout *layout, Vec *x);
PetscErrorCode LayoutCreateIS(const Layout *layout, PetscInt f, IS *is);

/* How many consecutive unknowns of field f are at one node, as far as the split tells. */
PetscErrorCode LayoutGetComponents(const Layout *layout, PetscInt f, PetscInt *components);

/* Collective. The field whose rows of A the index set lists, in their order; or -1. */
PetscErrorCode LayoutFindField(const Layout *layout, IS is, PetscInt *field);

/* Makes x, which is like the rows of A, a probe on field f and zero elsewhere. */
PetscErrorCode LayoutSetProbe(const Layout *layout, PetscInt f, PetscInt seed, Vec x);

/* Collective. From a vector of field f alone, laid out as the user's index set is, to one like the rows of A. */
PetscErrorCode LayoutCreateEmbedding(const Layout *layout, PetscInt f, VecScatter *embedding);

#endif
