/* Keeps -mat_seqaij_type away from the matrices that schurc works with.

   That option gives a subtype to every sequential AIJ matrix that PETSc creates, even inside an operation on a plain
   one, and PETSc's operations do not expect it. MatTranspose() then wipes its own result, MatDuplicate() leaves out
   the subtype's data, and aijcrl's products miss MatScale(). Device subtypes would also refuse host vectors. */
#ifndef SCHURC_PLAIN_AIJ_H
#define SCHURC_PLAIN_AIJ_H

#include "compat.h"

/* PetscCall(), with the option out of the database until the call returns, even by an error. Every entry point that
   may create matrices goes through this. */
#define CallWithPlainAIJ(call)                                                                                         \
  do {                                                                                                                 \
    char          *subtype_;                                                                                           \
    PetscErrorCode plain_error_;                                                                                       \
    PetscCall(SubtypeOptionHide(&subtype_));                                                                           \
    plain_error_ = (call);                                                                                             \
    PetscCall(SubtypeOptionRestore(&subtype_));                                                                        \
    PetscCall(plain_error_);                                                                                           \
  } while (0)
PetscErrorCode SubtypeOptionHide(char **subtype);
PetscErrorCode SubtypeOptionRestore(char **subtype);

PetscErrorCode SubtypeOptionIsSet(PetscBool *set);

/* Collective. Whether A is a seqaij, or an mpiaij of two such blocks, and creates ordinary vectors. */
PetscErrorCode MatIsPlainAIJ(Mat A, PetscBool *plain);

#endif
