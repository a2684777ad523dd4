/* The structure of a sparse symmetric matrix. */
#ifndef SCHURC_LDLT_PATTERN_H
#define SCHURC_LDLT_PATTERN_H

#include "sys/memory.h"

/* The lower triangle by rows. A row starts with its diagonal; its other columns come in any order. */
typedef struct {
  PetscInt  n;
  PetscInt *start, *column;
} Pattern;

PetscBool PatternEqual(const Pattern *a, const Pattern *b);

/* Lists of unknowns that are coupled all to all, such as finite elements. An entry of -1 is skipped. */
typedef struct {
  PetscInt        count, unknowns;
  const PetscInt *start, *members;
} Cliques;

/* The cliques that each unknown is in: unknown i is Cliques.members[at[k]], in clique[k], for k in start[i]..start[i +
   1]. */
typedef struct {
  PetscInt *start, *clique, *at;
} Incidence;

PetscErrorCode IncidenceCreate(const Cliques *cliques, Incidence *incidence);
PetscErrorCode IncidenceDestroy(Incidence *incidence);

/* The pattern of a sum of dense matrices, one on each clique, and where their entries go: entry (a, b) of clique c, of
   size m, adds to entry slot[offset[c] + a m + b] of the sum. One above the diagonal goes to a spare entry after
   the last, so that adding up needs no test; there are several, so that such additions do not wait on one another. */
#define SPARE_ENTRIES 16
typedef struct {
  Pattern   pattern;
  size_t   *offset;
  PetscInt *slot;
} Assembly;

PetscErrorCode AssemblyCreate(const Cliques *cliques, Assembly *assembly);
PetscErrorCode AssemblyDestroy(Assembly *assembly);

#endif
