/* When a factor may be stored in single precision, and how it is rounded. */
#ifndef SCHURC_LDLT_PRECISION_H
#define SCHURC_LDLT_PRECISION_H

#include "ldlt/ldlt.h"

/* Whether solves with the factor of these values, once rounded to single precision, keep about four digits. The
   factorization must have been stable. */
PetscBool LDLTSuitsSingle(const LDLTPlan *plan, const PetscComplex values[], const PetscComplex factor[]);

/* Rounds numbers to single precision. `storage` has room for count + DENSE_TILE rounded numbers, and may be `numbers`
   itself. */
ComplexArray ComplexArrayRound(size_t count, const PetscComplex numbers[], void *storage);

/* Copies numbers into an arena, rounded if `single`. */
PetscErrorCode ComplexArrayCopy(size_t count, const PetscComplex numbers[], PetscBool single, Arena *arena,
                                ComplexArray *array);

#endif
