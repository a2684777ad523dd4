/* Refusals for a matrix whose storage belongs to other matrices. */
#ifndef SCHURC_READ_ONLY_H
#define SCHURC_READ_ONLY_H

#include "compat.h"

/* Gives A operations that refuse to change its entries, and say what to do instead. */
PetscErrorCode MatRefuseChanges(Mat A);

/* Collective. The error of those operations. */
PetscErrorCode MatRefuse(Mat A, const char operation[]);

/* Collective. MatSetValues() is not collective, so it only discards its values. A's MatAssemblyBegin() must call this,
   which then refuses on all ranks and leaves A assembled. */
PetscErrorCode MatRefuseSetValues(Mat A);

#endif
