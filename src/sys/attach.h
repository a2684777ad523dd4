/* Private data that lives as long as a PETSc object. */
#ifndef SCHURC_ATTACH_H
#define SCHURC_ATTACH_H

#include "compat.h"

PetscErrorCode Attach(PetscObject object, const char key[], void *data, PetscErrorCode (*destroy)(ContextArgument));

/* `data` is the address of a pointer, which becomes NULL if nothing is attached. */
PetscErrorCode GetAttached(PetscObject object, const char key[], void *data);

#endif
