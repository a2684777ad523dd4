/* K + sigma V factored by ldlt/, as a PC. The first rank does all the work.

   There is no pivoting. Where sigma is not real, the imaginary part of the matrix is definite, and stays so in every
   Schur complement: no pivot can vanish, even if K is indefinite or singular. */
#ifndef SCHURC_SHIFTED_FACTORIZATION_H
#define SCHURC_SHIFTED_FACTORIZATION_H

#include "shifted/shifted.h"

#define PCSCHURCLDLT "schurc_ldlt"

PetscErrorCode PCCreate_LDLT(PC pc);

/* Collective. Whether Z is complex symmetric, or has signs that make it so. */
PetscErrorCode LDLTSuits(Mat Z, PetscBool *suits);

#endif
