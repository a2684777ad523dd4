/* The Matrix Market exchange format: a banner, comments that begin with %, a line of sizes, then one entry a line.
   A coordinate file gives each entry's row and column, from 1; an array file lists every value, column by column.
   A symmetric file holds one triangle. */
#include <inttypes.h>
#include <math.h>
#include <string.h>
#include <strings.h>
#include "formats.h"
#include "text.h"

/* Sizes and indices pass through a double, which holds whole numbers exactly below this. */
static const double largest_whole_number = 9007199254740992.0;

typedef struct {
  Text       text;
  Line       line;
  ReadError *error;
  bool       dense, complex_values, symmetric, hermitian; /* the last implies the one before */
  int64_t    declared;                                    /* entries, by the line of sizes */
  long       first_in_triangle[2]; /* the first line with an entry below the diagonal, and above it */
} Parser;

#define LineCheck(parser, condition, ...) ReadCheck(condition, (parser)->error, (parser)->line.number, __VA_ARGS__)

static bool WordIs(const Parser *parser, int word, const char expected[])
{
  return strcasecmp(parser->line.words[word], expected) == 0;
}

static bool NextDataLine(Text *text, Line *line)
{
  while (TextNextLine(text, line)) {
    if (line->words[0][0] != '%') return true;
  }
  return false;
}

static bool ParseNumber(Parser *parser, int word, double *value)
{
  return NumberParse(parser->line.words[word], parser->line.overlong, parser->line.number, value, parser->error);
}

/* MATLAB's dlmwrite and NumPy's savetxt write whole numbers as 3.000e+00. */
static bool ParseWholeNumber(Parser *parser, int word, int64_t *number)
{
  double value;

  if (!ParseNumber(parser, word, &value)) return false;
  LineCheck(parser, value >= 0 && value < largest_whole_number && value == floor(value),
            "'%s' cannot be a size or an index: it must be a whole number from 0 to 2^53", parser->line.words[word]);
  *number = (int64_t)value;
  return true;
}

bool MatrixMarketRecognize(const unsigned char bytes[], size_t size)
{
  Text text = TextBegin(bytes, size);
  Line line;

  if (!TextNextLine(&text, &line)) return false;
  const size_t percents = strspn(line.words[0], "%");
  return percents > 0 && strcasecmp(line.words[0] + percents, "MatrixMarket") == 0;
}

static bool ParseBanner(Parser *parser)
{
  const Line *line = &parser->line;

  TextNextLine(&parser->text, &parser->line);
  LineCheck(parser, line->count == 5 && WordIs(parser, 1, "matrix"), "the banner must be five words, like '%s'",
            BANNER);

  parser->dense = WordIs(parser, 2, "array");
  LineCheck(parser, parser->dense || WordIs(parser, 2, "coordinate"),
            "the format '%s' is unknown; it must be coordinate or array", line->words[2]);
  parser->complex_values = WordIs(parser, 3, "complex");
  LineCheck(parser, !WordIs(parser, 3, "pattern"), "a pattern file holds no values; write the matrix as real");
  LineCheck(parser,
            parser->complex_values || WordIs(parser, 3, "real") || WordIs(parser, 3, "double") ||
                WordIs(parser, 3, "integer") || WordIs(parser, 3, "unsigned-integer"),
            "the field '%s' is unknown; it must be real, integer or complex", line->words[3]);
  parser->hermitian = WordIs(parser, 4, "hermitian");
  parser->symmetric = parser->hermitian || WordIs(parser, 4, "symmetric");
  LineCheck(parser, parser->symmetric || WordIs(parser, 4, "general"),
            "the symmetry '%s' is not supported; write the matrix as general, symmetric or hermitian", line->words[4]);
  return true;
}

