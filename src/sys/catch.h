/* Catches a solver's error, so that another solver can be tried. */
#ifndef SCHURC_CATCH_H
#define SCHURC_CATCH_H

#include "sys/error.h"

/* A debugging PETSc keeps a stack of calls. Past 64 frames, which nested solvers reach, its allocator overwrites its
   own lists (seen in 3.25). An error also takes a frame off for each function that it passes, even one that put none
   on. So a statement that runs a solver, or whose error is caught, gets an empty stack, and the caller's comes back
   intact. */
#if defined(PETSC_USE_DEBUG) && !defined(PETSC_HAVE_THREADSAFETY)
  #define OnOwnStack(statement)                                                                                        \
    do {                                                                                                               \
      const PetscStack callers_ = petscstack;                                                                          \
      petscstack.currentsize = petscstack.hotdepth = 0;                                                                \
      statement;                                                                                                       \
      petscstack = callers_;                                                                                           \
    } while (0)
#else
  #define OnOwnStack(statement) statement
#endif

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
    PetscErrorCode code_;                                                                                              \
    PetscCall(CatchBegin(caught));                                                                                     \
    OnOwnStack(code_ = (call));                                                                                        \
    PetscCall(CatchEnd(comm, code_, caught));                                                                          \
  } while (0)

#endif
