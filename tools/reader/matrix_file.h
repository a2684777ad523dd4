/* Reads a matrix or a vector from a Matrix Market or PETSc binary file, or a vector from a plain column or row of
   numbers. It knows nothing of MPI or of PETSc's types, and never allocates on a header's word: memory is at most
   proportional to the size of the file, once unpacked. */
#ifndef MATRIX_FILE_H
#define MATRIX_FILE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
  int64_t row, column; /* from 0 */
  double  real, imaginary;
} MatrixEntry;

/* The nonzero entries, all finite and in range, both triangles of a symmetric matrix. Repeated entries add up. */
typedef struct {
  int64_t      rows, columns;
  size_t       count;
  MatrixEntry *entries;
} MatrixFile;

typedef struct {
  long line; /* from 1; 0 if the cause lies on no line */
  char cause[320];
} ReadError;

/* These two return false, with an empty matrix and the error filled in, unless the whole file is sound.
   MatrixFileRead() also unpacks a gzipped file. */
bool MatrixFileRead(const char path[], MatrixFile *matrix, ReadError *error);
bool MatrixFileParse(const unsigned char bytes[], size_t size, MatrixFile *matrix, ReadError *error);
void MatrixFileFree(MatrixFile *matrix);

#endif
