/* The residual of an answer in the user's operator, measured so that no units, and no row, can hide an error.

   Each row is divided by its size: the sum of its entries' magnitudes, each times the largest free unknown of its
   field, plus its right-hand side. What is then a few roundings or less is noise, and counts as zero. Fixed unknowns
   move to the right-hand side, and their equations are measured apart. */
#ifndef SCHURC_RESIDUAL_H
#define SCHURC_RESIDUAL_H

#include "pc_schurcomplex/check/terms.h"
#include "pc_schurcomplex/system/boundary.h"

/* 2-norms over the free equations of each field, after that division. */
typedef struct {
  PetscReal term[MOST_FIELDS][MOST_FIELDS]; /* of each block's product */
  PetscReal load[MOST_FIELDS];
  PetscReal residual[MOST_FIELDS], above_noise[MOST_FIELDS];
  PetscReal fixed; /* the largest residual of a fixed equation that is above noise */
} ResidualNorms;

typedef struct {
  Terms           terms;
  const Boundary *boundary;
  uint64_t        fingerprint; /* of the operator, when `terms` was made */
  PetscScalar    *saved;       /* the fixed unknowns, while they are taken out of x */
  PetscReal      *own_size;    /* by local row: for a fixed one, the magnitudes of its terms at its own node */
  PetscBool       keep_noise;  /* in the residual that is stored */
  Vec             fixed_x, lifted_b;
} ResidualMeter;

/* Collective. Makes a zeroed or an older meter fit A, which is laid out like fields->A, or its transpose. */
PetscErrorCode ResidualMeterUpdate(ResidualMeter *meter, const Fields *fields, const Boundary *boundary, Mat A,
                                   PetscBool transpose);
PetscErrorCode ResidualMeterDestroy(ResidualMeter *meter);

/* Collective. x comes back unchanged. `residual` gets b - A x without its noise, and `weights` one over each row's
   size. The second may be NULL, or both, which is cheaper. */
PetscErrorCode ResidualMeasure(ResidualMeter *meter, Vec b, Vec x, Vec residual, Vec weights, ResidualNorms *norms);

/* Collective. The largest magnitude in each field of x, which is like the rows of fields->A. */
PetscErrorCode LargestOfFields(const Fields *fields, Vec x, PetscReal largest[MOST_FIELDS]);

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
