/* Solves the problem for each phi with one KSP, which so keeps all that does not depend on phi. */
#ifndef SOLVER_H
#define SOLVER_H

#include "problem.h"

typedef struct {
  PetscReal      phi;
  Vec            fields[FIELD_COUNT]; /* y, u, lambda */
  PetscInt       iterations, inner_iterations;
  PetscReal      residual;             /* |b - A x| / |b| with the block rows weighted */
  double         misfit, control_norm; /* in the norms of Q and R; no misfit without a target */
  PetscLogDouble setup_seconds, solve_seconds;
} Solution;

/* Fills one solution for each phi of the options. A solve that does not converge is an error. */
PetscErrorCode SolveAll(const Options *options, const Problem *problem, Solution solutions[]);
PetscErrorCode SolutionDestroy(Solution *solution);

#endif
