/* Stage 3, the primal space: which averages are continuous across each class.

   The averages of a class are recombined so that each reads  u(pivot) + sum over j of E(j, pivot) u(dual j).  Taking
   that average as the unknown in the pivot's place is a change of basis T, after which the constraints are plain
   unknowns, shared like vertices.

   Every class constrains all the near-null space it can tell apart, by its own averages or through its vertices or
   faces. So two subdomains cannot move rigidly against each other where they meet, however ragged the partition. */
#ifndef SCHURC_FETIDPH_INTERFACE_CONSTRAINTS_H
#define SCHURC_FETIDPH_INTERFACE_CONSTRAINTS_H

#include "ksp_fetidph/interface/classes.h"

typedef struct {
  PetscInt      duals, primals;
  PetscInt     *members; /* shared unknowns: the dual ones, then the pivots */
  PetscComplex *E;       /* duals x primals, by columns; NULL if the pivots are themselves primal */
} Constraint;

typedef struct {
  PCFETIDPHAugmentation augmentation; /* never auto */
  PetscBool             lean; /* whether edges and vertices have fewer constraints where faces make up for them */
  Constraint           *of;   /* each class */
  Arena                 arena;
} Constraints;

/* Collective. */
PetscErrorCode ConstraintsCreate(Mat K, const Physics *physics, const FetiSettings *settings,
                                 const Subdomains *subdomains, const Sharing *sharing, const Classes *classes,
                                 Constraints *constraints);
PetscErrorCode ConstraintsDestroy(Constraints *constraints);

PetscBool ConstraintEqual(const Constraint *a, const Constraint *b);

#endif
