/* Picks a file's parser by its first bytes, whatever its name. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include "formats.h"

enum {
  TAR_MAGIC_OFFSET = 257
};

/* What people are likely to pass by mistake. */
static const struct {
  const char *magic, *advice;
} other_formats[] = {
    {"\x1f\x8b", "is compressed twice; unpack it once with gunzip"},
    {"BZh", "is compressed; unpack it with bunzip2"},
    {"\3757zXZ", "is compressed; unpack it with unxz"},
    {"\x28\xb5\x2f\xfd", "is compressed; unpack it with unzstd"},
    {"PK\x03\x04", "is a zip or .npz archive or a workbook; write a matrix with scipy.io.mmwrite, a vector as CSV"},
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

static bool HasAt(const unsigned char bytes[], size_t size, size_t offset, const char magic[])
{
  return size >= offset + strlen(magic) && memcmp(bytes + offset, magic, strlen(magic)) == 0;
}

static bool ParseByContent(const unsigned char bytes[], size_t size, MatrixFile *matrix, ReadError *error)
{
  ReadCheck(size > 0, error, 0, "the file is empty; write it again");
  for (size_t i = 0; i < sizeof(other_formats) / sizeof(other_formats[0]); i++)
    ReadCheck(!HasAt(bytes, size, 0, other_formats[i].magic), error, 0, "the file %s", other_formats[i].advice);
  if (BinaryFileRecognize(bytes, size)) return BinaryFileParse(bytes, size, matrix, error);
  if (MatrixMarketRecognize(bytes, size)) return MatrixMarketParse(bytes, size, matrix, error);
  ReadCheck(!HasAt(bytes, size, TAR_MAGIC_OFFSET, "ustar"), error, 0, "the file is a tar archive; unpack it with tar");
  return PlainVectorParse(bytes, size, matrix, error);
}

bool MatrixFileParse(const unsigned char bytes[], size_t size, MatrixFile *matrix, ReadError *error)
{
  *matrix          = (MatrixFile){0};
  const bool sound = ParseByContent(bytes, size, matrix, error);
  if (!sound) MatrixFileFree(matrix);
  return sound;
}

bool MatrixFileRead(const char path[], MatrixFile *matrix, ReadError *error)
{
  unsigned char *bytes;
  size_t         size;

  *matrix          = (MatrixFile){0};
  const bool sound = FileLoad(path, &bytes, &size, error) && MatrixFileParse(bytes, size, matrix, error);
  free(bytes);
  return sound;
}
