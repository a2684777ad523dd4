/* Loads a file and picks its parser by its first bytes, whatever its name. */
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include "formats.h"

/* What people are likely to pass by mistake. */
static const struct {
  const char *magic, *advice;
} other_formats[] = {
    {"\x1f\x8b", "is compressed; unpack it with gunzip"},
    {"BZh", "is compressed; unpack it with bunzip2"},
    {"PK\x03\x04", "is a zip or .npz archive; write the matrix with scipy.io.mmwrite"},
    {"\x93NUMPY", "is a NumPy array; write it with scipy.io.mmwrite"},
    {"MATLAB ", "is a MAT-file; write the matrix with mmwrite or PetscBinaryWrite"},
    {"\x89HDF", "is HDF5; write the matrix as Matrix Market or PETSc binary"},
};

void ReadErrorSet(ReadError *error, long line, const char format[], ...)
{
  va_list arguments;

  va_start(arguments, format);
  error->line = line;
  vsnprintf(error->cause, sizeof(error->cause), format, arguments);
  va_end(arguments);
}

bool MatrixFileReserve(MatrixFile *matrix, size_t count, ReadError *error)
{
  matrix->entries = calloc(count + 1, sizeof(MatrixEntry));
  ReadCheck(matrix->entries, error, 0, "there is no memory for its %zu entries", count);
  return true;
}

void MatrixFileAppend(MatrixFile *matrix, MatrixEntry entry)
{
  if (entry.real != 0 || entry.imaginary != 0) matrix->entries[matrix->count++] = entry;
}

void MatrixFileFree(MatrixFile *matrix)
{
  free(matrix->entries);
  *matrix = (MatrixFile){0};
}

bool MatrixFileParse(const unsigned char bytes[], size_t size, MatrixFile *matrix, ReadError *error)
{
  *matrix = (MatrixFile){0};
  ReadCheck(size > 0, error, 0, "the file is empty; write it again");
  for (size_t i = 0; i < sizeof(other_formats) / sizeof(other_formats[0]); i++) {
    const size_t length = strlen(other_formats[i].magic);

    ReadCheck(size < length || memcmp(bytes, other_formats[i].magic, length) != 0, error, 0, "the file %s",
              other_formats[i].advice);
  }
  const bool sound = BinaryFileRecognize(bytes, size) ? BinaryFileParse(bytes, size, matrix, error)
                                                      : MatrixMarketParse(bytes, size, matrix, error);
  if (!sound) MatrixFileFree(matrix);
  return sound;
}

static bool ReadBytes(const char path[], unsigned char bytes[], size_t size, ReadError *error)
{
  FILE *file = fopen(path, "rb");

  ReadCheck(file, error, 0, "cannot open the file: %s", strerror(errno));
  const size_t read = fread(bytes, 1, size, file);
  fclose(file);
  ReadCheck(read == size, error, 0, "only %zu of its %zu bytes could be read; is it being written?", read, size);
  return true;
}

bool MatrixFileRead(const char path[], MatrixFile *matrix, ReadError *error)
{
  struct stat status;

  *matrix = (MatrixFile){0};
  ReadCheck(stat(path, &status) == 0, error, 0, "cannot open the file: %s", strerror(errno));
  ReadCheck(S_ISREG(status.st_mode), error, 0, "this is a directory, pipe or device; name a regular file");

  const size_t   size  = (size_t)status.st_size;
  unsigned char *bytes = malloc(size + 1);
  ReadCheck(bytes, error, 0, "there is no memory for its %zu bytes", size);
  const bool sound = ReadBytes(path, bytes, size, error) && MatrixFileParse(bytes, size, matrix, error);
  free(bytes);
  return sound;
}
