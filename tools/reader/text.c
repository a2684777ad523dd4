#include <string.h>
#include "text.h"

enum {
  END_OF_TEXT     = -1,
  DOS_END_OF_FILE = 0x1a,
  NO_BREAK_SPACE  = 0xa0
};

static bool SkipPrefix(Text *text, const char prefix[])
{
  const size_t length = strlen(prefix);

  if ((size_t)(text->end - text->next) < length || memcmp(text->next, prefix, length) != 0) return false;
  text->next += length;
  return true;
}

Text TextBegin(const unsigned char bytes[], size_t size)
{
  Text text = {.next = bytes, .end = bytes + size, .encoding = TEXT_BYTES};

  if (size < 2 || SkipPrefix(&text, "\xef\xbb\xbf")) return text;
  /* Without a mark, UTF-16 shows in the zero byte of its first character, which is ASCII. */
  if (SkipPrefix(&text, "\xff\xfe") || (bytes[0] && !bytes[1])) text.encoding = TEXT_UTF16_LITTLE;
  else if (SkipPrefix(&text, "\xfe\xff") || (!bytes[0] && bytes[1])) text.encoding = TEXT_UTF16_BIG;
  return text;
}

static int NextCharacter(Text *text)
{
  if (text->next == text->end) return END_OF_TEXT;
  const int first = *text->next++;
  if (text->encoding == TEXT_BYTES) return first == 0xc2 && SkipPrefix(text, "\xa0") ? NO_BREAK_SPACE : first;
  if (text->next == text->end) return '?';
  const int second = *text->next++;
  return text->encoding == TEXT_UTF16_LITTLE ? first | second << 8 : first << 8 | second;
}

/* Whether c ends a line; it takes the LF of a CRLF with it. */
static bool EndsLine(Text *text, int c)
{
  if (c == '\r') {
    Text ahead = *text;

    if (NextCharacter(&ahead) == '\n') *text = ahead;
  }
  return c == '\r' || c == '\n' || c == END_OF_TEXT;
}

static bool IsBlank(int c)
{
  return c == ' ' || c == '\t' || c == '\f' || c == NO_BREAK_SPACE || c == DOS_END_OF_FILE;
}

static char Printable(int c)
{
  return (char)(c > ' ' && c <= '~' ? c : '?');
}

static void SplitLine(Text *text, Line *line)
{
  int  length = 0;
  bool full   = false;

  line->number   = ++text->line;
  line->count    = 0;
  line->overlong = false;
  for (int c = NextCharacter(text); !EndsLine(text, c); c = NextCharacter(text)) {
    if (IsBlank(c)) {
      length = 0;
      full   = line->count == LINE_MAX_WORDS;
    } else if (length == WORD_MAX_LENGTH) {
      line->overlong = true;
    } else if (!full) {
      if (length == 0) line->count++;
      line->words[line->count - 1][length++] = Printable(c);
      line->words[line->count - 1][length]   = '\0';
    }
  }
}

bool TextNextLine(Text *text, Line *line)
{
  while (text->next < text->end) {
    SplitLine(text, line);
    if (line->count > 0) return true;
  }
  return false;
}

static int PeekCharacter(Text text)
{
  return NextCharacter(&text);
}

static void SkipBlanks(Text *text)
{
  while (IsBlank(PeekCharacter(*text))) NextCharacter(text);
}

static bool EndsCell(int c, bool quoted)
{
  return c == '\r' || c == '\n' || c == END_OF_TEXT || (!quoted && (c == ',' || c == ';'));
}

static void ReadWord(Text *text, Cell *cell)
{
  int  length = 0;
  bool quoted = false;

  for (int c = PeekCharacter(*text); !EndsCell(c, quoted) && !IsBlank(c); c = PeekCharacter(*text)) {
    NextCharacter(text);
    if (c == '"') quoted = !quoted;
    else if (length == WORD_MAX_LENGTH) cell->overlong = true;
    else cell->word[length++] = Printable(c);
  }
  cell->word[length] = '\0';
}

bool TextNextCell(Text *text, Cell *cell)
{
  if (text->next == text->end) return false;
  if (!cell->ending || cell->ending == '\n') text->line++;
  cell->line     = text->line;
  cell->overlong = false;
  cell->ending   = ' ';
  SkipBlanks(text);
  ReadWord(text, cell);
  SkipBlanks(text);
  if (EndsCell(PeekCharacter(*text), false)) {
    const int c = NextCharacter(text);

    cell->ending = (char)(EndsLine(text, c) ? '\n' : c);
  }
  return true;
}

void TextSkipRestOfLine(Text *text, Cell *cell)
{
  while (cell->ending != '\n') {
    if (EndsLine(text, NextCharacter(text))) cell->ending = '\n';
  }
}
