/* The solvers for the factor Z = K + sigma V, each as a way to configure and run one KSP. */
#ifndef SCHURC_OPS_H
#define SCHURC_OPS_H

#include "shifted/shifted.h"

typedef struct {
  const char *title;   /* for messages */
  PCType      pc_type; /* by which a KSP is known to run this solver; NULL if many types do */
  PetscReal
      iteration_products; /* the time of an iteration, in products with Z as a real AIJ matrix; 0 if it is direct */

  /* Sets the types that the user has not chosen. `shifted` is NULL until there is a matrix. */
  PetscErrorCode (*set_defaults)(KSP ksp, const Shifted *shifted);

  /* A new reference to Z in the form that the solver needs. */
  PetscErrorCode (*get_operator)(Mat Z, Mat *A);

  /* Whether one application of the PC solves to a tolerance. */
  PetscErrorCode (*pc_is_accurate)(KSP ksp, PetscBool *accurate);

  /* KSPSolve(). If the caller has `checked` answers, it may end on an estimate of the residual. */
  PetscErrorCode (*solve)(KSP ksp, PetscBool checked, Vec b, Vec x);
} FactorSolverOps;

/* Those of a value of -pc_schurc_solver. Until `auto` has chosen, it has FETI-DPH's. */
const FactorSolverOps *FactorSolverOpsGet(PCSchurcSolver type);

/* Those that fit the KSP's PC, which the user may have chosen. Any PC of PETSc's own is served like a direct solver. */
PetscErrorCode FactorSolverOpsFind(KSP ksp, const FactorSolverOps **ops);

#endif
