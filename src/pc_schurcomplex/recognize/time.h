/* Recognizing a problem in time: what its options and matrices must satisfy. */
#ifndef SCHURC_RECOGNIZE_TIME_H
#define SCHURC_RECOGNIZE_TIME_H

#include "pc_schurcomplex/recognize/sources.h"

/* All collective. Where nothing is sure of A's fields, adds the guesses that they are equal and follow one another. */
PetscErrorCode TimeGuessSplits(Mat A, PetscInt steps, PetscInt *count, Split splits[MOST_GUESSES]);

/* Raise an error unless the operator can have the hints' steps; unless each field holds whole steps; or unless K and V
 * suit the method. */
PetscErrorCode TimeCheckOperator(Mat A, const SystemHints *hints);
PetscErrorCode TimeCheckFields(const Fields *fields, PetscInt steps);
PetscErrorCode TimeCheckSpaceMatrices(Mat K, Mat V);

#endif
