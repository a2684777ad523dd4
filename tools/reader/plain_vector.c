/* A vector as one column or one row of numbers, as NumPy's savetxt or a spreadsheet writes it. Titles may come before
   the numbers, and lines that begin with # or % anywhere. Tables are refused: a column of decimal commas looks like
   one, and so does a list of a matrix's entries. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include "formats.h"
#include "text.h"

#define NO_FORMAT "the file is neither PETSc binary nor Matrix Market, whose first line is like '%s', "

typedef struct {
  Text       text;
  Cell       cell;
  ReadError *error;
  int64_t    count;           /* of the values so far */
  long       first_word_line; /* 0 while the text is blank */
  long       value_line;      /* of the latest value */
  bool       is_row;          /* the first line has several values */
  char       separator;       /* after the first value */
  bool       after_gap;       /* an empty cell has come since the latest value */
} Parser;

/* A spreadsheet's #N/A, #DIV/0! or #NAME? stands for a value. */
static bool IsComment(const char word[])
{
  const bool failed_formula = strcmp(word, "#N/A") == 0 || (isupper(word[1]) && strpbrk(word, "!?"));

  return word[0] == '%' || (word[0] == '#' && !failed_formula);
}

/* NaN and Inf are numbers, to be refused as such. Letters outside ASCII have become '?'. */
static bool IsTitle(const char word[])
{
  char *end;

  (void)strtod(word, &end);
  return *end != '\0' && (isalpha(word[0]) || (word[0] == '?' && !strpbrk(word, "0123456789")));
}

/* Checks that a value after the first goes on the same way, down or across. */
static bool CheckPlace(Parser *parser, char separator_before)
{
  const long line      = parser->cell.line;
  const bool same_line = line == parser->value_line;

  if (parser->count == 1) parser->is_row = same_line;
  ReadCheck(same_line == parser->is_row, parser->error, line,
            NO_FORMAT "nor one column or one row of numbers; save a vector alone, and write decimals with a point",
            BANNER);
  if (!same_line) return true;
  ReadCheck(!parser->after_gap, parser->error, line, "a value is missing before '%s'; fill the empty cell",
            parser->cell.word);
  if (parser->count == 1) parser->separator = separator_before;
  ReadCheck(separator_before == parser->separator, parser->error, line,
            "the numbers are parted in two ways; write decimals with a point, and use one kind of separator");
  return true;
}

static bool TakeValue(Parser *parser, char separator_before, MatrixFile *matrix)
{
  const Cell *cell  = &parser->cell;
  MatrixEntry entry = {0};

  if (!NumberParse(cell->word, cell->overlong, cell->line, &entry.real, parser->error)) return false;
  if (parser->count > 0 && !CheckPlace(parser, separator_before)) return false;
  *(parser->is_row ? &entry.column : &entry.row) = parser->count++;
  MatrixFileAppend(matrix, entry);
  parser->value_line = cell->line;
  parser->after_gap  = false;
  return true;
}

static bool ParseCells(Parser *parser, MatrixFile *matrix)
{
  Cell *cell = &parser->cell;

  for (char before = '\n'; TextNextCell(&parser->text, cell); before = cell->ending) {
    if (!cell->word[0]) {
      parser->after_gap = true;
      continue;
    }
    if (!parser->first_word_line) parser->first_word_line = cell->line;
    if ((cell->line != parser->value_line && IsComment(cell->word)) || (parser->count == 0 && IsTitle(cell->word)))
      TextSkipRestOfLine(&parser->text, cell);
    else if (!TakeValue(parser, before, matrix)) return false;
  }
  return true;
}

static size_t CountCells(Text text)
{
  Cell   cell  = {0};
  size_t count = 0;

  while (TextNextCell(&text, &cell)) count++;
  return count;
}

bool PlainVectorParse(const unsigned char bytes[], size_t size, MatrixFile *matrix, ReadError *error)
{
  Parser parser = {.text = TextBegin(bytes, size), .error = error};

  if (!MatrixFileReserve(matrix, CountCells(parser.text), error) || !ParseCells(&parser, matrix)) return false;
  ReadCheck(parser.first_word_line, error, 0, "the file is empty; write it again");
  ReadCheck(parser.count > 0, error, parser.first_word_line, NO_FORMAT "and none of its lines begins with a number",
            BANNER);
  matrix->rows    = parser.is_row ? 1 : parser.count;
  matrix->columns = parser.is_row ? parser.count : 1;
  return true;
}
