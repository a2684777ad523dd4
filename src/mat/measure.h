/* The entries of an operator whose pattern is known, from a few products. */
#ifndef SCHURC_MEASURE_H
#define SCHURC_MEASURE_H

#include "compat.h"

/* Collective. `aij` is a guess at A whose pattern, with the diagonal, includes A's. Makes it equal to A. `name` is for
   the error if A has entries elsewhere. */
PetscErrorCode MatMeasureEntries(Mat A, const char name[], Mat aij);

#endif
