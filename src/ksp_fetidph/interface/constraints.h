/* Stage 3, the primal space: the weighted averages over each class that are continuous between its subdomains.

   Each average of a class is given one of the class's unknowns, its pivot; the other unknowns are dual. The averages
   are recombined so that each reads  u(pivot) + sum over j of E(j, pivot) u(dual j).  Taking that average as the
   unknown in the pivot's place is a change of basis T, after which the constraints are plain unknowns, shared like
   vertices.

   Every mode of the near-null space that is nonzero on a class is constrained there, by the class's own averages or by
   neighboring vertices or faces. So two subdomains cannot move rigidly against each other where they meet, however
   ragged the partition. */
#ifndef SCHURC_FETIDPH_INTERFACE_CONSTRAINTS_H
#define SCHURC_FETIDPH_INTERFACE_CONSTRAINTS_H

#include "ksp_fetidph/interface/blocks.h"
#include "ksp_fetidph/tear/settings.h"

typedef struct {
  PetscInt      duals, primals;
  PetscInt     *members; /* shared unknowns: the dual ones, then the pivots */
  PetscComplex *E;       /* duals x primals, by columns; NULL if the pivots are themselves primal */
} Constraint;

typedef struct {
  PCFETIDPHAugmentation augmentation; /* never auto */
  PetscBool             lean; /* whether edges and vertices have fewer constraints where faces make up for them */
  Constraint           *of;   /* one for each class */
  Arena                 arena;
} Constraints;

/* The interface, and the functions on it that may be constrained. */
typedef struct {
  const Physics     *physics;
  const Subdomains  *subdomains;
  const Sharing     *sharing;
  const Classes     *classes;
  const PetscReal   *modes; /* the near-null space, by shared unknown */
  const ClassBlocks *blocks;
  const PetscReal   *extra; /* NULL, or more functions of order 1: the leading nonzero columns of each class's block */
} InterfaceFunctions;

/* Collective. */
PetscErrorCode ConstraintsCreate(const InterfaceFunctions *functions, const FetiSettings *settings,
                                 Constraints *constraints);
PetscErrorCode ConstraintsDestroy(Constraints *constraints);

PetscBool ConstraintEqual(const Constraint *a, const Constraint *b);

#endif
