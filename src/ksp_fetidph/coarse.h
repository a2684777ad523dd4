/* Stage 6, the coarse problem: the sum of what the subdomains leave on the primal unknowns. */
#ifndef SCHURC_COARSE_H
#define SCHURC_COARSE_H

#include "ksp_fetidph/factors.h"

/* Dense symmetric matrices on lists of global coarse unknowns; the values are lower triangles packed by columns. */
typedef struct {
  PetscInt             count;
  PetscInt            *start, *members;
  const PetscComplex **values;
} CoarseElements;

/* Every rank gathers all elements and factors their sum. With few ranks that beats any exchange. */
typedef struct {
  Assembly      assembly;
  PetscInt      first_element; /* this rank's, among all */
  LDLTPlan      plan;
  PetscInt     *position; /* of each global unknown in the plan */
  PetscComplex *factor, *x, *scratch;
  Arena         arena;
} Redundant;

/* The elements are summed into a PETSc matrix for a KSP. */
typedef struct {
  KSP ksp; /* borrowed */
  Mat matrix;
  Vec b, x;
} Distributed;

typedef struct {
  Closure        closure; /* of the primal unknowns */
  PetscInt       size;    /* over all ranks */
  PetscInt      *primal;  /* each shared unknown's number among them, or -1 */
  PetscComplex  *vector;  /* over the closure */
  CoarseElements elements;
  PetscBool      is_redundant;
  Redundant      redundant;
  Distributed    distributed;
} Coarse;

/* All collective. `ksp` is used only if the problem is distributed. */
PetscErrorCode CoarseCreate(const Sharing *sharing, const Groups *groups, PCFETIDPHCoarseType type, KSP ksp,
                            Coarse *coarse);
PetscErrorCode CoarseFactor(Coarse *coarse, const Factors *factors, PetscBool *stable);
PetscErrorCode CoarseDestroy(Coarse *coarse);

/* coarse->vector comes with each rank's own contributions, and leaves with the solution. A failure gives NaN. */
PetscErrorCode CoarseSolve(Coarse *coarse);

PetscErrorCode RedundantCreate(Coarse *coarse);
PetscErrorCode RedundantFactor(Coarse *coarse, PetscBool *stable);
PetscErrorCode RedundantSolve(Coarse *coarse);
PetscErrorCode RedundantDestroy(Redundant *redundant);
PetscErrorCode DistributedFactor(Coarse *coarse, PetscBool *stable);
PetscErrorCode DistributedSolve(Coarse *coarse);
PetscErrorCode DistributedDestroy(Distributed *distributed);

#endif
