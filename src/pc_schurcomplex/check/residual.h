/* The residual of an answer in the user's operator, measured so that no units, and no row, can hide an error.

   Each row is divided by its size: the sum of its entries' magnitudes, each times the largest free unknown of its
   field, plus its right-hand side. What is then a few roundings or less is noise, and counts as zero. Fixed unknowns
   move to the right-hand side, and their equations are measured apart. */
#ifndef SCHURC_RESIDUAL_H
#define SCHURC_RESIDUAL_H

#include "pc_schurcomplex/check/terms.h"
#include "pc_schurcomplex/kkt/blocks/boundary.h"

/* The residual that rounding leaves in a row, relative to its size: that of a short sum of products. */
#define NOISE (4 * PETSC_MACHINE_EPSILON)

/* Over one field's free equations. */
typedef struct {
  /* 2-norms after that division. */
  PetscReal load, residual, above_noise;
  PetscReal largest_term; /* among the blocks' products and the load */

  /* Only if the meter has roles. With m for the row sums of the equations' mass term M x: */
  PetscReal mass_residual; /* |r / sqrt(m)| / sqrt(min m) */
  PetscReal mass_field;    /* |M x / m| */
  PetscReal size[ROLES];   /* the sum of each block's magnitudes */
} FieldNorms;

typedef struct {
  FieldNorms *field;
  PetscReal   plain_load, plain_above_noise; /* 2-norms of all free rows as they are */
  PetscReal   spread; /* the largest size of a free row over the least, in the field where that is greatest */
  PetscReal   fixed;  /* the largest residual of a fixed equation that is above noise */
} ResidualNorms;

/* What a fixed equation has at its own node. */
typedef struct {
  PetscInt    row, node, equation; /* its local row, and its place in the boundary */
  PetscScalar product;
  PetscReal   size;
} OwnTerms;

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
  OwnTerms       *own;         /* of the fixed equations, by ascending row */
  size_t          own_count;
  ResidualNorms   norms;      /* as last measured */
  PetscBool       keep_noise; /* in the residual that is stored */
  const Roles    *roles;      /* in the operator or its transpose, if it has those mass terms; else NULL */
  PetscBool cancelling; /* whether an equation may be one term that cancels itself, as a divergence or a free control's
                           does */
  Vec fixed_x, lifted_b;
} ResidualMeter;

/* Collective. Makes a zeroed or an older meter fit A, which is laid out like layout->A, or its transpose. `table` is
 * NULL, or has A's entries. */
PetscErrorCode ResidualMeterUpdate(ResidualMeter *meter, const Layout *layout, const Boundary *boundary, Mat A,
                                   const Blocks *table, PetscBool transpose);
PetscErrorCode ResidualMeterDestroy(ResidualMeter *meter);

/* Collective. Sets meter->norms; x comes back unchanged. `residual` gets b - A x without its noise, and `weights` one
   over each row's size. The second may be NULL, or both, which is cheaper. */
PetscErrorCode ResidualMeasure(ResidualMeter *meter, Vec b, Vec x, Vec residual, Vec weights);

/* By local row: whether its equation is a fixed one. NULL if none is. */
static inline const char *FixedEquations(const ResidualMeter *meter)
{
  return meter->terms.transpose ? meter->boundary->fixed_column : meter->boundary->fixed_row;
}

#endif
