/* Element matrices on simplices. Poisson's ratio is 0.3. */
#include "elasticity.h"
#include "simplex.h"

typedef struct {
  int       dim;
  PetscReal volume, centre[3], contrast;
  PetscReal gradient[4][3]; /* of the barycentric coordinates */
} Cell;

/* Returns the cell's volume. A triangle borrows a unit third edge along z. */
static PetscReal ShapeGradients(const Mesh *mesh, const int32_t corners[], PetscReal gradient[4][3])
{
  PetscReal edge[3][3] = {{0}, {0}, {0, 0, 1}}, normal[3][3], determinant = 0;

  for (int a = 0; a < mesh->dim; a++) {
    for (int i = 0; i < 3; i++) edge[a][i] = Position(mesh, corners[a + 1])[i] - Position(mesh, corners[0])[i];
  }
  for (int a = 0; a < 3; a++) {
    const PetscReal *p = edge[(a + 1) % 3], *q = edge[(a + 2) % 3];

    for (int i = 0; i < 3; i++) normal[a][i] = p[(i + 1) % 3] * q[(i + 2) % 3] - p[(i + 2) % 3] * q[(i + 1) % 3];
    determinant += edge[0][a] * normal[0][a];
  }
  for (int i = 0; i < 3; i++) {
    gradient[0][i] = 0;
    for (int a = 0; a < mesh->dim; a++) {
      gradient[a + 1][i] = normal[a][i] / determinant;
      gradient[0][i] -= gradient[a + 1][i];
    }
  }
  return PetscAbsReal(determinant) / (mesh->dim == 3 ? 6 : 2);
}

static PetscReal Dot(const PetscReal p[3], const PetscReal q[3])
{
  return p[0] * q[0] + p[1] * q[1] + p[2] * q[2];
}

static PetscReal Coefficient(const Cell *cell)
{
  PetscReal wave = 1;

  for (int i = 0; i < cell->dim; i++) wave *= PetscSinReal(2 * PETSC_PI * cell->centre[i]);
  return PetscPowReal(PetscSqrtReal(cell->contrast), 1 + wave);
}

static void AddDiffusion(int nodes, PetscReal gradient[][3], PetscReal weight, PetscScalar Ke[])
{
  for (int a = 0; a < nodes; a++) {
    for (int b = 0; b < nodes; b++) Ke[nodes * a + b] += weight * Dot(gradient[a], gradient[b]);
  }
}

/* -2e-5 Laplace(y) + w . grad(y) on a triangle, with streamline diffusion. The wind w has the stream function
   y + sin(2 pi x) sin(pi y) / 4: it enters the unit square at x = 0, and meanders between the walls. */
static void AddConvection(Cell *cell, PetscScalar Ke[])
{
  const PetscReal diffusivity = 2e-5, x = 2 * PETSC_PI * cell->centre[0], y = PETSC_PI * cell->centre[1];
  const PetscReal wind[3] = {1 + PETSC_PI / 4 * PetscSinReal(x) * PetscCosReal(y),
                             -PETSC_PI / 2 * PetscCosReal(x) * PetscSinReal(y), 0};
  const PetscReal speed = PetscSqrtReal(Dot(wind, wind)), h = PetscSqrtReal(2 * cell->volume);
  const PetscReal peclet = speed * h / (2 * diffusivity), delta = h / (2 * speed) * PetscMax(0, 1 - 1 / peclet);

  AddDiffusion(3, cell->gradient, diffusivity * cell->volume, Ke);
  for (int a = 0; a < 3; a++) {
    const PetscReal test = 1.0 / 3 + delta * Dot(wind, cell->gradient[a]);

    for (int b = 0; b < 3; b++) Ke[3 * a + b] += cell->volume * test * Dot(wind, cell->gradient[b]);
  }
}

static void FillLinearMass(const Cell *cell, int components, PetscScalar Ve[])
{
  const int nodes = cell->dim + 1, size = nodes * components;

  for (int row = 0; row < size; row++) {
    for (int b = 0; b < nodes; b++) {
      Ve[size * row + components * b + row % components] =
          cell->volume * (row / components == b ? 2 : 1) / (nodes * (nodes + 1));
    }
  }
}

/* Each node of a quadratic tetrahedron lies midway between these two corners. */
static const int ends[10][2] = {{0, 0}, {1, 1}, {2, 2}, {3, 3}, {0, 1}, {0, 2}, {0, 3}, {1, 2}, {1, 3}, {2, 3}};

/* The four-point rule is exact for products of the gradients. */
static void AddQuadraticDiffusion(const Cell *cell, PetscScalar Ke[])
{
  const PetscReal far = (5 - PetscSqrtReal(5.0)) / 20, weight = Coefficient(cell) * cell->volume / 4;

  for (int point = 0; point < 4; point++) {
    PetscReal lambda[4] = {far, far, far, far}, gradient[10][3];

    lambda[point] = 1 - 3 * far;
    for (int a = 0; a < 10; a++) {
      const int p = ends[a][0], q = ends[a][1];

      for (int i = 0; i < 3; i++) {
        gradient[a][i] = p == q ? (4 * lambda[p] - 1) * cell->gradient[p][i]
                                : 4 * (lambda[p] * cell->gradient[q][i] + lambda[q] * cell->gradient[p][i]);
      }
    }
    AddDiffusion(10, gradient, weight, Ke);
  }
}

/* An entry depends on how many of its two nodes are midpoints, and on how many corners they share. */
static void FillQuadraticMass(const Cell *cell, PetscScalar Ve[])
{
  const PetscReal integrals[3][3] = {{1, 6, 0}, {-6, -4, 0}, {8, 16, 32}};

  for (int a = 0; a < 10; a++) {
    for (int b = 0; b < 10; b++) {
      int shared = 0;

      for (int k = 0; k <= (a >= 4); k++) shared += ends[a][k] == ends[b][0] || ends[a][k] == ends[b][1];
      Ve[10 * a + b] = cell->volume * integrals[(a >= 4) + (b >= 4)][shared] / 420;
    }
  }
}

void FillElement(const Mesh *mesh, Equation equation, const int32_t nodes[], PetscScalar Ke[], PetscScalar Ve[])
{
  const int corners = mesh->dim + 1;
  Cell      cell    = {.dim = mesh->dim, .contrast = mesh->contrast};

  cell.volume = ShapeGradients(mesh, nodes, cell.gradient);
  for (int i = 0; i < mesh->dim; i++) {
    for (int a = 0; a < corners; a++) cell.centre[i] += Position(mesh, nodes[a])[i] / corners;
  }
  if (mesh->nodes_per_cell > corners) {
    AddQuadraticDiffusion(&cell, Ke);
    FillQuadraticMass(&cell, Ve);
    return;
  }
  if (equation == EQUATION_CONVECTION) AddConvection(&cell, Ke);
  else if (equation == EQUATION_DIFFUSION) AddDiffusion(corners, cell.gradient, Coefficient(&cell) * cell.volume, Ke);
  else AddElasticStiffness(corners, cell.gradient, LameFromYoung(Coefficient(&cell), 0.3), cell.volume, Ke);
  FillLinearMass(&cell, Components(equation), Ve);
}
