/* Isotropic linear elasticity. */
#ifndef ELASTICITY_H
#define ELASTICITY_H

#include <schurc.h>

typedef struct {
  PetscReal lambda, mu;
} Lame;

static inline Lame LameFromYoung(PetscReal young, PetscReal poisson)
{
  return (Lame){young * poisson / ((1 + poisson) * (1 - 2 * poisson)), young / (2 * (1 + poisson))};
}

/* Adds weight (lambda div v div w + 2 mu strain(v) : strain(w)) to the 3-D element matrix Ke, of order 3 nodes.
   gradient[a] is that of node a's shape function. */
static inline void AddElasticStiffness(int nodes, PetscReal gradient[][3], Lame lame, PetscReal weight,
                                       PetscScalar Ke[])
{
  for (int row = 0; row < 3 * nodes; row++) {
    for (int column = 0; column < 3 * nodes; column++) {
      const PetscReal *v = gradient[row / 3], *w = gradient[column / 3];
      const int        i = row % 3, j = column % 3;
      const PetscReal  dot = i == j ? v[0] * w[0] + v[1] * w[1] + v[2] * w[2] : 0;

      Ke[3 * nodes * row + column] += weight * (lame.lambda * (v[i] * w[j]) + lame.mu * (v[j] * w[i] + dot));
    }
  }
}

/* FETI-DPH builds its coarse problem from K's near-null space, and so does algebraic multigrid. */
static inline PetscErrorCode SetRigidBodyModes(Mat K, Vec coordinates)
{
  MatNullSpace modes;

  PetscFunctionBeginUser;
  PetscCall(MatNullSpaceCreateRigidBody(coordinates, &modes));
  PetscCall(MatSetNearNullSpace(K, modes));
  PetscCall(MatNullSpaceDestroy(&modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
