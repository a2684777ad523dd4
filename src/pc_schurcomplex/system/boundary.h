/* Dirichlet conditions that were left in the matrix.

   At a node where the state equation involves no other node, the state and the adjoint are fixed, and the control
   too if its equation is of that kind. They are solved for by the inverse of their small block, before the rest and, if
   some of their equations do involve other nodes, again after it. */
#ifndef SCHURC_BOUNDARY_H
#define SCHURC_BOUNDARY_H

#include "pc_schurcomplex/system/blocks.h"
#include "pc_schurcomplex/system/roles.h"

/* Unknowns of equal number in fields of equal size are at one node. */
typedef enum {
  ROW_LOCAL,   /* it has entries only at its own node */
  ROW_PENALTY, /* its others are negligible beside a huge one there */
  ROW_COUPLED
} RowKind;

typedef struct {
  PetscInt  size;
  PetscInt  row[ROLES], column[ROLES]; /* local rows of the operator */
  PetscReal inverse[ROLES][ROLES];
} FixedNode;

typedef struct {
  PetscInt   count, total; /* here, and on all ranks */
  FixedNode *nodes;
  char      *fixed_row, *fixed_column; /* by local row of the operator; NULL if total is 0 */
  PetscBool  trailing;                 /* whether they must be solved for again */
  PetscBool  control_differs;          /* whether the control is fixed at other nodes than the state */
  PetscBool  regular;                  /* whether all the blocks have inverses */
} Boundary;

/* Collective. */
PetscErrorCode BoundaryCreate(const Blocks *blocks, const char kind[], const Roles *roles, Boundary *boundary);
PetscErrorCode BoundaryDestroy(Boundary *boundary);

/* x += the blocks' inverses, or their transposes, times r. */
PetscErrorCode BoundaryRelax(const Boundary *boundary, PetscBool transpose, Vec r, Vec x);

/* Collective. Whether relaxing before and after an exact solve for the rest is exact. */
PetscErrorCode BoundaryIsExact(const Boundary *boundary, Mat A, PetscBool *exact);

#endif
