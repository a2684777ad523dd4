/* Scales the rows and columns of a matrix so that pivoting does not depend on their units. */
#ifndef SCHURC_EQUILIBRATE_H
#define SCHURC_EQUILIBRATE_H

#include "compat.h"

/* Collective. Replaces a square AIJ matrix A by diag(rows) A diag(columns), in which each row and column has its
   largest entry near 1. */
PetscErrorCode MatEquilibrate(Mat aij, Vec rows, Vec columns);

#endif
