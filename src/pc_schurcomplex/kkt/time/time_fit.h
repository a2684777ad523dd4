/* Fits T (x) V + S (x) K to the entries of the user's matrix. */
#ifndef SCHURC_TIME_FIT_H
#define SCHURC_TIME_FIT_H

#include "pc_schurcomplex/kkt/form/system.h"

/* Collective. The system has its roles, its fixed unknowns and open blocks. It gets K, V, the form in time and perhaps
   an approximation; or else the form's obstacle. */
PetscErrorCode TimeFit(PetscInt steps, System *system);

#endif
