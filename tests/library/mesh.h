/* Finite element problems for the tests: triangles or tetrahedra of degree 1 or 2 on a distorted grid, known whole to
   every rank. */
#ifndef MESH_H
#define MESH_H

#include "check.h"
#include "../fem/element.h"

typedef enum {
  FIX_ALL_SIDES,
  FIX_ONE_SIDE,
  FIX_BY_ROLLERS, /* component d on the side x_d = 0 */
  FIX_NOTHING
} Fixing;

/* Zero means the plain choice throughout. */
typedef struct {
  PetscInt  cells; /* a side */
  PetscInt  dimension, degree;
  PetscBool elastic, lumped;
  PetscBool split; /* into two pieces that do not touch */
  Fixing    fixing;
  PetscReal distortion; /* of the vertices, in cells */
  PetscReal poisson_ratio, convection;
  PetscReal jump;   /* the coefficient of every other block of a 4 x 4 x 4 checkerboard */
  PetscReal aspect; /* by which the last axis is squeezed */
  PetscReal scale;  /* of K */
} Mesh;

PetscInt  MeshUnknowns(const Mesh *mesh);
PetscInt  MeshElements(const Mesh *mesh);
PetscBool MeshIsFixed(const Mesh *mesh, PetscInt dof);

/* Its dofs are among all the unknowns, fixed ones too. */
PetscErrorCode MeshGetElement(const Mesh *mesh, PetscInt e, Element *element);

/* K and V on the free unknowns, of type MATFEAIJ, MATAIJ or MATIS; elasticity gets its rigid body modes. Only the first
   `working` ranks, or all if that is 0, get rows and elements. */
PetscErrorCode MeshAssemble(MPI_Comm comm, const Mesh *mesh, MatType type, int working, Mat *K, Mat *V);

/* The KKT matrix of those, which holds the only references to them. */
PetscErrorCode MeshCreateKKT(MPI_Comm comm, const Mesh *mesh, MatType type, PetscReal phi, Mat *A);

/* The position of a node, distorted. */
void MeshLocate(const Mesh *mesh, PetscInt node, PetscReal x[3]);

static inline PetscInt MeshDimension(const Mesh *mesh)
{
  return mesh->dimension ? mesh->dimension : 2;
}

static inline PetscInt MeshComponents(const Mesh *mesh)
{
  return mesh->elastic ? MeshDimension(mesh) : 1;
}

#endif
