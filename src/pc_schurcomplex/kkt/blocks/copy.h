/* One block of the operator as an AIJ matrix of its own, which is written as the block's rows are read. New values go
   into the same matrix, as long as its pattern has a place for each. */
#ifndef SCHURC_COPY_H
#define SCHURC_COPY_H

#include "mat/csr.h"
#include "pc_schurcomplex/kkt/blocks/reader.h"

/* A zeroed one has no matrix yet. */
typedef struct {
  Mat       matrix;
  PetscBool keep_zeros; /* whether a new matrix gets the stored zeros too; a square one always gets a diagonal */
  /* While it is being written. */
  const Halo  *columns;
  PetscBool    square, fits;
  CSR         *csr;       /* for a new matrix; else */
  Rows         rows;      /* those of the old, */
  PetscScalar *values[2]; /* with their values */
} Copy;

/* Both collective. Between them CopyRows() must get all rows of block (a, b) in order. The matrix is NULL in the end if
   it had no place for an entry, and is then to be written again. A new one shares the index arrays of `like`, which may
   be NULL, if they are equal. */
PetscErrorCode CopyBegin(const Reader *reader, PetscInt a, PetscInt b, Copy *copy);
PetscErrorCode CopyEnd(Copy *copy, Mat like);

PetscErrorCode CopyRows(Copy *copy, const RowBlock *rows, PetscInt first, PetscInt count, PetscReal factor);

#endif
