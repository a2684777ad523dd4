/* Bilinear elements on a DMDA of the unit square, assembled as an ordinary program would. */
#ifndef GRID_H
#define GRID_H

#include "check.h"
#include <petscdmda.h>

PetscErrorCode GridCreate(PetscInt cells, PetscInt fields, MatType type, DM *da);

/* Block (a, b) is stiffness[a * fields + b] K + mass[a * fields + b] V, with unit rows and columns on the boundary. */
PetscErrorCode GridAssemble(DM da, const PetscReal stiffness[], const PetscReal mass[], Mat A);

/* K and V on a grid of one field. */
PetscErrorCode GridCreateBlocks(PetscInt cells, MatType type, Mat *K, Mat *V);

#endif
