/* What can be inferred from K and V about the problem they discretize. */
#ifndef SCHURC_SHIFTED_PHYSICS_H
#define SCHURC_SHIFTED_PHYSICS_H

#include "mat/halo.h"
#include "shifted/shifted.h"

typedef struct {
  PetscInt  unknowns;   /* over all ranks */
  PetscInt  dimension;  /* of the mesh: from the DM, or from how fast neighborhoods in the matrix graph grow */
  PetscInt  components; /* unknowns at a node */
  PetscInt  modes;      /* size of the near-null space: K's own, else one constant for each component */
  PetscBool laplacian;  /* whether K looks like scalar diffusion, which can be torn without elements */
  PetscReal wave; /* if K is a stiffness minus k^2 times a mass, a row's sum over that of its magnitudes, negated and
                     averaged, which is about (k h)^2 / 8; else 0 */
} Physics;

/* Collective. */
PetscErrorCode PhysicsInspect(const Shifted *shifted, Physics *physics);

/* Collective. Only `modes`, from K alone, which is AIJ. */
PetscErrorCode PhysicsCountModes(Mat K, PetscInt *modes);

/* Collective. Evaluates the near-null space: mode m at owned unknown rows[i] goes to modes[i * physics->modes + m].
   Each mode's entries are of order 1. */
PetscErrorCode PhysicsGetModes(const Physics *physics, Mat K, PetscInt count, const PetscInt rows[], PetscReal modes[]);

#endif
