/* Writes y, u and lambda for every phi to one file: the columns of a Matrix Market array, or a run of PETSc Vecs. */
#ifndef OUTPUT_H
#define OUTPUT_H

#include "solver.h"

/* Fails now, and not after the solves, if the output cannot be written or would replace an input. */
PetscErrorCode OutputCheck(const Options *options);
PetscErrorCode OutputWrite(const Options *options, const Solution solutions[]);

#endif
