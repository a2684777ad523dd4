/* Views: multiples of a matrix that share its storage, follow its changes and never change it. */
#ifndef SCHURC_SCALED_H
#define SCHURC_SCALED_H

#include "mat/read_only.h"

/* MatScale() on the result changes its scale. All other changes are refused. */
PetscErrorCode MatCreateScaled(Mat base, PetscScalar scale, Mat *result);
PetscErrorCode MatScaledSetScale(Mat A, PetscScalar scale);

/* The same for scale * conj(base). */
PetscErrorCode MatCreateConjugate(Mat base, PetscScalar scale, Mat *result);

/* A view equal to `base` that refuses MatScale() too. If `base` is a view, the result follows its scale. */
PetscErrorCode MatCreateAlias(Mat base, Mat *result);

#endif
