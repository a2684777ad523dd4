/* The methods: each solves the standard form, or approximates its solution, by factor and mass solves. */
#ifndef SCHURC_METHOD_H
#define SCHURC_METHOD_H

#include "pc_schurcomplex/solvers/auto.h"
#include "pc_schurcomplex/solvers/mass_solver.h"
#include "pc_schurcomplex/system/system.h"

typedef enum {
  WHOLE_LOAD,
  WHOLE_SOLUTION,
  WHOLE_RESIDUAL,
  WHOLE_VECTORS
} WholeVector;

/* A method with its solvers and vectors. It turns the right-hand side in `part` into the solution, in place. */
typedef struct {
  PCSchurcMethod type;
  System         system;
  FactorSolver   factor;
  KSP            mass[2];               /* for V, and for M if that is another matrix */
  Vec            part[ROLES];           /* the control's is NULL if there is none */
  Vec            work[3], control_work; /* made on first use: see MethodGetWork() */
  PC             block_diagonal;        /* full_space's PCFIELDSPLIT */
  Vec            stacked[2];            /* its right-hand side and solution */
  PetscBool      adjoint_only;          /* whether the state and the control of the solution may be left out */
  PetscBool      under_preonly;         /* whether one application is taken for the solution of a KKT system */
  Vec            whole[WHOLE_VECTORS];  /* like the rows of fields.A; made on first use */
  Vec            real_parts[2];         /* of a complex right-hand side and its solution */
} Method;

/* x = the PC, or its transpose, times b, in the user's numbering and scaling. */
PetscErrorCode MethodApply(Method *method, PetscBool transpose, Vec b, Vec x);

/* The residual of the state equation in A x = b, relative to |K y| or to its right-hand side, whichever is larger. */
PetscErrorCode MethodStateViolation(Method *method, Mat A, Vec b, Vec x, PetscReal *violation);

PetscErrorCode ApplyOneSolve(Method *method);
PetscErrorCode ApplyRangeSpace(Method *method);
PetscErrorCode ApplyFullSpace(Method *method);
PetscErrorCode SetUpFullSpace(PC owner, Method *method);

/* Steps that the methods share. */
PetscErrorCode MethodGetWork(Method *method);
PetscErrorCode MethodSolveMass(Method *method, Role role, Vec b, Vec x);
PetscErrorCode MethodSolveSchur(Method *method, Vec b, Vec x); /* uses work[1] and work[2] */

/* d += P^T g / phi, which eliminates the control; and then u = (M^-1 g + P l) / phi. */
PetscErrorCode MethodEliminateControl(Method *method);
PetscErrorCode MethodRecoverControl(Method *method);

#endif
