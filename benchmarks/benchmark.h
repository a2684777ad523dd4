/* Every solver in the comparison gets the same system: (K + i omega V) x = b, to |b - Z x| <= rtol |b|. */
#ifndef BENCHMARK_H
#define BENCHMARK_H

#include "problem.h"

/* A box of equal cells. Its unknowns sit at the nodes with first[a] <= index <= cells[a] - trim along each axis a. */
typedef struct {
  int       dim; /* 0 when the mesh is not a lattice */
  PetscInt  cells[3], first[3], trim;
  int       axis[3]; /* from the one whose index varies slowest in the numbering */
  PetscReal h;
} Lattice;

typedef struct {
  Problem        problem;
  Lattice        lattice;
  Vec            coordinates; /* one block a node */
  PetscReal      phi, omega, rtol;
  PetscLogDouble untimed_seconds; /* spent in checks that the solver is not charged for */
} Case;

/* A complex vector in either build of PETSc. */
typedef struct {
  Vec re, im;
} Pair;

/* How a solver's vectors hold x and b. The value is the number of blocks that each rank stores one after another. */
typedef enum {
  LAYOUT_COMPLEX = 1, /* x */
  LAYOUT_PAIR    = 2, /* Re x, Im x */
  LAYOUT_KKT     = 3  /* y, u, l with x = y + i omega l, and f, 0, d with b = d + i omega f */
} Layout;

/* cases.c */
PetscErrorCode CaseCreate(Case *c);
PetscErrorCode CaseDestroy(Case *c);

/* simplex.c */
PetscErrorCode SimplexCreate(const char path[], Case *c);

/* pair.c */
PetscErrorCode PairCreate(const Case *c, Pair *pair);
PetscErrorCode PairDestroy(Pair *pair);
PetscErrorCode PackRightHandSide(const Case *c, Layout layout, Pair b, Vec packed);
PetscErrorCode UnpackSolution(const Case *c, Layout layout, Vec packed, Pair x);
PetscErrorCode RelativeResidual(const Case *c, Pair b, Pair x, PetscReal *residual);

/* blocks.c: operators on vectors of several blocks, given as functions of the blocks. */
typedef struct BlockSolver BlockSolver;
typedef PetscErrorCode     BlockFunction(BlockSolver *solver, const Vec in[], const Vec out[]);
struct BlockSolver {
  Case          *c;
  Layout         layout;
  BlockFunction *multiply, *precondition;
  KSP            shifted, mass; /* for K + omega V, prefix -shifted_, and for V, prefix -mass_ */
  Vec            in[3], out[3], work;
};
PetscErrorCode CreateShifted(const Case *c, PetscScalar shift, Mat *Z);
PetscErrorCode BlockSolverCreate(Case *c, Layout layout, BlockFunction *multiply, BlockFunction *precondition,
                                 KSP *ksp);

/* multigrid.c: gives a PCMG its interpolations, and leaves any other PC alone. */
PetscErrorCode SetLatticeInterpolations(const Case *c, KSP ksp);

/* peers.c: stock PETSc only. Each returns a solver that has read its options. */
PetscErrorCode CreateComplexSolver(Case *c, KSP *ksp);
PetscErrorCode CreatePRESB(Case *c, KSP *ksp);
PetscErrorCode CreatePearsonWathen(Case *c, KSP *ksp);

#endif
