/* The ways of filling in a System whose fields are known. */
#ifndef SCHURC_SOURCES_H
#define SCHURC_SOURCES_H

#include "pc_schurcomplex/recognize/splits.h"
#include "pc_schurcomplex/system/system.h"

/* What the user said. */
typedef struct {
  SplitHints split;
  PetscInt   roles[ROLES];
  PetscReal  phi;       /* to use in place of the matrix's; or 0 */
  Mat        K, V;      /* NULL unless given, */
  PetscReal  given_phi; /* with this */
} SystemHints;

/* All collective. The first applies only if it sets system->K. */
PetscErrorCode SystemFromSharedBlocks(const SystemHints *hints, System *system);
PetscErrorCode SystemFromEntries(const SystemHints *hints, System *system);
PetscErrorCode SystemFromGivenBlocks(const SystemHints *hints, System *system);

#endif
