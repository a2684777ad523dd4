/* Rank 0 alone touches files. A verdict carries what went wrong there to every rank, so that all fail together. */
#ifndef VERDICT_H
#define VERDICT_H

#include <stdbool.h>
#include <schurc.h>

typedef struct {
  char complaint[PETSC_MAX_PATH_LEN + 512]; /* empty if all is well */
} Verdict;

/* Records "path: cause" and returns false. */
bool VerdictComplain(Verdict *verdict, const char path[], const char format[], ...)
    __attribute__((format(printf, 3, 4)));

/* Collective: raises rank 0's complaint, if it has one, as an error on all ranks. */
PetscErrorCode VerdictShare(Verdict *verdict);

#endif
