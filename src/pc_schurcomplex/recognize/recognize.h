/* Reduces the user's operator to the standard form. */
#ifndef SCHURC_RECOGNIZE_H
#define SCHURC_RECOGNIZE_H

#include "pc_schurcomplex/recognize/fields/infer.h"
#include "pc_schurcomplex/recognize/sources.h"

/* Collective. If A is not of that form, system->K is NULL and the refusal names the block at fault.
   `inferred` keeps fields that were found from the entries, from one call to the next. */
PetscErrorCode SystemCreate(Mat A, const SystemHints *hints, InferredFields *inferred, System *system);

#endif
