/* The iterate of a solve with bounds, and the step that both methods take from it. All functions are collective.

   Bound k asks that sign_k (x_row - value_k) >= 0. It has a multiplier z_k >= 0, and at the optimum A x - b is the sum
   of sign_k z_k e_row. In a step each bound acts as a spring, with a force and a stiffness that the method chooses. */
#ifndef SCHURC_ITERATE_H
#define SCHURC_ITERATE_H

#include "bounds/step_matrix.h"

/* Of its field's size: an unknown that is no further than this from its bound is on it. It is a hundredth of the error
   that PCSCHURC allows a field. */
#define BOUND_TOLERANCE 1e-9

typedef struct {
  PetscInt  row; /* on this rank */
  Role      field;
  PetscReal sign, value;
  PetscReal width;            /* the distance to the row's other bound, which is next in the list; or INFINITY */
  PetscReal curvature;        /* A's diagonal entry */
  PetscReal distance;         /* sign (x_row - value) */
  PetscReal gap, multiplier;  /* on the central path */
  PetscReal newton_gap;       /* after a whole step along it, whose multiplier is the force */
  PetscReal force, stiffness; /* a step leaves the force at what the spring then exerts */
  PetscBool held;             /* whether it is taken to be active */
} Bound;

/* What lasts from one call to the next. */
typedef struct {
  StepMatrix matrix;
  PetscBool  monitor;
  PetscInt   most_solves;
  PetscInt   solves, iterations; /* of the last call */
} BoundsSolver;

typedef struct {
  MPI_Comm      comm;
  BoundsSolver *solver;
  KSP           ksp;
  KSP           inner;            /* PCSCHURC's factor solver; NULL under another PC */
  PetscReal     rtol, inner_rtol; /* the user's */
  Mat           A;
  Vec           b, x, residual, step, scaling, saved;
  PetscInt      first_row[ROLES + 1]; /* of each field, on this rank */
  PetscInt      count;                /* of bounds, on this rank */
  Bound        *bounds;
  PetscBool     bounded[ADJOINT];
  PetscReal     weight[ADJOINT]; /* the mean of each field's diagonal entries */

  PetscReal size[ROLES];         /* each field's largest magnitude */
  PetscReal change;              /* the last step's, relative to that, in the field where it is largest */
  PetscReal scale[ADJOINT];      /* the lengths over which the bounds act */
  PetscReal energy;              /* a typical unknown's share of the cost */
  PetscReal negligible[ADJOINT]; /* a field that is no larger counts as zero */
} Iterate;

/* Lets PCSCHURC, which holds each field to its tolerance, stop at `rtol` if that is looser than the user's. A residual
   may hide a field, so any other solver keeps its own. */
PetscErrorCode IterateLoosenSolver(const Iterate *it, PetscReal rtol);

/* Solves without bounds, and measures the scales. */
PetscErrorCode IterateStartUnbounded(Iterate *it);

/* Measures the scales at the x that there is. */
PetscErrorCode IterateStartHere(Iterate *it);

/* Moves x to where the springs balance it, to the relative tolerance `rtol`. An error ends a run that has used up its
   solves. */
PetscErrorCode IterateStep(Iterate *it, PetscReal rtol);

/* Brings the sizes and the distances up to date with x. */
PetscErrorCode IterateMeasure(Iterate *it);

/* Moves each unknown that is held onto its bound. */
PetscErrorCode IteratePutOnBounds(Iterate *it);

/* Sets the force of each bound that is held to what x needs of it, and that of the others to zero. */
PetscErrorCode IterateFindReactions(Iterate *it);

/* For each field, the stiffness that holds an unknown at its bound against forces like the present ones. */
PetscErrorCode IterateGetRigidity(const Iterate *it, PetscReal rigidity[ADJOINT]);

/* The distance from a bound that counts as none. */
PetscReal IterateTolerance(const Iterate *it, Role field);

/* The monitor's line for the last solve. */
PetscErrorCode IterateReport(const Iterate *it, const char method[], PetscReal held, PetscReal changed);

#endif
