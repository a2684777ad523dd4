/* The coarse problem's data, and its two direct solvers. */
#ifndef SCHURC_FETIDPH_COARSE_PROBLEM_H
#define SCHURC_FETIDPH_COARSE_PROBLEM_H

#include "direct/plan.h"
#include "ksp_fetidph/local/factors.h"

/* Dense symmetric matrices on lists of a halo's unknowns; the values are lower triangles packed by columns. */
typedef struct {
  PetscInt             count;
  PetscInt            *start, *members;
  const PetscComplex **values;
} CoarseElements;

/* A sparse matrix assembled from coarse elements, with its factorization on one rank. */
typedef struct {
  Assembly      assembly;
  LDLTPlan      plan;
  PetscInt     *position; /* of each unknown in the plan */
  ComplexArray  factor;
  PetscComplex *x, *scratch;
  Arena         symbolic, numeric;
} CoarseMatrix;

/* The redundant coarse solver. Each rank eliminates the primal unknowns that no other rank has, which leaves one dense
   element on its top unknowns. Every rank then gathers all those elements and factors their sum. With few ranks that is
   faster than any further communication. */
typedef struct {
  CoarseMatrix own, top;
  PetscInt    *number; /* of each unknown of the halo in `own`, or -1 */
  PetscInt    *kept;   /* each kept unknown's number in `top` */
} RedundantCoarse;

/* The distributed coarse solver: the elements are summed into a parallel PETSc matrix for a KSP. */
typedef struct {
  KSP ksp; /* borrowed */
  Mat matrix;
  Vec b, x;
} DistributedCoarse;

/* A solver from outside this folder, which does what CoarseSolve() promises. */
typedef struct {
  PetscErrorCode (*solve)(void *context, PetscComplex vector[]);
  void *context;
} NextLevel;

typedef struct {
  Halo                halo;           /* of the primal unknowns */
  PetscInt            size, top_size; /* global counts of the primal unknowns, and of the top ones */
  PetscInt           *primal;         /* each shared unknown's number among the primal ones, or -1 */
  PetscInt           *top;            /* each primal unknown's global number among the top ones, or -1 */
  PetscComplex       *vector;         /* the right-hand side or the solution, over the halo */
  CoarseElements      elements;
  PCFETIDPHCoarseType type; /* never auto */
  RedundantCoarse     redundant;
  DistributedCoarse   distributed;
  NextLevel           next; /* for the multilevel type, set by the caller */
} CoarseProblem;

/* The two direct solvers. Unless `exact`, the redundant one may round its factors to single precision. */
PetscErrorCode RedundantCreate(PlanCache *cache, CoarseProblem *coarse);
PetscErrorCode RedundantFactor(CoarseProblem *coarse, PetscBool exact, PetscBool *stable);
PetscErrorCode RedundantSolve(CoarseProblem *coarse);
PetscErrorCode RedundantDestroy(RedundantCoarse *redundant);
PetscErrorCode DistributedFactor(CoarseProblem *coarse, LUPlan *outcome);
PetscErrorCode DistributedSolve(CoarseProblem *coarse);
PetscErrorCode DistributedDestroy(DistributedCoarse *distributed);

#endif
