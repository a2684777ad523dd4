/* PRESB, "preconditioned square block": preconditions K + (alpha + i omega) V by two real solves with H = K + (alpha +
   |omega|) V. If K + alpha V is symmetric positive semidefinite and the solves are exact, the eigenvalues lie in [1/2,
   1] for every omega. With a real shift it is a solve with H, which is then the matrix itself. */
#ifndef SCHURC_SHIFTED_PRESB_H
#define SCHURC_SHIFTED_PRESB_H

#include "shifted/shifted.h"

#define PCSCHURCPRESB "schurc_presb"

PetscErrorCode PCCreate_PRESB(PC pc);

#endif
