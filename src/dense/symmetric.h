/* Small dense symmetric matrices of real numbers, through LAPACK. Each is n x n, with both triangles. */
#ifndef SCHURC_SYMMETRIC_H
#define SCHURC_SYMMETRIC_H

#include "compat.h"

/* In place. A matrix that is not positive definite is left spoiled. */
PetscErrorCode DenseInvertDefinite(PetscInt n, PetscReal A[], PetscBool *definite);

/* Puts the x with A x = mu B x and mu > `least` in A's first columns, from the largest mu down, and spoils B. None is
   found unless B is positive definite. */
PetscErrorCode DenseEigenvectorsAbove(PetscInt n, PetscReal least, PetscReal A[], PetscReal B[], PetscInt *found);

#endif
