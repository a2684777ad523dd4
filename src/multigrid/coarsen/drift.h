/* How far the levels of a scalar problem with a symmetric K are from new values, and how they follow them cheaply.

   A drift is the largest change of a diagonal entry of Z, relative to that entry. A change in a term without
   derivatives, such as a reaction, an observation or an active set, is small on the fine levels and grows with the
   square of their mesh size. Where it is small, only smooth vectors feel it, and for those it may be lumped onto the
   diagonal. */
#ifndef SCHURC_MULTIGRID_DRIFT_H
#define SCHURC_MULTIGRID_DRIFT_H

#include "multigrid/levels/level.h"

/* Collective. The drift of A from the matrix in the smoother, which is `scale` Z for the shift sigma. */
PetscErrorCode MeasureDrift(const NodeMatrix *A, const Smoother *smoother, PetscComplex sigma, PetscReal scale,
                            PetscReal *drift);

/* Collective. Changes the diagonal of each part of `coarse` so that its row sums are those of P^T A P, and gives the
   drift that this makes. The scratch has a number for each node of A's halo, and one for each part and node of the
   other's. */
PetscErrorCode LumpChange(const NodeMatrix *A, const Prolongator *P, PetscComplex sigma, PetscReal scale,
                          PetscReal *scratch[2], NodeMatrix *coarse, PetscReal *drift);

#endif
