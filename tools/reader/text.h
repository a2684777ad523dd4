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

Text TextBegin(const unsigned char bytes[], size_t size);

/* Reads the next line that is not blank. False at the end of the text. */
bool TextNextLine(Text *text, Line *line);

#endif
