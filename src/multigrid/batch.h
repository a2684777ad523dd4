/* Solves with K + sigma V for several shifts at once, on the levels of one hierarchy. The cycle and the iteration are
   those of cycle.c and cocg.c, with a shift in each lane of the vector registers. */
#ifndef SCHURC_MULTIGRID_BATCH_H
#define SCHURC_MULTIGRID_BATCH_H

#include "multigrid/batch/lanes.h"
#include "multigrid/hierarchy.h"

/* A level, with what the hierarchy found for it. */
typedef struct {
  LaneLevel          lanes;
  const Prolongator *P;
  PetscReal          boost;
  int                visits;
  PetscReal          mass_ratio; /* the least V over K on the diagonal */
  PetscReal         *wide;       /* b in double precision, on a coarse level that ranks share */
} BatchLevel;

typedef struct {
  int          count, used; /* levels: all, and those that the present shifts need */
  PetscBool    truncated;   /* whether the hierarchy has more */
  BatchLevel   level[MOST_LEVELS];
  PetscReal    size[2]; /* of K and V, by which the levels' are divided */
  LaneWeights *weights;
  Lanes       *row;  /* scratch for the factorization */
  PetscInt    *slot; /* likewise */
  LaneKrylov   krylov;
  MPI_Datatype node, wide_node;
  Arena        arena;
} ShiftBatch;

/* One of the systems, (K + sigma V) x = b. */
typedef struct {
  PetscComplex sigma;
  PetscScalar *part[2];  /* the real part of b on the rank, and the imaginary part or NULL */
  PetscReal    residual; /* the norm that is small enough, */
  PetscReal    fraction; /* unless it is above this part of the first */

  /* The outcome. If it is solved, x has taken the place of b; if not, b is unchanged. */
  PetscBool solved;
  PetscInt  iterations;
} ShiftedSystem;

/* Whether the hierarchy is of a scalar problem with a symmetric K. */
PetscBool ShiftBatchSuits(const Hierarchy *hierarchy);

/* All collective. The hierarchy must outlive the batch, and should have been factored for the smallest of the shifts:
   the batch takes over the shape of its cycle, and the boosts of its factors. */
PetscErrorCode ShiftBatchCreate(const Hierarchy *hierarchy, ShiftBatch *batch);
PetscErrorCode ShiftBatchDestroy(ShiftBatch *batch);

/* Solves from 1 to LANES systems. */
PetscErrorCode ShiftBatchSolve(ShiftBatch *batch, PetscInt most_iterations, int count, ShiftedSystem systems[]);

/* Its parts: the factors for a shift in each lane, and one cycle from the first level's b to its x. */
PetscErrorCode ShiftBatchFactor(ShiftBatch *batch, const WideLanes *sigma);
PetscErrorCode ShiftBatchCycle(const ShiftBatch *batch);

#endif
