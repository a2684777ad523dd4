/* Whether K is an operator of waves, stiffness - k^2 V, that no multigrid can take. */
#ifndef SCHURC_SHIFTED_WAVES_H
#define SCHURC_SHIFTED_WAVES_H

#include "shifted/shifted.h"

/* Collective. Whether the domain is over a wavelength across, and the shift too small to damp such waves. It is judged
   from a sample of rows: a stiffness matrix takes a constant to zero, so what is left of a row's sum is the term in
   k^2. */
PetscErrorCode ShiftedHasWaves(const Shifted *shifted, PetscBool *has);

#endif
