/* What the method on nodes keeps: see nodes.c. */
#ifndef SCHURC_NODE_SOLVER_H
#define SCHURC_NODE_SOLVER_H

#include "nodal/nodal.h"

/* A zeroed one is empty. */
typedef struct {
  Nodal      nodal;
  PetscBool  in_use;
  uint64_t   pattern;          /* the fingerprint of the matrix that it has copied */
  Vec        b, x;             /* the KSP's, over the core's unknowns */
  PetscReal *weight;           /* of each of the core's equations, in the norm that the KSP minimises */
  PetscBool  weighed[2];       /* whether those are for this set-up's matrix; or for its transpose */
  PetscInt   first_iterations; /* the most of a solve with the values that the nodes were found from */
  PetscBool  worn;             /* whether a later one has taken so many more that the next set-up finds them anew */
  PetscBool  has_first_step;   /* whether the finest level still holds the cycle on b */
} NodeSolver;

#endif
