/* What the user has said about the system. */
#ifndef SCHURC_HINTS_H
#define SCHURC_HINTS_H

#include "pc_schurcomplex/kkt/layout/roles.h"
#include "pc_schurcomplex/kkt/layout/splits.h"
#include "shifted/presb.h"

typedef struct {
  SplitHints split;
  PetscInt   roles[ROLES];
  PetscReal  phi;               /* to use in place of the matrix's; or 0 */
  Mat        K, V;              /* NULL unless given, */
  PetscReal  given_phi;         /* with this */
  PetscBool  is_hessian;        /* whether an operator of K's size is the reduced Hessian, or else S; */
  PetscBool  is_negative;       /* and whether it is minus that */
  PetscInt   steps;             /* in time; or 0 */
  PetscBool  may_ignore_steps;  /* where that is faster: only if a direct solver can back the general form up */
  PetscInt   dimension, points; /* from PCSetCoordinates(); 0 without it */
  PetscReal *coordinates;
  Edges      edges; /* as given to PCHYPRESetDiscreteGradient() and PCHYPRESetEdgeConstantVectors() */
} SystemHints;

#endif
