/* Whether a matrix is symmetric, whatever its flags say: MatZeroRows() leaves MAT_SYMMETRIC set. */
#ifndef SCHURC_SYMMETRY_H
#define SCHURC_SYMMETRY_H

#include "mat/probe.h"

/* Collective. The largest |a_ij - a_ji|, over the lesser of the two rows' diagonal entries or over a_ij if that is
 * larger. */
PetscErrorCode MatMeasureAsymmetry(Mat A, PetscReal *asymmetry);

/* Collective. Whether that is a matter of rounding, for any matrix with entries. */
PetscErrorCode MatProbeSymmetry(Mat A, PetscBool *symmetric);

#endif
