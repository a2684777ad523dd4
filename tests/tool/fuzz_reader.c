#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include "fuzz_reader.h"
#include "matrix_file.h"

static void Require(bool condition, const char promise[])
{
  if (condition) return;
  fprintf(stderr, "The reader broke its promise that %s\n", promise);
  abort();
}

static void CheckAccepted(const MatrixFile *matrix, size_t size)
{
  Require(matrix->rows > 0 && matrix->columns > 0, "sizes are positive");
  Require(matrix->count <= size, "the file's size bounds the entries");
  for (size_t k = 0; k < matrix->count; k++) {
    const MatrixEntry *entry = &matrix->entries[k];

    Require(entry->row >= 0 && entry->row < matrix->rows, "rows are in range");
    Require(entry->column >= 0 && entry->column < matrix->columns, "columns are in range");
    Require(isfinite(entry->real) && isfinite(entry->imaginary), "values are finite");
  }
}

static void CheckRefused(const MatrixFile *matrix, const ReadError *error, size_t size)
{
  Require(!matrix->entries && matrix->count == 0, "a refused file leaves nothing");
  Require(error->cause[0] != '\0', "a refusal has a cause");
  Require(error->line >= 0 && (size_t)error->line <= size, "the line is in the file");
  for (const char *c = error->cause; *c; c++) Require(*c >= ' ' && *c <= '~', "a cause is printable");
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
  MatrixFile matrix;
  ReadError  error = {0};

  if (MatrixFileParse(bytes, size, &matrix, &error)) CheckAccepted(&matrix, size);
  else CheckRefused(&matrix, &error, size);
  MatrixFileFree(&matrix);
  return 0;
}
