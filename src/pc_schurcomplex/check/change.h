/* How much a correction changed an answer. */
#ifndef SCHURC_CHANGE_H
#define SCHURC_CHANGE_H

#include "pc_schurcomplex/check/residual.h"

/* Collective. The most over the fields, each relative to itself in the 2-norm and in the largest entry. Each is taken
   both with and without its fixed unknowns, whose values may be far larger than the others. */
PetscErrorCode MeasureChange(const ResidualMeter *meter, Vec x, Vec correction, PetscReal *change);

#endif
