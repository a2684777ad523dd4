/* Recognizing a problem in time: what its options and matrices must satisfy. */
#ifndef SCHURC_RECOGNIZE_TIME_H
#define SCHURC_RECOGNIZE_TIME_H

#include "pc_schurcomplex/kkt/form/hints.h"
#include "pc_schurcomplex/kkt/form/system.h"

/* All collective. Where nothing is sure of A's fields, adds the guesses that they are equal and follow one another. */
PetscErrorCode TimeGuessSplits(Mat A, PetscInt steps, Splits *splits);

/* Raise an error unless the operator can have the hints' steps; unless each field holds whole steps; or unless K and V
 * suit the method. K may be NULL. */
PetscErrorCode TimeCheckOperator(Mat A, const SystemHints *hints);
PetscErrorCode TimeCheckFields(const Layout *layout, PetscInt steps);
PetscErrorCode TimeCheckSpaceMatrices(Mat K, Mat V);

/* These two apply only if they set system->K: the operator is a nest of space-time blocks, as from
   SchurcCreateTimeKKT(); or its entries have the form in time with the hints' steps, or `may_miss` it. Iterating around
   the nearest such form is far slower than the general one, so it is only for where that cannot be had. */
PetscErrorCode SystemFromTimeNest(const SystemHints *hints, System *system);
PetscErrorCode SystemFromTimeEntries(const SystemHints *hints, PetscBool may_miss, System *system);

#endif
