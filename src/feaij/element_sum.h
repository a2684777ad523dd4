/* A rank's rows of a matrix as a sum of elements and of loose entries. They are assembled on demand, a page of rows at
   a time. On a regular grid most pages, and most rows of the others, repeat an earlier one with its columns moved on,
   and are copied from that. */
#ifndef SCHURC_FEAIJ_ELEMENT_SUM_H
#define SCHURC_FEAIJ_ELEMENT_SUM_H

#include "feaij/elements.h"
#include "feaij/loose.h"
#include "mat/rows.h"

/* What Dirichlet conditions have taken out of the elements at an unknown. */
enum {
  ROW_CLEARED    = 1,
  COLUMN_CLEARED = 2
};

typedef struct {
  Elements *elements; /* exact; their rows that are other ranks' are loose entries there */
  char     *cleared;  /* over the elements' unknowns; or NULL */
  Loose     loose;    /* which come after the elements */

  /* From ElementSumIndex(). */
  Halo          columns; /* with the ghosts ascending */
  struct Pages *pages;
} ElementSum;

/* Collective. Call it after any change to the first three members, and before the functions below. */
PetscErrorCode ElementSumIndex(MPI_Comm comm, ElementSum *sum);
PetscErrorCode ElementSumDestroy(ElementSum *sum);

/* The place in sum->columns of a global column that some row has. */
PetscErrorCode ElementSumColumn(const ElementSum *sum, PetscInt global, PetscInt *local);

/* The entries of all the rows, with the elements' zeros. */
PetscErrorCode ElementSumCountEntries(ElementSum *sum, size_t *entries);

/* One local row, by ascending global column. The arrays last until the next call. */
PetscErrorCode ElementSumGetRow(ElementSum *sum, PetscInt row, PetscInt *count, PetscInt *columns[],
                                PetscScalar *values[]);

/* The `make` of rows whose maker is an ElementSum. */
PetscErrorCode ElementSumMakeRows(Rows *rows);

#endif
