/* PETSc's binary format, which is big-endian:

     Vec         class, rows, values
     sparse Mat  class, rows, columns, nonzeros, the length of each row, column indices, values
     dense Mat   class, rows, columns, -1, values row by row

   MatLoad() and VecLoad() trust the header and the indices, and read only their own build's files. Here the width of
   the class tells 32-bit indices from 64-bit ones, and the length of the file tells real values from complex ones. */
#include <inttypes.h>
#include <math.h>
#include <string.h>
#include "formats.h"

enum {
  CLASS_MAT      = 1211216,
  CLASS_VEC      = 1211214,
  DENSE_NONZEROS = -1
};

#define DAMAGED "; the file is damaged: write it again"

typedef struct {
  const unsigned char *next, *end;
  size_t               index_bytes;
} Cursor;

/* Where the parts of the object lie. */
typedef struct {
  bool    sparse, complex_values;
  int64_t count; /* of stored values */
  Cursor  row_lengths, columns, values;
} Layout;

static size_t Remaining(const Cursor *cursor)
{
  return (size_t)(cursor->end - cursor->next);
}

/* The callers of these three have checked that the bytes are there. */
static uint64_t NextBits(Cursor *cursor, size_t bytes)
{
  uint64_t bits = 0;

  for (size_t i = 0; i < bytes; i++) bits = bits << 8 | *cursor->next++;
  return bits;
}

static int64_t NextIndex(Cursor *cursor)
{
  const uint64_t bits = NextBits(cursor, cursor->index_bytes);

  return cursor->index_bytes == 4 ? (int32_t)bits : (int64_t)bits;
}

static double NextDouble(Cursor *cursor)
{
  const uint64_t bits = NextBits(cursor, sizeof(double));
  double         value;

  memcpy(&value, &bits, sizeof(value));
  return value;
}

static bool AtObject(Cursor cursor)
{
  if (Remaining(&cursor) < cursor.index_bytes) return false;
  const int64_t class = NextIndex(&cursor);
  return class == CLASS_MAT || class == CLASS_VEC;
}

bool BinaryFileRecognize(const unsigned char bytes[], size_t size)
{
  return AtObject((Cursor){bytes, bytes + size, 4}) || AtObject((Cursor){bytes, bytes + size, 8});
}

/* Sets a part to the next count items, and moves past them. */
static bool Take(Cursor *cursor, int64_t count, size_t item_bytes, const char what[], Cursor *part, ReadError *error)
{
  ReadCheck((uint64_t)count <= Remaining(cursor) / item_bytes, error, 0,
            "the header declares %" PRId64 " %s, but the file holds %zu; it may be cut short: write it again", count,
            what, Remaining(cursor) / item_bytes);
  *part = *cursor;
  cursor->next += (size_t)count * item_bytes;
  return true;
}

static bool ParseHeader(Cursor *cursor, MatrixFile *matrix, Layout *layout, ReadError *error)
{
  const bool is_vector = NextIndex(cursor) == CLASS_VEC;

  ReadCheck(Remaining(cursor) >= (is_vector ? 1 : 3) * cursor->index_bytes, error, 0,
            "the header is cut short" DAMAGED);
  const int64_t rows     = NextIndex(cursor);
  const int64_t columns  = is_vector ? 1 : NextIndex(cursor);
  const int64_t nonzeros = is_vector ? DENSE_NONZEROS : NextIndex(cursor);
  ReadCheck(rows > 0 && columns > 0 && nonzeros >= DENSE_NONZEROS, error, 0,
            "the header declares %" PRId64 " x %" PRId64 " with %" PRId64 " nonzeros" DAMAGED, rows, columns, nonzeros);

  matrix->rows    = rows;
  matrix->columns = columns;
  layout->sparse  = nonzeros != DENSE_NONZEROS;
  ReadCheck(layout->sparse || rows <= INT64_MAX / columns, error, 0,
            "the header declares %" PRId64 " x %" PRId64 " values, more than the file holds" DAMAGED, rows, columns);
  layout->count = layout->sparse ? nonzeros : rows * columns;
  return true;
}

static bool LocateParts(Cursor *cursor, const MatrixFile *matrix, Layout *layout, ReadError *error)
{
  if (layout->sparse) {
    if (!Take(cursor, matrix->rows, cursor->index_bytes, "rows", &layout->row_lengths, error)) return false;
    if (!Take(cursor, layout->count, cursor->index_bytes, "column indices", &layout->columns, error)) return false;
  }
  if (!Take(cursor, layout->count, sizeof(double), "double-precision values", &layout->values, error)) return false;

  const size_t real_bytes = (size_t)layout->count * sizeof(double);
  layout->complex_values  = Remaining(cursor) >= real_bytes && !AtObject(*cursor);
  if (layout->complex_values) cursor->next += real_bytes;
  ReadCheck(!AtObject(*cursor), error, 0, "the file holds several objects; write each to a file of its own");
  ReadCheck(Remaining(cursor) == 0, error, 0, "the length of the file fits neither real nor complex values" DAMAGED);
  return true;
}

static bool ParseRow(Layout *layout, int64_t row, int64_t length, MatrixFile *matrix, ReadError *error)
{
  for (int64_t k = 0; k < length; k++) {
    MatrixEntry entry = {.row = row, .column = layout->sparse ? NextIndex(&layout->columns) : k};

    entry.real = NextDouble(&layout->values);
    if (layout->complex_values) entry.imaginary = NextDouble(&layout->values);
    ReadCheck(entry.column >= 0 && entry.column < matrix->columns, error, 0,
              "row %" PRId64 " has column %" PRId64 ", outside 0 to %" PRId64 DAMAGED, row, entry.column,
              matrix->columns - 1);
    ReadCheck(isfinite(entry.real) && isfinite(entry.imaginary), error, 0,
              "the value in row %" PRId64 ", column %" PRId64 " is not finite; check the program that wrote it", row,
              entry.column);
    MatrixFileAppend(matrix, entry);
  }
  return true;
}

static bool ParseRows(Layout *layout, MatrixFile *matrix, ReadError *error)
{
  int64_t left = layout->count;

  for (int64_t row = 0; row < matrix->rows; row++) {
    const int64_t length = layout->sparse ? NextIndex(&layout->row_lengths) : matrix->columns;

    ReadCheck(length >= 0 && length <= left, error, 0,
              "row %" PRId64 " has length %" PRId64 ", with %" PRId64 " nonzeros left" DAMAGED, row, length, left);
    if (!ParseRow(layout, row, length, matrix, error)) return false;
    left -= length;
  }
  ReadCheck(left == 0, error, 0, "the rows hold %" PRId64 " fewer nonzeros than the header declares" DAMAGED, left);
  return true;
}

bool BinaryFileParse(const unsigned char bytes[], size_t size, MatrixFile *matrix, ReadError *error)
{
  Cursor cursor = {bytes, bytes + size, 4};
  Layout layout = {0};

  if (!AtObject(cursor)) cursor.index_bytes = 8;
  return ParseHeader(&cursor, matrix, &layout, error) && LocateParts(&cursor, matrix, &layout, error) &&
         MatrixFileReserve(matrix, (size_t)layout.count, error) && ParseRows(&layout, matrix, error);
}
