/* Sparse K, Q and C for the general form without its control: the true ones where those are sparse and symmetric, else
 * near ones. */
#ifndef SCHURC_REDUCED_H
#define SCHURC_REDUCED_H

#include "pc_schurcomplex/methods/method.h"

typedef struct {
  Mat       K, Q, C;
  PetscReal omega; /* makes omega Q and C / omega alike in size */
  PetscBool exact;
} Reduced;

/* Collective. Overwrites the method's vectors. */
PetscErrorCode ReducedCreate(Method *method, Reduced *reduced);
PetscErrorCode ReducedDestroy(Reduced *reduced);

#endif
