/* The product with a shifted matrix. */
#ifndef SCHURC_SHIFTED_PRODUCT_H
#define SCHURC_SHIFTED_PRODUCT_H

#include "shifted/shifted.h"

/* Collective. */
PetscErrorCode ShiftedMultiply(Shifted *shifted, Vec x, Vec y);
PetscErrorCode ColumnHaloDestroy(ColumnHalo *columns);

#endif
