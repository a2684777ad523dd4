/* Fixed unknowns: Dirichlet conditions that were left in the matrix.

   At a node where the state equation involves no other node, or hides the others behind a penalty, the state and the
   adjoint are fixed, and perhaps the control. They are solved for by the inverse of their small block: before the free
   unknowns and, if some of their equations do involve other nodes, again after them. That is exact for most styles of
   Dirichlet condition, and a good preconditioner for the rest. */
#ifndef SCHURC_BOUNDARY_H
#define SCHURC_BOUNDARY_H

#include "pc_schurcomplex/kkt/layout/layout.h"
#include "pc_schurcomplex/kkt/layout/roles.h"

typedef struct {
  PetscInt  size;
  PetscInt  row[ROLES], column[ROLES]; /* local rows of the operator */
  PetscInt  field[ROLES];              /* of each unknown */
  PetscReal block[ROLES][ROLES], inverse[ROLES][ROLES];
} FixedNode;

typedef struct {
  PetscInt   count, total; /* here, and on all ranks */
  FixedNode *nodes;
  size_t     capacity;
  char      *fixed_row, *fixed_column; /* by local row of the operator; NULL if total is 0 */
  PetscBool  reaches_out;              /* whether their equations have any entry outside the blocks */
  PetscBool  trailing;                 /* whether they must be solved for again */
  PetscBool  isolated;                 /* whether the free equations do not involve them either */
  PetscBool  control_differs;          /* whether the control is fixed at other nodes than the state */
  PetscBool  regular;                  /* whether all the blocks have inverses */
} Boundary;

/* A zeroed Boundary takes nodes, with their blocks, until the collective BoundaryFinish() inverts those. */
PetscErrorCode BoundaryAppend(Boundary *boundary, const FixedNode *node);
PetscErrorCode BoundaryFinish(const Layout *layout, Boundary *boundary);
PetscErrorCode BoundaryDestroy(Boundary *boundary);

/* Collective. Sets `isolated` by a product with the operator. */
PetscErrorCode BoundaryProbeIsolation(const Layout *layout, Boundary *boundary);

/* Sets the fixed unknowns of x to the blocks' inverses, or their transposes, times r; or adds that to them. */
PetscErrorCode BoundaryRelax(const Boundary *boundary, PetscBool transpose, InsertMode mode, Vec r, Vec x);

/* Collective. Whether the fixed unknowns in x add to the free equations of the operator, or of its transpose. */
PetscErrorCode BoundaryLoadsFreeRows(const Boundary *boundary, PetscBool transpose, Vec x, PetscBool *loads);

/* The place of a node's k-th equation, and of its k-th unknown, in the operator or in its transpose. */
static inline PetscInt NodeEquation(const FixedNode *node, PetscBool transpose, PetscInt k)
{
  return transpose ? node->column[k] : node->row[k];
}

static inline PetscInt NodeUnknown(const FixedNode *node, PetscBool transpose, PetscInt k)
{
  return transpose ? node->row[k] : node->column[k];
}

#endif
