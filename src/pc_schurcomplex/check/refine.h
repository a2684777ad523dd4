/* Checks an answer against the user's operator, and corrects it until every field is right.

   A correction is first one more application of the approximate inverse, to a loose tolerance. Where that gains little,
   or the inverse is known to be of another matrix, it is FGMRES in the norm of the error estimate.

   Where the estimate may be too low, corrections go on until they no longer change the answer, as the iterative
   refinement of a direct solver does. If the form is not known at all, they first take the residual to rounding. */
#ifndef SCHURC_REFINE_H
#define SCHURC_REFINE_H

#include "pc_schurcomplex/check/estimate.h"
#include "pc_schurcomplex/check/weighted_gmres.h"

typedef enum {
  ANSWER_RIGHT,
  ANSWER_INVERSE_FAILED,
  ANSWER_STALLED,
  ANSWER_LOST_IN_ROUNDING /* the residual is rounding noise, yet not far below the right-hand side */
} AnswerKind;

typedef struct {
  AnswerKind kind;
  PetscReal  error;       /* as last estimated */
  PetscInt   corrections; /* applications of the inverse */
} Verdict;

/* A zeroed one is ready. */
typedef struct {
  ResidualMeter meter;
  Vec           residual, weights[2], correction, work; /* each made when a correction first needs it */
} Refiner;

/* Collective. refiner->meter must be up to date. FGMRES gets the owner's prefix and -schurc_refine_. */
PetscErrorCode SolveAndRefine(Refiner *refiner, PC owner, const ApproximateInverse *inverse, PetscBool has_guess, Vec b,
                              Vec x, Verdict *verdict);
PetscErrorCode RefinerDestroy(Refiner *refiner);

#endif
