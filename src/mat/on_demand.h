/* Operations for any matrix that makes its rows on demand: see rows.h. All are collective. */
#ifndef SCHURC_ON_DEMAND_H
#define SCHURC_ON_DEMAND_H

#include "mat/halo.h"

/* z = y + A x, or y + A^T x, with A's MatCreateColumnHalo(). y may be z, or NULL for zero. */
PetscErrorCode OnDemandAddProduct(Mat A, const Halo *columns, PetscBool transpose, Vec x, Vec y, Vec z);
PetscErrorCode OnDemandGetDiagonal(Mat A, Vec diagonal);

/* These work on an AIJ copy. */
PetscErrorCode OnDemandCreateSubMatrix(Mat A, IS rows, IS columns, MatReuse reuse, Mat *part);
PetscErrorCode OnDemandView(Mat A, PetscViewer viewer);

#endif
