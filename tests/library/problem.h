/* A KKT system from SchurcCreateKKT() under KSPPREONLY, for tests that spoil some part of it; and hard problems. */
#ifndef PROBLEM_H
#define PROBLEM_H

#include "mesh.h"

typedef struct {
  Mat K, V, A;
  KSP ksp;
} Problem;

/* `solver` is a value of -pc_schurc_solver. `options` override the rest. */
PetscErrorCode ProblemCreate(const Mesh *mesh, PetscReal phi, const char solver[], const char options[], Problem *p);
PetscErrorCode ProblemDestroy(Problem *p);

/* A solve for a random right-hand side must agree with a dense one; or must end with a negative reason whose cause is
 * in the view. */
PetscErrorCode ProblemExpectSolves(const Problem *p);
PetscErrorCode ProblemExpectFailure(const Problem *p);

/* A problem on which solvers are apt to slow down, with the most iterations of each: 0 if it is not held to a bound. */
typedef struct {
  const char *name;
  Mesh        mesh;
  PetscReal   phi;
  PetscInt    fetidph, multigrid;
} HardProblem;

/* Ended by one without a name. */
extern const HardProblem hard_problems[];

#endif
