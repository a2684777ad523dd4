/* The problems on triangles and tetrahedra. Without DMPlex, a million unknowns take about a second to assemble. */
#ifndef BENCHMARK_MESH_H
#define BENCHMARK_MESH_H

#include <stdint.h>
#include "benchmark.h"
#include "fem/simplex.h"

/* Free nodes come first; those from `free` on are held at zero. */
typedef struct {
  int32_t  dim, nodes, free, cells;
  double  *xyz;        /* 3 a node */
  int32_t *neighbours; /* at least how many free nodes each free node is coupled to, itself included */
  int32_t *cell_nodes; /* in the order of SimplexEnds() */
  int      nodes_per_cell;
  double   contrast;    /* the coefficient of diffusion or elasticity varies from 1 to this */
  double   diffusivity; /* in the meander and the vortex */
  MatType  matrix_type; /* of what is assembled on it */
} Mesh;

typedef enum {
  MESH_FILE,   /* -mesh, from meshes.py */
  MESH_SQUARE, /* right triangles: -n columns, and -aspect times as many rows */
  MESH_BOX     /* -cells along each of two or three axes, jittered, with all walls fixed */
} MeshKind;

/* Convection is stabilised by streamline diffusion. */
typedef enum {
  EQUATION_LAPLACE,
  EQUATION_DIFFUSION,
  EQUATION_ELASTICITY, /* with Poisson's ratio 0.3 */
  EQUATION_MEANDER,    /* -diffusivity Laplace(y) + w . grad(y) on triangles, in a meandering wind w */
  EQUATION_VORTEX,     /* the same in a circulating wind */
  EQUATION_WIND        /* -Laplace(y) / 3000 + dy/dx */
} Equation;

typedef PetscReal Weight(const PetscReal x[3]);

/* mesh.c */
PetscErrorCode MeshCreateFromOptions(MeshKind kind, MatType matrix_type, Mesh *mesh);
Simplex        MeshGetCell(const Mesh *mesh, PetscInt cell);
PetscErrorCode MeshDestroy(Mesh *mesh);

/* equations.c: K or V may be NULL. The weight is taken at each cell's centre, and NULL stands for 1. Cells of weight
   zero leave no entries. */
PetscErrorCode MeshCreateMatrix(const Mesh *mesh, PetscInt bs, Mat *A);
PetscErrorCode MeshAssemble(const Mesh *mesh, Equation equation, Weight *weight, Mat *K, Mat *V);

/* mesh_case.c */
PetscErrorCode CaseCreateOnMesh(MeshKind kind, Case *c);

static inline const int32_t *CellNodes(const Mesh *mesh, PetscInt cell)
{
  return &mesh->cell_nodes[(size_t)mesh->nodes_per_cell * (size_t)cell];
}

static inline const double *Position(const Mesh *mesh, PetscInt node)
{
  return &mesh->xyz[3 * (size_t)node];
}

static inline PetscBool IsFlow(Equation equation)
{
  return (PetscBool)(equation == EQUATION_MEANDER || equation == EQUATION_VORTEX);
}

static inline int Components(Equation equation)
{
  return equation == EQUATION_ELASTICITY ? 3 : 1;
}

#endif
