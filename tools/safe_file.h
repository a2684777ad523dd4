/* A file that appears whole or not at all: it is written beside its destination, then renamed over it. Sequential. */
#ifndef SAFE_FILE_H
#define SAFE_FILE_H

#include "verdict.h"

typedef struct {
  FILE       *stream;
  const char *name; /* as the user gave it */
  char        destination[PETSC_MAX_PATH_LEN], draft[PETSC_MAX_PATH_LEN + 32];
} SafeFile;

bool SafeFileOpen(const char path[], SafeFile *file, Verdict *verdict);

/* Replaces the destination if every write succeeded. Either way the draft is gone. */
bool SafeFileCommit(SafeFile *file, Verdict *verdict);
void SafeFileDiscard(SafeFile *file);

#endif
