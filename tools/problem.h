/* The user's problem, spread over the ranks. */
#ifndef PROBLEM_H
#define PROBLEM_H

#include "options.h"

enum {
  FIELD_STATE,
  FIELD_CONTROL,
  FIELD_ADJOINT,
  FIELD_COUNT
};

typedef struct {
  Mat       matrices[MATRIX_COUNT]; /* V stands in for a Q, R or B that was not named; V, N and D may be NULL */
  PetscBool general;                /* whether any but K and V was named */
  PetscBool symmetric;              /* whether K is */
  Vec       target;                 /* NULL if the right-hand side was given whole */
  Vec       rhs[FIELD_COUNT];       /* f, g, d */

  /* In time the target and the source hold every step, and there is no `rhs`. */
  TimeOptions time;
  Vec         source, initial; /* the latter is NULL if it was not named */
} Problem;

PetscErrorCode ProblemLoad(const Options *options, Problem *problem);
PetscErrorCode ProblemDestroy(Problem *problem);

#endif
