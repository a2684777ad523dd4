/* Builds an AIJ matrix row by row, in arrays that the matrix then takes over. */
#ifndef SCHURC_CSR_H
#define SCHURC_CSR_H

#include "sys/memory.h"

typedef struct {
  PetscInt    *start, *column, end;
  size_t       mapped; /* entries whose pages are ready */
  PetscScalar *value;
} CSRBlock;

typedef struct {
  MPI_Comm comm;
  PetscInt rows, first_column, columns; /* the rank's own */
  PetscInt done;
  size_t   most;
  Mat      lender;   /* whose index arrays the first block has; or NULL */
  CSRBlock block[2]; /* the rank's own columns, and the others */
} CSR;

/* Collective. `most` bounds the rank's entries. */
PetscErrorCode CSRCreate(MPI_Comm comm, PetscInt rows, PetscInt columns, size_t most, CSR **result);

/* To the current row, by global column, in any order. */
static inline void CSRAdd(CSR *csr, PetscInt column, PetscScalar value)
{
  const int other = column < csr->first_column || column >= csr->first_column + csr->columns;
  CSRBlock *block = &csr->block[other];

  block->column[block->end]  = other ? column : column - csr->first_column;
  block->value[block->end++] = value;
}

PetscErrorCode CSREndRow(CSR *csr);

/* Appends and ends `count` rows that have only the rank's own columns, by local number and ascending. Returns the place
   for their values. */
PetscScalar *CSRAddRows(CSR *csr, PetscInt count, const PetscInt start[], const PetscInt column[]);

/* Collective. A takes `csr` over. On one rank it shares the index arrays of `like`, a matrix that was made so too or
   NULL, if they are equal to its own. */
PetscErrorCode CSRFinishLike(CSR *csr, Mat like, Mat *A);

static inline PetscErrorCode CSRFinish(CSR *csr, Mat *A)
{
  return CSRFinishLike(csr, NULL, A);
}

#endif
