/* Every solver in this comparison gets the same system, on one rank:

     [ Q   0   K^T ] [y]   [f]
     [ 0   R  -B^T ] [u] = [g]
     [ K  -B    0  ] [l]   [d]  */
#ifndef GENERAL_H
#define GENERAL_H

#include "mesh.h"

enum {
  STATE,
  CONTROL,
  ADJOINT,
  FIELDS
};

typedef struct {
  PetscReal phi;
  PetscBool bounded, nonsymmetric;
  Mat       Q, R, K, B;
  IS        nodes;        /* where set, B's columns are a mass matrix's at these nodes, and R is phi times B's rows */
  Vec       load[FIELDS]; /* f, g, d */
  Vec       solution[FIELDS]; /* y, u, l */
} System;

/* The clock covers KSPSetUp() and KSPSolve(). Whatever a solver's user would assemble is ready before it starts. */
typedef struct {
  KSP            ksp;
  Mat            A;
  PetscReal      rtol;       /* of an iterative peer */
  PetscInt       iterations; /* summed over the solves */
  PetscLogDouble setup_seconds, solve_seconds;
} Solver;

/* Solves the system as it now stands. A later call may follow a change of B and of the loads. */
typedef PetscErrorCode SolveFunction(System *system, Solver *solver);

/* assemble.c: matrices on the free nodes. */
PetscErrorCode AssembleMass(const Mesh *mesh, Weight *weight, Mat *A);
PetscErrorCode AssembleStiffness(const Mesh *mesh, Equation equation, Mat *A);
PetscErrorCode AssembleBoundaryMass(const Mesh *mesh, Mat *A);
PetscErrorCode AssembleCellControl(const Mesh *mesh, Mat *B, Mat *R);
PetscErrorCode CreateDiagonal(Vec diagonal, Mat *A);

/* forms.c */
PetscErrorCode SystemCreate(const Mesh *mesh, System *system);
PetscErrorCode SystemDestroy(System *system);

/* kkt.c: the whole matrix, for schurc or for a direct solver. */
SolveFunction  SolveKKT;
PetscErrorCode SystemResidual(const System *system, PetscReal *relative);
PetscErrorCode SolverTakeMatrix(Solver *solver, Mat *A);
PetscErrorCode SolverRun(Solver *solver, Vec b, Vec x);

/* peers.c: stock PETSc on the system without its control. */
SolveFunction SolveInterleaved, SolveBlocks, SolvePRESB;

/* bounded.c: all the steps that bounds on the control take. The bounds' multipliers are left in the load. */
PetscErrorCode SolveWithBounds(System *system, SolveFunction *solve, Solver *solver);

#endif
