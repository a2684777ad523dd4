/* The methods: each solves the standard or the general form, or approximates its solution, by factor and mass solves.
 */
#ifndef SCHURC_METHOD_H
#define SCHURC_METHOD_H

#include "pc_schurcomplex/methods/node_solver.h"
#include "pc_schurcomplex/methods/time_solver.h"
#include "pc_schurcomplex/solvers/factor_solver.h"
#include "pc_schurcomplex/solvers/mass_solver.h"
#include "pc_schurcomplex/kkt/form/system.h"

/* A method with its solvers and vectors. It turns the right-hand side in `part` into the solution, in place. */
typedef struct {
  PCSchurcMethod type;
  System         system;
  FactorSolver   factor;
  KSP            mass[2];               /* for V, and for M if that is another matrix */
  Vec            part[ROLES];           /* the control's is NULL if there is none; one_solve makes them on first use */
  Vec            work[3], control_work; /* made on first use: see MethodGetWork() */
  PC             block_diagonal;        /* full_space's PCFIELDSPLIT */
  Vec            stacked[2];            /* its right-hand side and solution */
  PetscBool      adjoint_only;          /* whether only a check needs the state and the control */
  PetscBool      transpose;             /* whether the application under way is of the transpose */
  Vec       inverse_cost, control_load; /* of the general form: one over R's diagonal; and a vector like the control */
  PetscReal mass_reduction;             /* a looser tolerance for the mass solves; or 0 */
  KSPConvergedReason mass_reason;       /* negative if a mass solve of the last application failed */
  Vec                residual;          /* like the rows of layout.A; made on first use */
  Vec                real_parts[2];     /* of a complex right-hand side and its solution; likewise */
  TimeSolver         time;
  NodeSolver         nodes;
} Method;

/* All collective. Makes the vectors for method->system and method->type; releases them; and releases its form too. */
PetscErrorCode MethodSetUp(PC owner, Method *method);
PetscErrorCode MethodReleaseWork(Method *method);
PetscErrorCode MethodRelease(Method *method);

/* x = a method, or its transpose, times b. Both are like the rows of layout.A, in the user's scaling. Any type will do
   that the factor suits, but full_space must have been set up. */
PetscErrorCode MethodApply(Method *method, PCSchurcMethod type, PetscBool transpose, Vec b, Vec x, PetscBool *failed);

/* How the form's rows, or its columns, lie in the user's matrix. */
typedef struct {
  const PetscInt *field; /* of each role */
  const char     *fixed;
  PetscReal       scale[ROLES];
} Side;

/* one_solve straight from the user's vector b to x, where the control is only a multiple of the adjoint. Else nothing
 * is `done`. */
PetscErrorCode ApplyOneSolveDirectly(Method *method, const Side *in, const Side *out, Vec b, Vec x, PetscBool *done);

PetscErrorCode ApplyOneSolve(Method *method);
PetscErrorCode ApplyRangeSpace(Method *method);
PetscErrorCode ApplyFullSpace(Method *method);
PetscErrorCode SetUpFullSpace(PC owner, Method *method);

/* The general form, by an iteration on the pairs (y, l). The set-up gives the factor solver its operator. */
PetscErrorCode ApplyPairs(Method *method);
PetscErrorCode SetUpPairs(Method *method);

/* Any system, with or without a form, straight from b to x. The set-up gives the factor solver its operator, unless
   it finds no PDE, and leaves the nodes out of use. It keeps what it can of the last one, until it is released. */
PetscErrorCode ApplyOnNodes(Method *method, PetscBool transpose, Vec b, Vec x);
PetscErrorCode SetUpOnNodes(Method *method);
PetscErrorCode ReleaseNodes(Method *method);

/* The form in time, by one solve with K + sigma V for each step. The set-up gives the factor solver its operator. */
PetscErrorCode ApplyInTime(Method *method);
PetscErrorCode SetUpInTime(Method *method);

/* In the general form: y += block (row, column) of it, or of its transpose, times x; and u = R^-1 g. */
PetscErrorCode GeneralAddProduct(const Method *method, Role row, Role column, Vec x, Vec y);
PetscErrorCode GeneralSolveCost(Method *method, Vec g, Vec u);

/* u = the control that minimizes for y and l where g is zero, which is R^-1 (B^T l - N y). */
PetscErrorCode GeneralFindControl(Method *method, Vec y, Vec l, Vec u);

/* Steps that the methods share. */
PetscErrorCode MethodGetParts(Method *method);
PetscErrorCode MethodGetWork(Method *method);
PetscErrorCode MethodSolveMass(Method *method, Role role, Vec b, Vec x);
PetscErrorCode MethodSolveSchur(Method *method, Vec b, Vec x); /* uses work[1] and work[2] */

/* d += P^T g / phi, which eliminates the control; and then u = (M^-1 g + P l) / phi. */
PetscErrorCode MethodEliminateControl(Method *method);
PetscErrorCode MethodRecoverControl(Method *method);

#endif
