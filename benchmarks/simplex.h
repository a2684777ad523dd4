/* The problems on triangles and tetrahedra. Without DMPlex, a million unknowns take about a second to assemble. */
#ifndef SIMPLEX_H
#define SIMPLEX_H

#include <stdint.h>
#include "benchmark.h"

/* Free nodes come first; those from `free` on are held at zero. */
typedef struct {
  int32_t  dim, nodes, free, cells;
  double  *xyz;        /* 3 a node */
  int32_t *neighbours; /* at least how many free nodes each free node is coupled to, itself included */
  int32_t *cell_nodes; /* the dim + 1 corners, then for P2 the midpoints of the edges 01, 02, 03, 12, 13, 23 */
  int      nodes_per_cell;
  double   contrast; /* the coefficient of diffusion or elasticity varies from 1 to this */
} Mesh;

/* The unit square or cube. Its nodes are fixed on the wall x = 0, or on all. */
typedef struct {
  PetscInt  dim, cells[3];
  PetscBool all_walls;
  double    jitter; /* the most that a node moves along an axis, in cells */
} Box;

typedef enum {
  EQUATION_DIFFUSION,
  EQUATION_ELASTICITY,
  EQUATION_CONVECTION
} Equation;

enum {
  ELEMENT_SIZE = 12 /* the most unknowns of an element */
};

/* mesh.c */
PetscErrorCode MeshRead(const char path[], Mesh *mesh);
PetscErrorCode MeshCreateBox(const Box *box, Mesh *mesh);
PetscErrorCode MeshDestroy(Mesh *mesh);

/* elements.c: Ke and Ve are zero on entry. */
void FillElement(const Mesh *mesh, Equation equation, const int32_t nodes[], PetscScalar Ke[], PetscScalar Ve[]);

/* simplex.c */
PetscErrorCode SimplexCreate(const Mesh *mesh, Case *c);

static inline const double *Position(const Mesh *mesh, PetscInt node)
{
  return &mesh->xyz[3 * (size_t)node];
}

static inline int Components(Equation equation)
{
  return equation == EQUATION_ELASTICITY ? 3 : 1;
}

#endif
