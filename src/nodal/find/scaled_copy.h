/* The user's matrix without its stored zeros, and with each equation multiplied by the number that makes the whole
   symmetric. That undoes the signs and scales of rows, a semismooth Newton method's among them, and turns the
   complementarity equations of an interior point method into its barrier terms. */
#ifndef SCHURC_NODAL_SCALED_COPY_H
#define SCHURC_NODAL_SCALED_COPY_H

#include "nodal/sparse/sparse.h"

typedef struct {
  Sparse     S;
  PetscReal *scale;     /* of each row; all 1 if no others make the matrix symmetric */
  char      *used;      /* for each entry that the user's matrix stores: whether it has ever been nonzero */
  PetscBool  symmetric; /* to rounding, in a sample, and but for equations that fix their unknowns */
} ScaledCopy;

/* Collective. Makes a zeroed one from a real AIJ matrix, which must be finite; or gives one the new values of the
   same stored pattern. S has the `same_pattern` as before unless a stored zero has become nonzero. */
PetscErrorCode ScaledCopyUpdate(Mat aij, ScaledCopy *copy, PetscBool *same_pattern);
PetscErrorCode ScaledCopyDestroy(ScaledCopy *copy);

#endif
