/* The command line of schurc-solve. */
#ifndef OPTIONS_H
#define OPTIONS_H

#include <schurc.h>

enum {
  MAX_PHI_COUNT = 256
};

/* The matrices come first, and before the others those that set the numbers of unknowns and of controls. */
typedef enum {
  INPUT_V,
  INPUT_K,
  INPUT_R,
  INPUT_Q,
  INPUT_B,
  INPUT_N,
  INPUT_D,
  INPUT_TARGET,
  INPUT_SOURCE,
  INPUT_RHS,
  INPUT_INITIAL,
  INPUT_COORDINATES,
  INPUT_COUNT,
  MATRIX_COUNT = INPUT_TARGET
} Input;

typedef struct {
  PetscInt  steps; /* 0 for a problem without time */
  PetscReal end;
  PetscInt  scheme; /* a SchurcTimeScheme */
  PetscBool periodic;
} TimeOptions;

/* A path that was not given is empty. */
typedef struct {
  char        inputs[INPUT_COUNT][PETSC_MAX_PATH_LEN];
  char        output[PETSC_MAX_PATH_LEN];
  PetscReal   phi[MAX_PHI_COUNT + 1];
  PetscInt    phi_count, block_size;
  TimeOptions time;
} Options;

PetscErrorCode OptionsRead(Options *options);

/* The option's name, without its dash. */
const char *InputName(Input input);

/* Whether any of Q, R, B, N and D was named. */
PetscBool OptionsAreGeneral(const Options *options);

/* Refuses options that are missing, contradictory or misspelled, and arguments that belong to no option. */
PetscErrorCode OptionsCheck(const Options *options);

#endif
