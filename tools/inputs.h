/* The input files, read on rank 0 and checked against one another before anything of their declared size exists. */
#ifndef INPUTS_H
#define INPUTS_H

#include "options.h"
#include "reader/matrix_file.h"

typedef struct {
  PetscInt   unknowns, controls, block_size; /* on all ranks */
  MatrixFile files[INPUT_COUNT];             /* empty on the other ranks, and where no file was named */
} Inputs;

/* Collective. The caller frees the files. */
PetscErrorCode InputsRead(const Options *options, Inputs *inputs);

#endif
