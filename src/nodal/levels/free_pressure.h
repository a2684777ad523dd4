/* An enclosed flow whose pressure and its adjoint are left free by a constant each. Its matrix is singular. */
#ifndef SCHURC_NODAL_FREE_PRESSURE_H
#define SCHURC_NODAL_FREE_PRESSURE_H

#include "dense/real_matrix.h"
#include "nodal/levels/unknown.h"
#include "nodal/sparse/sparse.h"

/* Collective. Whether both constants are in the null space of S. */
PetscErrorCode IsPressureFree(const Sparse *S, const Unknown unknown[], PetscBool *is_free);

/* Collective. Subtracts the mean from a vector's pressures, and from their adjoints. That takes a right-hand side into
   the range of S, which rounding alone would leave; and it picks one of the solutions. */
PetscErrorCode RemoveMeanPressures(const Sparse *S, const Unknown unknown[], PetscReal x[]);

/* RealMatrixInvert() without the last pair of pressures. */
PetscErrorCode InvertWithPressurePinned(const Unknown unknown[], RealMatrix A, PetscReal *condition);

#endif
