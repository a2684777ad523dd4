/* One multigrid for any optimality system of a PDE, from its assembled matrix alone.

       user's matrix --> scaled copy --> stages --> core --> levels

   The stages are exact: they eliminate slacks and the like, and number what is left by nodes. The caller iterates on
   the core, with a cycle as the preconditioner. New values on the same pattern keep the stages, the prolongators and
   every pattern. */
#ifndef SCHURC_NODAL_H
#define SCHURC_NODAL_H

#include "nodal/find/scaled_copy.h"
#include "nodal/levels/levels.h"
#include "nodal/sparse/stage.h"

#define MOST_ELIMINATIONS 4 /* in a row: a slack, its multiplier, the control that it bounds, and one to spare */
#define MOST_STAGES       (MOST_ELIMINATIONS + 3)

/* A zeroed one is empty. */
typedef struct {
  ScaledCopy  copy;
  int         stages;
  Stage       stage[MOST_STAGES];
  NodalLevels levels;
  PetscReal  *b[MOST_STAGES], *x[2], *work; /* the right-hand side that each stage is given; and scratch */
  PetscReal   entries;                      /* of the copy, over the ranks */
  PetscReal spread; /* the largest of the PDE's diagonal entries over the least, in the field where that is greatest */
  PetscBool analyzed; /* whether the last set-up found the nodes, and did not keep them */
} Nodal;

/* All collective. Sets up for a real AIJ matrix, which has the stored pattern of any earlier one. To start `afresh` is
   to keep nothing that was found from older values. There are no levels if no PDE is found. */
PetscErrorCode NodalSetUp(Mat aij, PetscBool afresh, Nodal *nodal);
PetscErrorCode NodalDestroy(Nodal *nodal);

/* From a right-hand side in b[0] to the core's; and from the core's solution to the whole one, which is left in x[0].
   Both are for the matrix, or both for its transpose. The core's vector is x[0]. */
PetscErrorCode NodalReduce(Nodal *nodal, PetscBool transpose);
PetscErrorCode NodalExpand(Nodal *nodal, PetscBool transpose);

/* A weight for each of the core's equations: one over the size of its terms, if the fields are as large as in the
   finest level's x. A residual that is weighted so does not depend on units, and hides no field. */
PetscErrorCode NodalWeighEquations(Nodal *nodal, PetscReal weight[]);

/* For each of the user's rows: its UnknownKind, or else UNKNOWN_KINDS plus the stage that eliminates it. Pressures and
   their adjoints are the last two parts. */
#define NODAL_PARTS (UNKNOWN_KINDS + MOST_STAGES + 2)
PetscErrorCode NodalGetParts(Nodal *nodal, PetscInt part[]);

PetscErrorCode NodalView(const Nodal *nodal, PetscViewer viewer);

#endif
