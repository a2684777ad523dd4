/* One exact step from a system S x = b to another: an elimination of unknowns that are not coupled to one another, or
   a renumbering. */
#ifndef SCHURC_NODAL_STAGE_H
#define SCHURC_NODAL_STAGE_H

#include "nodal/sparse/sparse.h"

typedef struct {
  const Sparse *given;         /* S, borrowed */
  Sparse        result;        /* P^T S P, if S is symmetric */
  Sparse        P;             /* from the result's unknowns to those of S, where b is zero */
  PetscInt     *number;        /* in the result, globally, of each unknown of S's halo; -1 if it is eliminated */
  PetscInt     *row;           /* of S, for each of the result; NULL if rows change their ranks, */
  Sparse        R;             /* and then P^T */
  PetscReal    *inverse_pivot; /* by row of S, and 0 where it stays; NULL in a renumbering */
} Stage;

/* All collective. The stage takes `number` over, which need only be set for the rank's own rows. The rank is to own
   `owned` unknowns of the result. */
PetscErrorCode StageCreate(const Sparse *S, PetscInt owned, PetscInt *number, Stage *stage);
PetscErrorCode StageDestroy(Stage *stage);

/* Follows new values in S. It is not `regular`, and has no result, if a pivot is zero. */
PetscErrorCode StageUpdate(Stage *stage, PetscBool *regular);

/* From b to the result's right-hand side, and from its solution to x; for S or for its transpose. `work`, and all but
   b, have room for any ghosts. */
PetscErrorCode StageReduce(const Stage *stage, PetscBool transpose, const PetscReal b[], PetscReal work[],
                           PetscReal reduced[]);
PetscErrorCode StageExpand(const Stage *stage, PetscBool transpose, const PetscReal b[], PetscReal work[],
                           PetscReal reduced[], PetscReal x[]);

/* In a renumbering: replaces an array with `count` integers for each row of S by one for the result's rows. */
PetscErrorCode StageMove(const Stage *stage, int count, PetscInt **array);

#endif
