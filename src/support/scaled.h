/* A multiple of a matrix that shares the matrix's storage and follows its changes. */
#ifndef SCHURC_SCALED_H
#define SCHURC_SCALED_H

#include "compat.h"

PetscErrorCode MatCreateScaled(Mat base, PetscScalar scale, Mat *result);
PetscErrorCode MatScaledSetScale(Mat A, PetscScalar scale);

/* A = scale * base, with base borrowed. Any other kind of matrix is its own base. */
PetscErrorCode MatUnwrapScaled(Mat A, Mat *base, PetscScalar *scale);

#endif
