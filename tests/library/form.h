/* One control problem, written down in the many ways that programs do. */
#ifndef FORM_H
#define FORM_H

#include "mesh.h"

enum {
  Y,
  U,
  L
};

typedef enum {
  STORE_NEST,
  STORE_INTERLEAVED, /* fields from the block size */
  STORE_CONTIGUOUS,  /* fields from their sizes */
  STORE_SHUFFLED,    /* fields from PCFieldSplitSetIS() */
  STORAGES
} Storage;

typedef enum {
  DIRICHLET_REMOVED,
  DIRICHLET_UNIT,   /* rows and columns zeroed, with 1 on the diagonal */
  DIRICHLET_ROWS,   /* rows only */
  DIRICHLET_INSIDE, /* rows and columns of K and V, with 1 on their diagonals */
  DIRICHLET_PENALTY,
  DIRICHLET_PENALTY_IN_K,
  DIRICHLET_STATE_ROWS,  /* rows of the state equation only, and its true transpose */
  DIRICHLET_IN_COUPLING, /* as inside K and V, but the control's cost is untouched, and its coupling has unit rows */
  DIRICHLETS
} Dirichlet;

typedef enum {
  CONTROL_LIKE_STATE,
  CONTROL_KEEPS_BOUNDARY,
  CONTROL_PER_ELEMENT,
  CONTROL_ON_PART,  /* of the domain, with no unknowns elsewhere */
  CONTROL_SCALARS,  /* a few, each with a dense column */
  CONTROL_PATCHES,  /* constant on each cell of a coarser grid */
  CONTROL_INACTIVE, /* as on the state's nodes, less those at a bound */
  CONTROLS
} Control;

typedef enum {
  FLAW_NONE,
  FLAW_PARTIAL_OBSERVATION,
  FLAW_PARTIAL_CONTROL,
  FLAW_H1_COST,
  FLAW_EXTRA_BLOCK,
  FLAW_OTHER_ADJOINT,
  FLAW_POINT_OBSERVATION,
  FLAW_GRADIENT_OBSERVATION,
  FLAW_HESSIAN,     /* that makes the observation indefinite */
  FLAW_CROSS_TERM,  /* between the state and the control */
  FLAW_UPWIND,      /* test functions in the observation and the coupling, which are then not symmetric */
  FLAW_ACTIVE_UNIT, /* controls at a bound have unit rows and columns */
  FLAW_ACTIVE_ROWS, /* or only rows */
  FLAW_ROUNDED
} Flaw;

/* Zero means the plain choice throughout, except for the mesh and phi. */
typedef struct {
  Mesh      mesh;
  PetscReal phi;
  Storage   storage;
  Dirichlet dirichlet;
  Control   control;
  Flaw      flaw;
  PetscBool eliminated;       /* the control */
  PetscInt  order, row_order; /* permutations of the fields, 0..5; the rows' is applied after the columns' */
  PetscReal row_scale[3], column_scale[3]; /* by role */
} Form;

typedef struct {
  Mat      A;
  PetscInt count;
  IS       fields[3]; /* of the unknowns, in the matrix's order */
} FormMatrix;

PetscErrorCode FormAssemble(const Form *form, FormMatrix *matrix);
PetscErrorCode FormMatrixDestroy(FormMatrix *matrix);

/* CreateKSP() with -pc_type schurc and whatever the storage needs to tell the fields. */
PetscErrorCode FormCreateKSP(const Form *form, const FormMatrix *matrix, const char options[], KSP *ksp);

#endif
