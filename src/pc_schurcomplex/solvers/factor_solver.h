/* Solves with the factor K + sigma V, by whichever KSP the user or `auto` picks. */
#ifndef SCHURC_FACTOR_SOLVER_H
#define SCHURC_FACTOR_SOLVER_H

#include "ksp_fetidph/fetidph.h"
#include "pc_schurcomplex/solvers/budget.h"
#include "pc_schurcomplex/solvers/ops.h"
#include "pc_schurcomplex/solvers/symmetrize.h"
#include "shifted/presb.h"

typedef struct {
  KSP                    ksp;
  PCSchurcSolver         type;     /* auto until a solver has been set up; new values keep the first that was */
  PetscBool              replaced; /* whether another has taken the place of that one */
  const FactorSolverOps *ops;
  Mat                    Z;
  Mat                    exact; /* the operator, where Z only stands in for it; else NULL */
  const Shifted         *shifted;
  Symmetrizer            change;  /* of variables, between the caller's and Z's; the caller makes it and destroys it */
  PetscLogDouble         entries; /* of Z as a real matrix of two fields, over all ranks */
  uint64_t               fingerprint; /* of K and V, when Z was made */
  Vec                    b, x;        /* the caller fills one and reads the other */
  Vec                    residual;    /* made on first use */
  PetscBool              accurate;    /* whether the KSP solves to a tolerance, and is not just some preconditioner */
  PC_FETIDPH             kept;        /* the settings that the last PCFETIDPH had, and nothing else */
  GiveUpRule            *give_up;     /* NULL if there is no other solver to turn to */
  Pace                   pace;        /* zeroed if there is no other method to turn to */
  Budget                *budget;      /* borrowed; may be NULL */
  PetscErrorCode         set_up_failure; /* the kind of error that `failure` is of, if the last set-up wrote it */

  Edges edges; /* for PRESB; the caller makes them and destroys them */

  PetscBool many_shifts; /* whether each solve has a sigma of its own, so that no factors serve twice */

  /* Set by the caller before a solve. */
  PetscBool checked;   /* whether it will check the answer itself, so that no true residual is needed here */
  PetscReal reduction; /* a looser tolerance, for a correction; or 0 */

  /* Since the caller last cleared them. */
  char     failure[CAUSE_LENGTH]; /* why a set-up or a solve failed; later ones are then skipped */
  PetscInt most, total;           /* iterations */
} FactorSolver;

/* All collective. */
PetscErrorCode FactorSolverCreate(PC owner, FactorSolver *solver);
PetscErrorCode FactorSolverSetFromOptions(PC owner, PCSchurcSolver type, FactorSolver *solver,
                                          OptionItems PetscOptionsObject);
PetscErrorCode FactorSolverReset(FactorSolver *solver);

/* To choose the PC of the factor's KSP, or KSPFETIDPH, is to name a solver. */
PetscErrorCode FactorSolverIsNamed(const FactorSolver *factor, PetscBool *named);

/* Gives the KSP and its PC the solver's types, unless the user has chosen them. */
PetscErrorCode FactorSolverSetDefaults(FactorSolver *solver, PCSchurcSolver type);

/* An unchanged K and V keep their Z, which only gets the shift. Any others get a new Z. If that has the size and kind
   of the old one, the KSP and its vectors stay, and its PC keeps what it can. */
PetscErrorCode FactorSolverSetOperator(FactorSolver *solver, Mat K, Mat V, PetscComplex sigma, PetscBool same_K);

/* The same for the general form, which always gets a new Z. `exact` may be NULL. */
PetscErrorCode FactorSolverSetPairs(FactorSolver *solver, Mat K, Mat Q, Mat C, PetscReal omega, Mat exact);

/* `type` is not auto. If the matrix is singular, or a direct solver does not fit in memory, it sets the failure. */
PetscErrorCode FactorSolverSetUp(FactorSolver *solver, PCSchurcSolver type);

/* Has the KSP iterate on an operator that is no Z, with a PCSHELL that the caller is to fill in. */
PetscErrorCode FactorSolverSetShell(FactorSolver *solver, Mat A);

/* Sets `accurate` from the KSP as it is now. */
PetscErrorCode FactorSolverFindAccuracy(FactorSolver *solver);

/* Sets up again for another sigma, which must suit Z's vectors. */
PetscErrorCode FactorSolverSetShift(FactorSolver *solver, PetscComplex sigma);

/* Counts the iterations of a solve that has ended, and words its failure. */
void FactorSolverRecord(FactorSolver *solver, KSPConvergedReason reason, PetscInt iterations);

/* x = Z^-1 b. */
PetscErrorCode FactorSolve(FactorSolver *solver);

#endif
