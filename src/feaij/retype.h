/* Keeps an AIJ matrix whole when its type is set to feaij.

   MatSetType(A, MATAIJ) leaves an AIJ matrix alone, and programs rely on that whenever they call MatSetFromOptions()
   late. But no matrix has the type name feaij, so MatSetType(A, MATFEAIJ) destroys A's storage before it calls the
   creator. A guarded matrix sets its storage aside instead, and the creator takes it back. The destructor cannot tell
   which type comes next: after any other, the storage is freed only with the matrix. */
#ifndef SCHURC_RETYPE_H
#define SCHURC_RETYPE_H

#include "compat.h"
#include <petsc/private/matimpl.h>

/* Guards every seqaij and mpiaij matrix that is created from now on. Calling it again is safe. */
PetscErrorCode GuardNewAIJMatrices(void);

/* Guards a matrix again after PETSc has replaced its destructor: for a hash table, or on return from a subtype. */
PetscErrorCode MatGuardAgain(Mat A);

/* For a creator. Makes A an AIJ matrix: the one that it has just been, if `kept`, else a new one. `fresh` gets the
   operations of a new one. */
PetscErrorCode MatBecomeAIJ(Mat A, struct _MatOps *fresh, PetscBool *kept);

#endif
