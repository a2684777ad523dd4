/* The matrices that the forms are made of, with linear elements. */
#include "general/general.h"

/* A face by its sorted nodes, and the cell's corner that lies opposite. */
typedef struct {
  int32_t nodes[3], cell, opposite;
} Face;

typedef struct {
  const Mesh *mesh;
  Face       *faces;
} Boundary;

static int CompareNodes(const void *first, const void *second)
{
  const int32_t a = *(const int32_t *)first, b = *(const int32_t *)second;

  return (a > b) - (a < b);
}

static int CompareFaces(const void *first, const void *second)
{
  const Face *a = first, *b = second;
  int         order = 0;

  for (int k = 0; k < 3 && !order; k++) order = CompareNodes(&a->nodes[k], &b->nodes[k]);
  return order;
}

/* The faces that belong to one cell only. */
static PetscErrorCode FindBoundary(const Mesh *mesh, size_t *count, Face **boundary)
{
  const int    n     = mesh->nodes_per_cell;
  const size_t total = (size_t)n * (size_t)mesh->cells;
  Face        *faces;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(total, &faces));
  for (size_t k = 0; k < total; k++) {
    faces[k] = (Face){.cell = (int32_t)(k / n), .opposite = (int32_t)(k % n)};
    for (int a = 1; a < n; a++) faces[k].nodes[a - 1] = mesh->cell_nodes[k - k % n + (k + a) % n];
    qsort(faces[k].nodes, (size_t)mesh->dim, sizeof(int32_t), CompareNodes);
  }
  if (total) qsort(faces, total, sizeof(Face), CompareFaces);
  *count = 0;
  for (size_t k = 0; k < total; k++) {
    if (k + 1 < total && !CompareFaces(&faces[k], &faces[k + 1])) k++;
    else faces[(*count)++] = faces[k];
  }
  *boundary = faces;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V is a face's mass matrix, and K that weighted by the wind that enters. A face's area times its inward normal is
   dim * volume * the gradient of the opposite corner's shape function. */
static PetscErrorCode GetFace(const void *context, PetscInt f, Element *element)
{
  const Mesh      *mesh   = ((const Boundary *)context)->mesh;
  const Face      *face   = &((const Boundary *)context)->faces[f];
  const Simplex    cell   = MeshGetCell(mesh, face->cell);
  const PetscReal *normal = cell.gradient[face->opposite];
  const int        dim    = mesh->dim;

  PetscFunctionBeginUser;
  element->size = dim;
  for (int a = 0; a < dim; a++) element->dofs[a] = face->nodes[a] < mesh->free ? face->nodes[a] : -1;
  for (int k = 0; k < dim * dim; k++) {
    const PetscReal mass = cell.volume * (k % (dim + 1) ? 1 : 2) / (dim + 1);

    element->K[k] = mass * PetscMax(0, normal[0]);
    element->V[k] = mass * PetscSqrtReal(Dot(normal, normal));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddBoundary(const Mesh *mesh, Mat inflow, Mat mass)
{
  Boundary boundary = {.mesh = mesh};
  size_t   count    = 0;

  PetscFunctionBeginUser;
  PetscCall(FindBoundary(mesh, &count, &boundary.faces));
  PetscCall(AssembleElements(GetFace, &boundary, 0, (PetscInt)count, inflow, mass));
  PetscCall(PetscFree(boundary.faces));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssembleMass(const Mesh *mesh, Weight *weight, Mat *A)
{
  return MeshAssemble(mesh, EQUATION_LAPLACE, weight, NULL, A);
}

/* A conductivity between 0.1 and 10 gives phi the meaning that it has for the Laplacian. */
static PetscReal Tenth(PETSC_UNUSED const PetscReal x[3])
{
  return 0.1;
}

/* The wind blows through the holes, and brings y = 0 where it enters again. */
PetscErrorCode AssembleStiffness(const Mesh *mesh, Equation equation, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(MeshAssemble(mesh, equation, equation == EQUATION_DIFFUSION ? Tenth : NULL, A, NULL));
  if (equation == EQUATION_WIND) PetscCall(AddBoundary(mesh, *A, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssembleBoundaryMass(const Mesh *mesh, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(MeshCreateMatrix(mesh, 1, A));
  PetscCall(AddBoundary(mesh, NULL, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A control that is constant on each cell, with R for phi = 1. */
PetscErrorCode AssembleCellControl(const Mesh *mesh, Mat *B, Mat *R)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, mesh->cells, mesh->free, mesh->nodes_per_cell, NULL, B));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, mesh->cells, mesh->cells, 1, NULL, R));
  for (int32_t cell = 0; cell < mesh->cells; cell++) {
    const PetscReal volume = MeshGetCell(mesh, cell).volume;
    const int32_t  *nodes  = CellNodes(mesh, cell);

    PetscCall(MatSetValue(*R, cell, cell, volume, INSERT_VALUES));
    for (int a = 0; a <= mesh->dim; a++)
      if (nodes[a] < mesh->free) PetscCall(MatSetValue(*B, cell, nodes[a], volume / (mesh->dim + 1), INSERT_VALUES));
  }
  PetscCall(FinishAssembly(*R));
  PetscCall(FinishAssembly(*B));
  PetscCall(MatTranspose(*B, MAT_INPLACE_MATRIX, B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreateDiagonal(Vec diagonal, Mat *A)
{
  PetscInt n;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(diagonal, &n));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, n, n, 1, NULL, A));
  PetscCall(MatDiagonalSet(*A, diagonal, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}
