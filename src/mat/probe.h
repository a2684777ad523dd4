/* Comparing matrices by what they do to one pseudo-random vector. */
#ifndef SCHURC_PROBE_H
#define SCHURC_PROBE_H

#include "sys/hash.h"

PetscErrorCode VecSetProbe(Vec x, PetscInt seed);

/* How nearly a = factor * b. */
typedef struct {
  PetscScalar factor;
  PetscReal   mismatch; /* the largest |a - factor b| / |factor size| in any row; infinite if a value is not finite */
} Fit;

/* Collective. `size` is what rounding errors in b are proportional to; rows where it is zero are skipped. */
PetscErrorCode FitArrays(MPI_Comm comm, PetscInt n, const PetscScalar a[], const PetscScalar b[],
                         const PetscScalar size[], Fit *fit);
PetscErrorCode FitVectors(Vec a, Vec b, Vec size, Fit *fit);

/* Matrices agree to rounding if a probe differs by no more than this, relative to the diagonal. */
#define EXACT_MISMATCH 2e-12

#endif
