#ifndef SCHURC_FETIDPH_TEAR_SETTINGS_H
#define SCHURC_FETIDPH_TEAR_SETTINGS_H

#include "compat.h"

/* The user's choices that shape a FETI-DPH set-up. */
typedef struct {
  PCFETIDPHAugmentation    augmentation;
  PCFETIDPHPartitioner     partitioner;
  PCFETIDPHCoarseType      coarse_type;
  PCFETIDPHSubdomainSolver subdomain_solver;
  PCFETIDPHLocalSolves     local_solves;
  PetscBool                share;
  PetscInt                 cells; /* H/h, or PETSC_DECIDE */
} FetiSettings;

#endif
