/* Solves with the factor K + sigma V, by whichever KSP the user or `auto` picks, and does not take its word for it. */
#ifndef SCHURC_FACTOR_SOLVER_H
#define SCHURC_FACTOR_SOLVER_H

#include "pc_schurcomplex/solvers/ops.h"

typedef struct {
  KSP                    ksp;
  PCSchurcSolver         type; /* never auto, after set-up */
  const FactorSolverOps *ops;
  PetscBool on_trial; /* whether `auto` chose FETI-DPH for diffusion, and will turn to multigrid if that goes badly */
  Mat       Z;
  const Shifted *shifted;
  uint64_t       fingerprint; /* of K and V, when Z was made */
  Vec            b, x;        /* the caller fills one and reads the other */
  Vec            residual, correction;
  PetscBool      accurate;    /* whether the KSP solves to a tolerance, and is not just some preconditioner */
  PetscBool      failed;      /* in any solve since this was last cleared */
  PetscInt       most, total; /* iterations, likewise */
} FactorSolver;

/* All collective. */
PetscErrorCode FactorSolverCreate(PC owner, FactorSolver *solver);
PetscErrorCode FactorSolverSetFromOptions(PC owner, PCSchurcSolver type, FactorSolver *solver,
                                          OptionItems PetscOptionsObject);
PetscErrorCode FactorSolverReset(FactorSolver *solver);

/* Keeps what it can if only sigma has changed. */
PetscErrorCode FactorSolverSetOperator(FactorSolver *solver, Mat K, Mat V, PetscComplex sigma, PetscBool symmetric);

/* `type` is not auto. */
PetscErrorCode FactorSolverSetUp(FactorSolver *solver, PCSchurcSolver type);

/* x = Z^-1 b. The real and the imaginary part of Z x = b are two equations, whose terms may differ in size by many
   orders; `balanced` corrects x until each holds on its own scale. */
PetscErrorCode FactorSolve(FactorSolver *solver, PetscBool balanced);

#endif
