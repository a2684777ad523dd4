/* Nodes lie on a lattice of degree * cells + 1 points a side, and each cell of the grid is cut into simplices. */
#include "mesh.h"
#include "../fem/simplex.h"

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

PetscErrorCode MeshGetElement(const Mesh *mesh, PetscInt e, Element *element)
{
  const PetscInt  dimension = MeshDimension(mesh), components = MeshComponents(mesh);
  PetscInt        vertices[4] = {0};
  const PetscReal coefficient = FindVertices(mesh, e, vertices), wind[3] = {mesh->convection, mesh->convection / 2};
  PetscReal       corners[4][3] = {{0.0}};
  Simplex         simplex;

  PetscFunctionBegin;
  element->size = 0;
  if (mesh->split && e / (dimension == 2 ? 2 : 6) % mesh->cells == mesh->cells / 2) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k <= dimension; ++k) MeshLocate(mesh, vertices[k], corners[k]);
  simplex = SimplexFromCorners((int)dimension, (int)Degree(mesh), corners);
  ElementClear(simplex.nodes * components, element);
  element->volume = simplex.volume;
  PetscCall(PetscArraycpy(element->center, simplex.center, 3));
  for (int a = 0; a < simplex.nodes; ++a) {
    const PetscInt node = (vertices[SimplexEnds(&simplex, a)[0]] + vertices[SimplexEnds(&simplex, a)[1]]) / 2;

    for (PetscInt c = 0; c < components; ++c) element->dofs[a * components + c] = node * components + c;
    element->integral[a] = 0.0;
    for (int b = 0; b < simplex.nodes; ++b) element->integral[a] += SimplexMass(&simplex, a, b);
  }
  AddStiffness(&simplex, coefficient * 2 * mesh->poisson_ratio / (1 - 2 * mesh->poisson_ratio), coefficient, element);
  if (mesh->convection != 0.0) AddConvection(&simplex, wind, 0.0, element);
  AddMass(&simplex, 1.0, mesh->lumped, element);
  PetscFunctionReturn(PETSC_SUCCESS);
}
