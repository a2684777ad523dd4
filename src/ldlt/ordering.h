/* Fill-reducing orderings that leave some unknowns for last. */
#ifndef SCHURC_LDLT_ORDERING_H
#define SCHURC_LDLT_ORDERING_H

#include "ldlt/pattern.h"

typedef enum {
  ORDERING_MINIMUM_DEGREE,   /* CAMD: quick to compute. Nested dissection stands in where CAMD is missing. */
  ORDERING_NESTED_DISSECTION /* METIS: slower, and better on large problems */
} OrderingType;

/* Computes order[k], the unknown in position k. The last `kept` entries are given on entry, and do not change. */
PetscErrorCode OrderingCompute(const Pattern *pattern, OrderingType type, PetscInt kept, PetscInt order[]);

#endif
