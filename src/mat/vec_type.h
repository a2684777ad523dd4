/* Where schurc's vectors meet a user's matrix.

   schurc computes on ordinary host vectors, and MatGetAsAIJ() gives matrices that take those. A user's matrix may take
   only its own, as one on a device does. */
#ifndef SCHURC_VEC_TYPE_H
#define SCHURC_VEC_TYPE_H

#include "compat.h"

PetscBool IsOrdinaryVecType(VecType type);

/* Whether x is a seq or an mpi vector, and so can be combined with schurc's own. */
PetscErrorCode VecIsOrdinary(Vec x, PetscBool *ordinary);

/* The type of vector that A's products need. A nest or a parallel matrix may leave it to its blocks to say. */
PetscErrorCode MatFindVecType(Mat A, VecType *type);

/* Collective. MATOP_MULT or MATOP_MULT_TRANSPOSE from x to y, or MATOP_GET_DIAGONAL into y with x = y. Vectors of
   another type than A's are copied to and from vectors of that type. */
PetscErrorCode MatApplyOnOwnVecs(Mat A, MatOperation operation, Vec x, Vec y);

/* Whether A takes both vectors as they are. */
PetscErrorCode MatTakesVecs(Mat A, Vec x, Vec y, PetscBool *takes);

/* VecCopy() between any two types. */
PetscErrorCode VecCopyEntries(Vec from, Vec to);

/* Collective. The 1-norm of a user's vector, which PETSc's own cache may get wrong. */
PetscErrorCode VecTrueNorm(Vec x, PetscReal *norm);

#endif
