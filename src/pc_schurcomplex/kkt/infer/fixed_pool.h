/* The fixed unknowns that wait for a place in a field. */
#ifndef SCHURC_FIXED_POOL_H
#define SCHURC_FIXED_POOL_H

#include "pc_schurcomplex/kkt/infer/couplings.h"

/* Global rows, by the field that free equations have them in. Under FIXED are those that no free equation involves,
   which fit anywhere. */
typedef struct {
  PetscInt count[FIXED + 1], *rows[FIXED + 1];
} FixedPool;

/* Collective. The free unknowns must have their labels. */
PetscErrorCode FixedPoolCreate(const Couplings *c, FixedPool *pool);
PetscErrorCode FixedPoolDestroy(FixedPool *pool);

/* Collective. Moves all that are left to the first rank. */
PetscErrorCode FixedPoolGather(MPI_Comm comm, FixedPool *pool);

/* Whether `count` states and adjoints, and perhaps controls, can be taken without taking one of another field. */
PetscBool FixedPoolHasNodes(const FixedPool *pool, PetscInt count, PetscBool with_control);

/* The row that fits this field best. The pool must not be empty. */
PetscInt FixedPoolTake(FixedPool *pool, Role label);

static inline PetscInt FixedPoolSize(const FixedPool *pool)
{
  return pool->count[STATE] + pool->count[CONTROL] + pool->count[ADJOINT] + pool->count[FIXED];
}

#endif
