/* Splits text into lines and words, however an editor or a shell saved it: UTF-8 or UTF-16, with or without a
   byte-order mark, lines ended by LF, CRLF or CR. Only ASCII carries meaning; other characters become '?'. */
#ifndef TEXT_H
#define TEXT_H

#include <stdbool.h>
#include <stddef.h>

enum {
  LINE_MAX_WORDS  = 6,
  WORD_MAX_LENGTH = 127
};

/* A position in the text. Copy it to look ahead. */
typedef struct {
  const unsigned char *next, *end;
  enum {
    TEXT_BYTES,
    TEXT_UTF16_LITTLE,
    TEXT_UTF16_BIG
  } encoding;
  long line;
} Text;

typedef struct {
  long number;
  int  count;    /* of words, at most LINE_MAX_WORDS: any more are dropped */
  bool overlong; /* a word was cut at WORD_MAX_LENGTH */
  char words[LINE_MAX_WORDS][WORD_MAX_LENGTH + 1];
} Line;

/* A value of a table. */
typedef struct {
  long line;
  char ending;                    /* what follows it: ',', ';', '\n' at the end of a line, or ' ' for blanks alone */
  bool overlong;                  /* the word was cut at WORD_MAX_LENGTH */
  char word[WORD_MAX_LENGTH + 1]; /* without quotes; empty if two separators meet */
} Cell;

Text TextBegin(const unsigned char bytes[], size_t size);

/* Reads the next line that is not blank. False at the end of the text. */
bool TextNextLine(Text *text, Line *line);

/* Reads a line cell by cell, however long it is: `cell` is zeroed at first, and then holds the one before. False at the
   end of the text. */
bool TextNextCell(Text *text, Cell *cell);

/* Passes over what is left of the cell's line. */
void TextSkipRestOfLine(Text *text, Cell *cell);

#endif
