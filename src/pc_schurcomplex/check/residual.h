/* The residual of an answer in the user's operator, measured so that no units, and no row, can hide an error.

   Each row is divided by its size: the sum of its entries' magnitudes, each times the largest free unknown of its
   field, plus its right-hand side. What is then a few roundings or less is noise, and counts as zero. Fixed unknowns
   move to the right-hand side, and their equations are measured apart. */
#ifndef SCHURC_RESIDUAL_H
#define SCHURC_RESIDUAL_H

#include "pc_schurcomplex/check/terms.h"
#include "pc_schurcomplex/system/boundary.h"

/* The residual that rounding leaves in a row, relative to its size: that of a short sum of products. */
#define NOISE (4 * PETSC_MACHINE_EPSILON)

/* All but `fixed` are over the free equations, of each field or of all. */
typedef struct {
  /* 2-norms after that division. */
  PetscReal term[MOST_FIELDS][MOST_FIELDS]; /* of each block's product */
  PetscReal load[MOST_FIELDS];
  PetscReal residual[MOST_FIELDS], above_noise[MOST_FIELDS];

  /* 2-norms of the rows as they are. */
  PetscReal plain_load, plain_above_noise;

  /* Only if the meter has roles. With m for the row sums of the equations' mass term M x: */
  PetscReal mass_residual[MOST_FIELDS];     /* |r / sqrt(m)| / sqrt(min m) */
  PetscReal mass_field[MOST_FIELDS];        /* |M x / m| */
  PetscReal size[MOST_FIELDS][MOST_FIELDS]; /* the sum of each block's magnitudes */

  PetscReal spread; /* the largest size of a row over the least, in the field where that is greatest */
  PetscReal fixed;  /* the largest residual of a fixed equation that is above noise */
} ResidualNorms;

/* The unknown that a role's equation multiplies by a mass matrix: in V y, in V l and in V u, or V l / phi. */
static inline Role MassRole(const Roles *roles, Role equation)
{
  return equation == STATE ? STATE : equation == ADJOINT && roles->column[CONTROL] >= 0 ? CONTROL : ADJOINT;
}

typedef struct {
  Terms           terms;
  const Boundary *boundary;
  uint64_t        fingerprint; /* of the operator, when `terms` was made */
  PetscScalar    *saved;       /* the fixed unknowns, while they are taken out of x */
  PetscReal      *own_size;    /* by local row: for a fixed one, the magnitudes of its terms at its own node */
  PetscBool       keep_noise;  /* in the residual that is stored */
  const Roles    *roles;       /* in the operator or its transpose, if it has those mass terms; else NULL */
  Vec             fixed_x, lifted_b;
} ResidualMeter;

/* Collective. Makes a zeroed or an older meter fit A, which is laid out like fields->A, or its transpose. */
PetscErrorCode ResidualMeterUpdate(ResidualMeter *meter, const Fields *fields, const Boundary *boundary, Mat A,
                                   PetscBool transpose);
PetscErrorCode ResidualMeterDestroy(ResidualMeter *meter);

/* Collective. x comes back unchanged. `residual` gets b - A x without its noise, and `weights` one over each row's
   size. The second may be NULL, or both, which is cheaper. */
PetscErrorCode ResidualMeasure(ResidualMeter *meter, Vec b, Vec x, Vec residual, Vec weights, ResidualNorms *norms);

/* The largest among a field's terms and its load. */
static inline PetscReal LargestTerm(const ResidualNorms *norms, int a)
{
  return PetscMax(PetscMax(norms->load[a], norms->term[a][0]), PetscMax(norms->term[a][1], norms->term[a][2]));
}

/* By local row: whether its equation is a fixed one. NULL if none is. */
static inline const char *FixedEquations(const ResidualMeter *meter)
{
  return meter->terms.transpose ? meter->boundary->fixed_column : meter->boundary->fixed_row;
}

#endif
