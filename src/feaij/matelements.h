/* MATELEMENTS: a matrix that is an ElementSum, and stores no rows. */
#ifndef SCHURC_FEAIJ_MATELEMENTS_H
#define SCHURC_FEAIJ_MATELEMENTS_H

#include "feaij/element_sum.h"

PetscErrorCode MatCreate_Elements(Mat A);

/* Borrowed; NULL for a matrix of another type. */
const ElementSum *MatGetElementSum(Mat A);

#endif
