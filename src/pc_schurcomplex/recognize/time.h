/* Recognizing a problem in time: what its options and matrices must satisfy. */
#ifndef SCHURC_RECOGNIZE_TIME_H
#define SCHURC_RECOGNIZE_TIME_H

#include "pc_schurcomplex/recognize/sources.h"

/* All collective. Where nothing is sure of A's fields, adds the guesses that they are equal and follow one another. */
PetscErrorCode TimeGuessSplits(Mat A, const SystemHints *hints, PetscInt *count, Split splits[MOST_GUESSES]);

/* Raise an error unless each field holds whole steps; or unless K and V suit the method. */
PetscErrorCode TimeCheckFields(const Fields *fields, PetscInt steps);
PetscErrorCode TimeCheckSpaceMatrices(Mat K, Mat V);

#endif
