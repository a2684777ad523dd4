/* The small dense part of a problem in time.

   With the control eliminated the matrix is T (x) V + S (x) K, where T and S have two rows for each step. Let
   G = S + tau T, with tau = 0 unless S is singular or nearly so. The real Schur form of T G^-1 then makes the matrix
   block triangular, and each block on its diagonal is K + sigma V for a real or a complex shift sigma. Its
   eigenvectors, where they are well conditioned, make it block diagonal.

   The unknowns over time are called slots: the steps of the state, then those of the adjoint, then of the control. */
#ifndef SCHURC_TIME_PENCIL_H
#define SCHURC_TIME_PENCIL_H

#include "dense/tiled_matrix.h"
#include "pc_schurcomplex/kkt/form/time_form.h"

#define REALS_IN_A_SCALAR ((PetscInt)(sizeof(PetscScalar) / sizeof(PetscReal)))

/* A solve with K + sigma V, for one slot of the transformed system or for two that are a real and an imaginary part. */
typedef struct {
  PetscInt     slot, width;
  PetscComplex sigma;
  PetscReal    gain; /* a residual left in that solve is at most about this much larger in the original equations */
} TimeShift;

typedef struct {
  PetscInt    slots; /* of the state and the adjoint; 0 if the pencil has not been made */
  PetscInt    count;
  TimeShift  *shifts;            /* in the order of their slots, which is from the smallest if the form is diagonal */
  TiledMatrix forward, backward; /* transform the right-hand side, and the solution */
  RealMatrix  coupling;          /* above the diagonal blocks, times V - tau K; no value if the form is diagonal */
  PetscReal   tau;
  PetscReal   balance; /* by which the equations in the adjoint's slots are multiplied */

  /* Whether the cost and the control's effect act on each step alone, and about equally on all. */
  PetscBool even;

  /* With a control, whose cost is R (x) V: R^-1; what its right-hand side adds to the others; what they add to it. */
  TiledMatrix cost_inverse;
  RealMatrix  from_control, to_control;
} TimePencil;

/* Collective. That of the form or of its transpose. It is an error if the matrix is singular. */
PetscErrorCode TimePencilCreate(MPI_Comm comm, const TimeForm *form, PetscBool transpose, TimePencil *pencil);
PetscErrorCode TimePencilDestroy(TimePencil *pencil);

/* A role's first slot. */
static inline PetscInt FirstSlot(Role role, PetscInt steps)
{
  return role == STATE ? 0 : role == ADJOINT ? steps : 2 * steps;
}

#endif
