/* The command line of schurc-solve. */
#ifndef OPTIONS_H
#define OPTIONS_H

#include <schurc.h>

enum {
  MAX_PHI_COUNT = 256
};

typedef enum {
  INPUT_V, /* first, since its size is the measure of the others */
  INPUT_K,
  INPUT_TARGET,
  INPUT_SOURCE,
  INPUT_RHS,
  INPUT_COORDINATES,
  INPUT_COUNT
} Input;

/* A path that was not given is empty. */
typedef struct {
  char      inputs[INPUT_COUNT][PETSC_MAX_PATH_LEN];
  char      output[PETSC_MAX_PATH_LEN];
  PetscReal phi[MAX_PHI_COUNT + 1];
  PetscInt  phi_count, block_size;
} Options;

PetscErrorCode OptionsRead(Options *options);

/* Refuses options that are missing, contradictory or misspelled, and arguments that belong to no option. */
PetscErrorCode OptionsCheck(const Options *options);

#endif
