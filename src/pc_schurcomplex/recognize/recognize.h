/* Reduces the user's operator to the standard form. */
#ifndef SCHURC_RECOGNIZE_H
#define SCHURC_RECOGNIZE_H

#include "pc_schurcomplex/recognize/sources.h"

/* Collective. Raises an error that names the block at fault if A is no such system. */
PetscErrorCode SystemCreate(Mat A, const SystemHints *hints, System *system);

#endif
