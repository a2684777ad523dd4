/* Catches a solver's error, so that another solver can be tried. */
#ifndef SCHURC_CATCH_H
#define SCHURC_CATCH_H

#include "support/error.h"

typedef struct {
  PetscErrorCode code; /* PETSC_SUCCESS if nothing was caught */
  MPI_Comm       comm; /* on which it was raised */
  char           message[SCHURC_MESSAGE_LENGTH];
} Caught;

PetscErrorCode CatchBegin(Caught *caught);
PetscErrorCode CatchEnd(MPI_Comm comm, PetscErrorCode code, Caught *caught);

/* PetscCall(), except for an error of a numerical kind that all ranks of `comm` raised together. Any other is raised
   again: bad input would stop the next solver too, and the ranks that saw no error may be waiting elsewhere. */
#define CallCatching(comm, call, caught)                                                                               \
  do {                                                                                                                 \
    PetscCall(CatchBegin(caught));                                                                                     \
    PetscCall(CatchEnd(comm, call, caught));                                                                           \
  } while (0)

#endif
