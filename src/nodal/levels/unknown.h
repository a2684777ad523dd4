/* What the multigrid knows of each unknown of a level. The unknowns of a node are consecutive, and on one rank. */
#ifndef SCHURC_NODAL_UNKNOWN_H
#define SCHURC_NODAL_UNKNOWN_H

#include "mat/halo.h"

#define MOST_IN_BLOCK 4 /* unknowns that are pivoted together: as many as a vector register holds */

typedef enum {
  UNKNOWN_STATE, /* which its adjoint follows */
  UNKNOWN_ADJOINT,
  UNKNOWN_PASSIVE, /* a control or a multiplier without derivatives of its own, which is interpolated like the state */
  UNKNOWN_SMOOTH,  /* a control or a coefficient whose gradient is penalised */
  UNKNOWN_BORDER,  /* one with a dense row, which only the coarsest level solves for */
  UNKNOWN_KINDS
} UnknownKind;

/* Of a state and its adjoint in a flow. */
typedef enum {
  SPACE_NONE,
  SPACE_VELOCITY, /* one component of it */
  SPACE_FLUX,     /* a velocity whose equation has no derivative of it: a flux of mixed diffusion, or a bubble */
  SPACE_PRESSURE
} Space;

typedef struct {
  PetscInt kind;
  PetscInt field;  /* any number that those of one field share. A state and its adjoint have the same */
  PetscInt behind; /* the distance back to the state whose aggregate it joins; or -1 */
  PetscInt opens;  /* whether it is the first of a block */
  PetscInt space;
} Unknown;

/* Collective. A new array over the halo. */
PetscErrorCode SpreadUnknowns(const Halo *halo, const Unknown owned[], Unknown **all);

static inline PetscBool IsPaired(PetscInt kind)
{
  return (PetscBool)(kind <= UNKNOWN_ADJOINT);
}

static inline PetscBool IsMotion(const Unknown *unknown)
{
  return (PetscBool)(unknown->space == SPACE_VELOCITY || unknown->space == SPACE_FLUX);
}

/* Of a state or an adjoint. */
static inline PetscInt MateOf(const Unknown unknown[], PetscInt i)
{
  return unknown[i].kind == UNKNOWN_STATE ? i + 1 : i - 1;
}

#endif
