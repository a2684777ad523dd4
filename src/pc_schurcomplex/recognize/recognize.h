/* Reduces the user's operator to the standard form. */
#ifndef SCHURC_RECOGNIZE_H
#define SCHURC_RECOGNIZE_H

#include "pc_schurcomplex/recognize/sources.h"

/* Collective. If A is not of that form, system->K is NULL and the refusal names the block at fault. */
PetscErrorCode SystemCreate(Mat A, const SystemHints *hints, System *system);

#endif
