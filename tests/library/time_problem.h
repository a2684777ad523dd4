/* Problems in time for the tests, assembled entry by entry as a user would, with no help from schurc. */
#ifndef TIME_PROBLEM_H
#define TIME_PROBLEM_H

#include "mesh.h"

#define MOST_TEST_STEPS 400

typedef enum {
  BACKWARD_EULER,
  CRANK_NICOLSON,
  BDF2 /* for equal steps, and started by backward Euler */
} Scheme;

/* Zero means the plain choice throughout. */
typedef struct {
  const char *name;
  Scheme      scheme;
  PetscBool   graded, periodic;
  PetscBool   only_at_end; /* is the state tracked */
  PetscBool   gaps;        /* some steps carry no cost, and some no control */
  PetscBool   two_fields, elastic;

  /* What only an assembled matrix can have. */
  PetscBool unit_rows;      /* for Dirichlet nodes, which otherwise are left out */
  PetscBool unit_blocks;    /* K and V have the unit rows and columns, and so the time steps stay coupled there */
  PetscBool fixed_first;    /* the first step is an initial state, with unit rows in every field */
  PetscBool other_order;    /* the equations are in reverse order, and each field of them has its own scale */
  PetscBool varying;        /* the diffusion grows with time in some rows */
  PetscBool partly_tracked; /* only some nodes are observed */
} TimeCase;

typedef struct {
  TimeCase  form;
  PetscInt  steps, fields;
  PetscReal phi, times[MOST_TEST_STEPS + 1], tracking[MOST_TEST_STEPS], control[MOST_TEST_STEPS], terminal;
  Mat       K, V, A; /* A is AIJ, with the fields one after another on each rank */
  IS        is[3];
} TimeProblem;

PetscErrorCode TimeProblemCreate(const TimeCase *form, PetscInt cells, PetscInt steps, PetscReal phi, TimeProblem *p);
PetscErrorCode TimeProblemDestroy(TimeProblem *p);

/* The same matrix from SchurcCreateTimeKKT(); NULL if that cannot build it. */
PetscErrorCode TimeProblemConstruct(const TimeProblem *p, Mat *A);

/* x = A^-1 b, or A^-T b, by sparse LU and iterative refinement. */
PetscErrorCode TimeProblemSolveDirectly(const TimeProblem *p, PetscBool transpose, Vec b, Vec x);

/* A solve must succeed, and be within 1e-7 of the reference in each field. */
PetscErrorCode TimeProblemExpectSolution(const TimeProblem *p, KSP ksp, PetscBool transpose, Vec b, Vec reference);

#endif
