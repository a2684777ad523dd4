/* Errors that one rank may see alone, raised on all. */
#ifndef SCHURC_ERROR_H
#define SCHURC_ERROR_H

#include "compat.h"

#define SCHURC_MESSAGE_LENGTH 640 /* characters in an error that the ranks share */

/* Collective. `failed` is true on all ranks if `ok` is false on any; `message` is then the lowest such rank's. */
PetscErrorCode ErrorAgree(MPI_Comm comm, int ok, PetscBool *failed, char message[SCHURC_MESSAGE_LENGTH],
                          const char format[], ...) PETSC_ATTRIBUTE_FORMAT(5, 6);

/* PetscCheck() for a condition that may differ between ranks. */
#define CheckAll(comm, condition, code, ...)                                                                           \
  do {                                                                                                                 \
    char      message_[SCHURC_MESSAGE_LENGTH];                                                                         \
    PetscBool failed_;                                                                                                 \
    PetscCall(ErrorAgree(comm, (condition) ? 1 : 0, &failed_, message_, __VA_ARGS__));                                 \
    PetscCheck(!failed_, comm, code, "%s", message_);                                                                  \
  } while (0)

/* PetscCall() for work that each rank does alone, such as an ordering that may run out of integers or of memory. */
#define CallAlone(comm, call)                                                                                          \
  do {                                                                                                                 \
    const PetscErrorCode own_error_     = (call);                                                                      \
    PetscBool            all_succeeded_ = (PetscBool)!own_error_;                                                      \
    PetscCall(AllOf(comm, &all_succeeded_));                                                                           \
    PetscCall(own_error_);                                                                                             \
    PetscCheck(all_succeeded_, PETSC_COMM_SELF, PETSC_ERR_LIB, "Another rank failed in %s: see its message", #call);   \
  } while (0)

/* Collective. Replaces a flag by its conjunction, or its disjunction, over the ranks. */
PetscErrorCode AllOf(MPI_Comm comm, PetscBool *flag);
PetscErrorCode AnyOf(MPI_Comm comm, PetscBool *flag);

#endif
