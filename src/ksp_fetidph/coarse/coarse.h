/* Stage 6, the coarse problem: the sum of what the subdomains leave on the primal unknowns. */
#ifndef SCHURC_FETIDPH_COARSE_H
#define SCHURC_FETIDPH_COARSE_H

#include "ksp_fetidph/local/factors.h"

/* Dense symmetric matrices on lists of a halo's unknowns; the values are lower triangles packed by columns. */
typedef struct {
  PetscInt             count;
  PetscInt            *start, *members;
  const PetscComplex **values;
} CoarseElements;

/* A sum of elements, factored by one rank. */
typedef struct {
  Assembly      assembly;
  LDLTPlan      plan;
  PetscInt     *position; /* of each unknown in the plan */
  Stored        factor;
  PetscComplex *x, *scratch;
  Arena         symbolic, numeric;
} CoarseMatrix;

/* Each rank eliminates the unknowns that it alone has. That leaves it one element on the others, the top unknowns, and
 * every rank gathers those elements and factors their sum. With few ranks that beats any further exchange. */
typedef struct {
  CoarseMatrix own, top;
  PetscInt    *number; /* of each unknown of the halo in `own`, or -1 */
  PetscInt    *kept;   /* each kept unknown's number in `top` */
} Redundant;

/* The elements are summed into a PETSc matrix for a KSP. */
typedef struct {
  KSP ksp; /* borrowed */
  Mat matrix;
  Vec b, x;
} Distributed;

typedef struct {
  Halo           halo;           /* of the primal unknowns */
  PetscInt       size, top_size; /* over all ranks: all of them, and those that several ranks have */
  PetscInt      *primal;         /* each shared unknown's number among them, or -1 */
  PetscInt      *top;            /* the global number of each of them among those that several ranks have, or -1 */
  PetscComplex  *vector;         /* over the halo */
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

/* Unless `exact`, the factors may be rounded to single precision. */
PetscErrorCode RedundantCreate(Coarse *coarse);
PetscErrorCode RedundantFactor(Coarse *coarse, PetscBool exact, PetscBool *stable);
PetscErrorCode RedundantSolve(Coarse *coarse);
PetscErrorCode RedundantDestroy(Redundant *redundant);
PetscErrorCode DistributedFactor(Coarse *coarse, PetscBool *stable);
PetscErrorCode DistributedSolve(Coarse *coarse);
PetscErrorCode DistributedDestroy(Distributed *distributed);

#endif
