/* Checks an answer against the user's operator, and corrects it until every field is right. There are two stages.

   The first makes each field's equations hold. That does not show the fields to be right: a residual is blind where
   coefficients differ by orders of magnitude, or one field is far smaller than another. But a correction is about as
   large as the error that it removes. So the second stage corrects until that no longer changes any field, as the
   iterative refinement of a direct solver does. It is skipped where bound.h shows it needless.

   A correction is one more application of the approximate inverse, to a loose tolerance. Where that gains little, or
   the inverse is known to be of another matrix, it is FGMRES on the operator. */
#ifndef SCHURC_REFINE_H
#define SCHURC_REFINE_H

#include "pc_schurcomplex/check/residual.h"
#include "pc_schurcomplex/check/weighted_gmres.h"

typedef struct {
  PetscReal error;    /* in each field, relative to the field */
  PetscReal residual; /* |b - A x| / |b|, as a KSP means its tolerance; 1 for none */
} Tolerances;

typedef enum {
  ANSWER_RIGHT,
  ANSWER_INVERSE_FAILED,
  ANSWER_STALLED,
  ANSWER_LOST_IN_ROUNDING /* the residual is rounding noise, yet not far below the right-hand side */
} AnswerKind;

typedef struct {
  AnswerKind kind;
  PetscReal  error;        /* in the worst field, as last estimated; 0 if it was not */
  PetscBool  data_limited; /* whether a right answer has that error because rounding the data changes it as much */
  PetscInt   corrections;  /* applications of the inverse */
} Verdict;

/* A zeroed one is ready. */
typedef struct {
  ResidualMeter meter;
  Vec           residual, weights[2], correction, work; /* each made when a correction first needs it */
} Refiner;

/* Collective. refiner->meter must be up to date, and has roles if the bound holds. FGMRES gets the owner's prefix and
   -schurc_refine_. */
PetscErrorCode SolveAndRefine(Refiner *refiner, PC owner, const ApproximateInverse *inverse, Tolerances tolerances,
                              PetscBool has_guess, Vec b, Vec x, Verdict *verdict);
PetscErrorCode RefinerDestroy(Refiner *refiner);

#endif
