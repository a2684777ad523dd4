#include <math.h>
#include <stdlib.h>
#include <string.h>
#include "formats.h"
#include "text.h"

bool NumberParse(const char written[], bool overlong, long line, double *value, ReadError *error)
{
  char  respelled[WORD_MAX_LENGTH + 1];
  char *end;

  ReadCheck(!overlong, error, line, "a word here is longer than %d characters; write 17 digits at most",
            WORD_MAX_LENGTH);
  *value = strtod(written, &end);
  if (end > written && (*end == 'D' || *end == 'd')) { /* Fortran's 1.5D+03 */
    memcpy(respelled, written, strlen(written) + 1);
    respelled[end - written] = 'e';
    *value                   = strtod(respelled, &end);
  }
  ReadCheck(*end != ',', error, line, "'%s' has a comma; write decimals with a point, and part numbers by spaces",
            written);
  ReadCheck(*end == '\0', error, line, "'%s' is not a number; write numbers like -1.5e-3", written);
  ReadCheck(isfinite(*value), error, line, "'%s' is not finite; check the program that wrote it", written);
  return true;
}