static bool ParseSizes(Parser *parser, MatrixFile *matrix)
{
  ReadCheck(NextDataLine(&parser->text, &parser->line), parser->error, parser->text.line,
            "the file ends before its line of sizes; write it again");
  LineCheck(parser, parser->line.count == (parser->dense ? 2 : 3), "the line of sizes must be '%s'",
            parser->dense ? "rows columns" : "rows columns entries");
  if (!ParseWholeNumber(parser, 0, &matrix->rows) || !ParseWholeNumber(parser, 1, &matrix->columns)) return false;

  const int64_t rows = matrix->rows, columns = matrix->columns;
  LineCheck(parser, rows > 0 && columns > 0, "the matrix is empty; it needs a row and a column at least");
  LineCheck(parser, !parser->symmetric || rows == columns,
            "a symmetric matrix cannot be %" PRId64 " x %" PRId64 "; write it as general", rows, columns);
  if (!parser->dense) return ParseWholeNumber(parser, 2, &parser->declared);
  LineCheck(parser, (double)rows * (double)columns < largest_whole_number,
            "the header declares %" PRId64 " x %" PRId64 " values, more than the file holds; correct it", rows,
            columns);
  parser->declared = parser->symmetric ? rows * (rows + 1) / 2 : rows * columns;
  return true;
}

static bool CheckEntriesExist(Parser *parser)
{
  Text    ahead = parser->text;
  Line    line;
  int64_t held = 0;

  while (held < parser->declared && NextDataLine(&ahead, &line)) held++;
  LineCheck(parser, held == parser->declared,
            "the header declares %" PRId64 " entries, one a line, but the file holds %" PRId64
            "; it may be cut short: write it again",
            parser->declared, held);
  return true;
}

static bool ParseIndex(Parser *parser, int word, int64_t size, int64_t *index)
{
  if (!ParseWholeNumber(parser, word, index)) return false;
  LineCheck(parser, *index >= 1 && *index <= size, "%s %" PRId64 " is outside 1 to %" PRId64 "; %s",
            word == 0 ? "row" : "column", *index, size, *index ? "correct it or the sizes" : "indices count from 1");
  *index -= 1;
  return true;
}

/* In an array file the entry already holds its position. */
static bool ParseEntry(Parser *parser, const MatrixFile *matrix, MatrixEntry *entry)
{
  const int indices = parser->dense ? 0 : 2;

  LineCheck(parser, parser->line.count == indices + (parser->complex_values ? 2 : 1),
            "by the banner, each line must be '%s%s', parted by spaces", parser->dense ? "" : "row column ",
            parser->complex_values ? "real imaginary" : "value");
  if (!parser->dense) {
    if (!ParseIndex(parser, 0, matrix->rows, &entry->row)) return false;
    if (!ParseIndex(parser, 1, matrix->columns, &entry->column)) return false;
  }
  if (!ParseNumber(parser, indices, &entry->real)) return false;
  return !parser->complex_values || ParseNumber(parser, indices + 1, &entry->imaginary);
}

/* Either triangle will do, but a file with both would have its off-diagonal entries doubled. */
static bool AppendMirrorImage(Parser *parser, MatrixFile *matrix, MatrixEntry entry)
{
  const bool above = entry.column > entry.row;

  LineCheck(parser, !parser->first_in_triangle[!above],
            "this entry and that of line %ld lie in opposite triangles; a symmetric file holds one: call it general",
            parser->first_in_triangle[!above]);
  if (!parser->first_in_triangle[above]) parser->first_in_triangle[above] = parser->line.number;
  MatrixFileAppend(matrix, (MatrixEntry){entry.column, entry.row, entry.real,
                                         parser->hermitian ? -entry.imaginary : entry.imaginary});
  return true;
}

static bool ParseEntries(Parser *parser, MatrixFile *matrix)
{
  MatrixEntry entry = {0};

  for (int64_t done = 0; NextDataLine(&parser->text, &parser->line); done++) {
    LineCheck(parser, done < parser->declared,
              "the file goes on after the %" PRId64 " entries that its header declares; correct one or the other",
              parser->declared);
    if (!ParseEntry(parser, matrix, &entry)) return false;
    MatrixFileAppend(matrix, entry);
    if (parser->symmetric && entry.row != entry.column && !AppendMirrorImage(parser, matrix, entry)) return false;
    if (parser->dense && ++entry.row == matrix->rows) {
      entry.column++;
      entry.row = parser->symmetric ? entry.column : 0;
    }
  }
  return true;
}

bool MatrixMarketParse(const unsigned char bytes[], size_t size, MatrixFile *matrix, ReadError *error)
{
  Parser parser = {.text = TextBegin(bytes, size), .error = error};

  return ParseBanner(&parser) && ParseSizes(&parser, matrix) && CheckEntriesExist(&parser) &&
         MatrixFileReserve(matrix, (size_t)parser.declared * (parser.symmetric ? 2 : 1), error) &&
         ParseEntries(&parser, matrix);
}
