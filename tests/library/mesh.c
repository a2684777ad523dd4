/* Nodes lie on a lattice of degree * cells + 1 points a side, and each cell of the grid is cut into simplices. */
#include "mesh.h"
#include <petscdt.h>

static PetscInt Degree(const Mesh *mesh)
{
  return mesh->degree ? mesh->degree : 1;
}

static PetscInt Side(const Mesh *mesh)
{
  return Degree(mesh) * mesh->cells + 1;
}

PetscInt MeshUnknowns(const Mesh *mesh)
{
  return PetscPowInt(Side(mesh), MeshDimension(mesh)) * MeshComponents(mesh);
}

PetscInt MeshElements(const Mesh *mesh)
{
  return PetscPowInt(mesh->cells, MeshDimension(mesh)) * (MeshDimension(mesh) == 2 ? 2 : 6);
}

PetscBool MeshIsFixed(const Mesh *mesh, PetscInt dof)
{
  PetscInt node = dof / MeshComponents(mesh);

  for (PetscInt d = 0; d < MeshDimension(mesh); ++d, node /= Side(mesh)) {
    const PetscInt at = node % Side(mesh);

    if (mesh->fixing == FIX_ALL_SIDES && (at == 0 || at == Side(mesh) - 1)) return PETSC_TRUE;
    if (at == 0 &&
        (mesh->fixing == FIX_ONE_SIDE ? d == 0 : mesh->fixing == FIX_BY_ROLLERS && d == dof % MeshComponents(mesh)))
      return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static void LocateVertex(const Mesh *mesh, PetscInt node, PetscReal x[3])
{
  uint64_t state = 4 * (uint64_t)node;

  for (PetscInt d = 0; d < MeshDimension(mesh); ++d, node /= Side(mesh)) {
    const PetscInt  at    = node % Side(mesh) / Degree(mesh);
    const PetscReal shift = mesh->distortion * Draw(&state);

    x[d] = ((PetscReal)at + (at == 0 || at == mesh->cells ? 0.0 : shift)) / (PetscReal)mesh->cells;
  }
  if (mesh->aspect != 0.0) x[MeshDimension(mesh) - 1] /= mesh->aspect;
}

/* A node between vertices is the middle of the edge along which its odd coordinates change. */
void MeshLocate(const Mesh *mesh, PetscInt node, PetscReal x[3])
{
  PetscReal ends[2][3] = {{0.0}};
  PetscInt  step       = 0;

  for (PetscInt d = 0, stride = 1; d < MeshDimension(mesh); ++d, stride *= Side(mesh))
    step += node / stride % Side(mesh) % Degree(mesh) * stride;
  LocateVertex(mesh, node - step, ends[0]);
  LocateVertex(mesh, node + step, ends[1]);
  for (PetscInt d = 0; d < 3; ++d) x[d] = 0.5 * (ends[0][d] + ends[1][d]);
}

/* A simplex walks from its cell's first corner to the last, one axis at a time. Returns the coefficient. */
static PetscReal FindVertices(const Mesh *mesh, PetscInt e, PetscInt vertices[4])
{
  static const PetscInt walks[6][3] = {{0, 1, 2}, {1, 0, 2}, {0, 2, 1}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}};
  const PetscInt        dimension = MeshDimension(mesh), per_cell = dimension == 2 ? 2 : 6;
  PetscInt              block = 0;

  vertices[0] = 0;
  for (PetscInt d = 0, cell = e / per_cell; d < dimension; ++d, cell /= mesh->cells) {
    vertices[0] += cell % mesh->cells * Degree(mesh) * PetscPowInt(Side(mesh), d);
    block += cell % mesh->cells * 4 / mesh->cells;
  }
  for (PetscInt k = 0; k < dimension; ++k)
    vertices[k + 1] = vertices[k] + Degree(mesh) * PetscPowInt(Side(mesh), walks[e % per_cell][k]);
  return (mesh->scale != 0.0 ? mesh->scale : 1.0) * (mesh->jump != 0.0 && block % 2 ? mesh->jump : 1.0);
}

/* The gradients of the barycentric coordinates. A triangle is given a unit third edge. Returns the volume. */
static PetscReal Measure(const Mesh *mesh, const PetscInt vertices[4], PetscReal gradient[4][3], PetscReal center[3])
{
  const PetscInt dimension = MeshDimension(mesh);
  PetscReal      x[4][3], edge[3][3] = {{0.0}, {0.0}, {0.0, 0.0, 1.0}}, determinant = 0.0;

  for (PetscInt k = 0; k < dimension + 1; ++k) MeshLocate(mesh, vertices[k], x[k]);
  for (PetscInt d = 0; d < 3; ++d) {
    center[d] = gradient[0][d] = 0.0;
    for (PetscInt k = 0; k < dimension + 1; ++k) center[d] += x[k][d] / (PetscReal)(dimension + 1);
    for (PetscInt k = 0; k < dimension; ++k) edge[k][d] = x[k + 1][d] - x[0][d];
  }
  for (PetscInt k = 0; k < 3; ++k)
    for (PetscInt d = 0; d < 3; ++d)
      gradient[k + 1][d] = edge[(k + 1) % 3][(d + 1) % 3] * edge[(k + 2) % 3][(d + 2) % 3] -
                           edge[(k + 1) % 3][(d + 2) % 3] * edge[(k + 2) % 3][(d + 1) % 3];
  for (PetscInt d = 0; d < 3; ++d) determinant += edge[0][d] * gradient[1][d];
  for (PetscInt k = 0; k < dimension; ++k)
    for (PetscInt d = 0; d < 3; ++d) gradient[0][d] -= gradient[k + 1][d] /= determinant;
  return PetscAbsReal(determinant) / (dimension == 2 ? 2.0 : 6.0);
}

/* Node n lies between vertices ends[n][0] and ends[n][1], which are equal for a vertex. */
typedef struct {
  PetscInt  ends[MOST_NODES][2];
  PetscReal gradient[4][3];
  PetscReal value[MOST_NODES], slope[MOST_NODES][3];
} Basis;

static void Evaluate(const Mesh *mesh, PetscInt nodes, const PetscReal point[4], Basis *basis)
{
  for (PetscInt n = 0; n < nodes; ++n) {
    const PetscInt a = basis->ends[n][0], b = basis->ends[n][1];

    basis->value[n] = Degree(mesh) == 1 ? point[a] : a == b ? point[a] * (2 * point[a] - 1) : 4 * point[a] * point[b];
    for (PetscInt d = 0; d < 3; ++d) {
      if (Degree(mesh) == 1) basis->slope[n][d] = basis->gradient[a][d];
      else
        basis->slope[n][d] = a == b ? (4 * point[a] - 1) * basis->gradient[a][d]
                                    : 4 * (point[a] * basis->gradient[b][d] + point[b] * basis->gradient[a][d]);
    }
  }
}

static void AddPoint(const Mesh *mesh, const Basis *basis, PetscReal weight, PetscReal coefficient, Element *element)
{
  const PetscInt  c = MeshComponents(mesh), size = element->size;
  const PetscReal lambda = 2 * mesh->poisson_ratio / (1 - 2 * mesh->poisson_ratio);

  for (PetscInt n = 0; n < element->nodes; ++n) element->integral[n] += weight * basis->value[n];
  for (PetscInt i = 0; i < size; ++i)
    for (PetscInt j = 0; j < size; ++j) {
      const PetscReal *test = basis->slope[i / c], *trial = basis->slope[j / c];
      PetscReal        entry = i % c == j % c ? test[0] * trial[0] + test[1] * trial[1] + test[2] * trial[2] : 0.0;

      if (mesh->elastic) entry += lambda * test[i % c] * trial[j % c] + test[j % c] * trial[i % c];
      element->K[i * size + j] +=
          weight * (coefficient * entry + mesh->convection * basis->value[i / c] * (trial[0] + 0.5 * trial[1]));
      if (i % c == j % c)
        element->V[i * size + (mesh->lumped ? i : j)] += weight * basis->value[i / c] * basis->value[j / c];
    }
}

/* Gauss points on the cube, collapsed onto the simplex: exact for the mass matrix. */
static PetscErrorCode Integrate(const Mesh *mesh, Basis *basis, PetscReal coefficient, Element *element)
{
  const PetscInt dimension = MeshDimension(mesh), order = Degree(mesh) + dimension - 1;
  PetscReal      abscissa[4], gauss_weight[4];

  PetscFunctionBegin;
  PetscCall(PetscDTGaussQuadrature(order, 0.0, 1.0, abscissa, gauss_weight));
  for (PetscInt q = 0; q < PetscPowInt(order, dimension); ++q) {
    PetscReal point[4] = {1.0}, weight = element->volume * (dimension == 2 ? 2.0 : 6.0);

    for (PetscInt d = 0, rest = q; d < dimension; ++d, rest /= order) {
      weight *= point[0] * gauss_weight[rest % order];
      point[d + 1] = point[0] * abscissa[rest % order];
      point[0] -= point[d + 1];
    }
    Evaluate(mesh, element->nodes, point, basis);
    AddPoint(mesh, basis, weight, coefficient, element);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshGetElement(const Mesh *mesh, PetscInt e, Element *element)
{
  const PetscInt  corners = MeshDimension(mesh) + 1, components = MeshComponents(mesh);
  PetscInt        vertices[4] = {0};
  const PetscReal coefficient = FindVertices(mesh, e, vertices);
  Basis           basis       = {0};

  PetscFunctionBegin;
  element->size = element->nodes = 0;
  if (mesh->split && e / (corners == 3 ? 2 : 6) % mesh->cells == mesh->cells / 2) PetscFunctionReturn(PETSC_SUCCESS);
  element->volume = Measure(mesh, vertices, basis.gradient, element->center);
  for (PetscInt a = 0; a < corners; ++a)
    for (PetscInt b = a; b < (Degree(mesh) == 2 ? corners : a + 1); ++b) {
      basis.ends[element->nodes][0]       = a;
      basis.ends[element->nodes][1]       = b;
      element->integral[element->nodes++] = 0.0;
      for (PetscInt c = 0; c < components; ++c)
        element->dofs[element->size++] = (vertices[a] + vertices[b]) / 2 * components + c;
    }
  for (PetscInt k = 0; k < element->size * element->size; ++k) element->K[k] = element->V[k] = 0.0;
  PetscCall(Integrate(mesh, &basis, coefficient, element));
  PetscFunctionReturn(PETSC_SUCCESS);
}
