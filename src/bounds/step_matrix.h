/* The matrix of a step: S (A + D) S, for a KKT matrix A and a diagonal D >= 0 on the state and the control.

   The diagonal S scales each control back to its own diagonal entry in A, so that no row of the control hides another's
   error, or is taken for a Dirichlet condition. It is 1 on the state, so that K stays the operator that it is. */
#ifndef SCHURC_STEP_MATRIX_H
#define SCHURC_STEP_MATRIX_H

#include "pc_schurcomplex/kkt/layout/roles.h"

typedef struct {
  Mat      nest;
  Mat      given[ROLES][ROLES]; /* A's blocks that a step changes, as AIJ; NULL for those that the nest shares with A */
  Mat      block[ROLES][ROLES]; /* the nest's copies of those */
  uint64_t pattern;             /* the fingerprint of A */
} StepMatrix;

/* Collective, as are all. Takes the values of A, a nest of 3 x 3 blocks. It keeps its own matrices while A keeps its
   pattern, so that a PC keeps its symbolic work. */
PetscErrorCode StepMatrixFollow(Mat A, const PetscBool bounded[ADJOINT], StepMatrix *step);

/* Sets D, and gets S. Both are laid out like A's rows. */
PetscErrorCode StepMatrixSetDiagonal(StepMatrix *step, Vec added, Vec scaling);

PetscErrorCode StepMatrixDestroy(StepMatrix *step);

#endif
