/* The ways of filling in a System whose fields are known. */
#ifndef SCHURC_SOURCES_H
#define SCHURC_SOURCES_H

#include "pc_schurcomplex/recognize/splits.h"
#include "pc_schurcomplex/system/system.h"

/* What the user said. */
typedef struct {
  SplitHints split;
  PetscInt   roles[ROLES];
  PetscReal  phi;              /* to use in place of the matrix's; or 0 */
  Mat        K, V;             /* NULL unless given, */
  PetscReal  given_phi;        /* with this */
  PetscInt   steps;            /* in time; or 0 */
  PetscBool  may_ignore_steps; /* where that is faster: only if a direct solver can back the general form up */
} SystemHints;

/* All collective. The first two apply only if they set system->K: the operator is a nest of views of two matrices; or
   it is known to be the standard form of K, V and phi, with the roles that `system` has. */
PetscErrorCode SystemFromSharedNest(const PetscInt wanted[ROLES], System *system);
PetscErrorCode SystemFromSharedBlocks(Mat K, Mat V, PetscReal phi, System *system);

/* From the entries of A, which is the operator or is laid out like it. */
PetscErrorCode SystemFromEntries(Mat A, DM dm, const PetscInt wanted[ROLES], System *system);

/* These two apply only if they set system->K: the operator is a nest of space-time blocks, as from
   SchurcCreateTimeKKT(); or its entries have the form in time with the hints' steps, or `may_miss` it. Iterating around
   the nearest such form is far slower than the general one, so it is only for where that cannot be had. */
PetscErrorCode SystemFromTimeNest(const SystemHints *hints, System *system);
PetscErrorCode SystemFromTimeEntries(const SystemHints *hints, PetscBool may_miss, System *system);

/* From the K, V and phi in the hints. */
PetscErrorCode SystemFromGivenBlocks(const SystemHints *hints, System *system);

/* Collective. The 2x2 system of the K, V and phi in the hints, and the sign of S against its Schur complement. */
PetscErrorCode GivenBlocksJoinForSchur(const SystemHints *hints, Mat S, Mat *whole, PetscReal *sign);

#endif
