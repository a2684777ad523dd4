/* The entries of a matrix of any type, as plain AIJ. */
#ifndef SCHURC_AS_AIJ_H
#define SCHURC_AS_AIJ_H

#include "compat.h"

/* Whether a matrix has entries to read, as opposed to only a product. */
PetscErrorCode MatHasEntries(Mat A, PetscBool *has);

/* A new reference to A if it is plain seqaij or mpiaij, else such a copy: AIJ's subtypes lack some of its operations,
   or refuse ordinary vectors. `name` is for the error if A is unassembled or matrix-free. */
PetscErrorCode MatGetAsAIJ(Mat A, const char name[], Mat *aij);

/* Collective. For a matrix that goes to the user. Under -mat_seqaij_type PETSc cannot duplicate or transpose a plain
   one, so that is replaced by a copy of the option's subtype. */
PetscErrorCode MatFollowSubtypeOption(Mat *A);

/* The MatConvert() of one of schurc's own types. */
PetscErrorCode MatConvertByAIJ(Mat A, MatType type, MatReuse reuse, Mat *result);

/* Collective. MatGetDiagonal(), also for the types with entries that lack it, and for a vector of any type. */
PetscErrorCode MatGetAnyDiagonal(Mat A, Vec diagonal);

/* Gives `to` the near-null space of `from`, if it has one. */
PetscErrorCode MatPassNearNullSpace(Mat from, Mat to);

#endif
