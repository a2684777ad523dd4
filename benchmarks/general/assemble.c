/* The matrices that the forms are made of, with linear elements. */
#include "general/general.h"

typedef struct {
  int            corners;
  const int32_t *nodes;
  PetscReal      volume, centre[3];
  PetscReal      conductivity;            /* between 1 and 100 */
  PetscScalar    laplacian[16], mass[16]; /* corners x corners */
} Element;

/* A face by its sorted nodes, and the cell's corner that lies opposite. */
typedef struct {
  int32_t nodes[3], cell, opposite;
} Face;

typedef void ElementMatrix(const Mesh *mesh, const Element *element, PetscScalar values[]);

/* The function x has a unit gradient, so its energy gives the conductivity that FillElement() used. */
static Element GetElement(const Mesh *mesh, int32_t cell)
{
  const int n       = mesh->nodes_per_cell;
  Element   element = {.corners = n, .nodes = &mesh->cell_nodes[(size_t)n * cell]};
  PetscReal energy = 0, x[4] = {0};

  FillElement(mesh, EQUATION_DIFFUSION, element.nodes, element.laplacian, element.mass);
  for (int a = 0; a < n; a++) {
    for (int i = 0; i < 3; i++) element.centre[i] += Position(mesh, element.nodes[a])[i] / n;
    x[a] = Position(mesh, element.nodes[a])[0] - Position(mesh, element.nodes[0])[0];
  }
  for (int k = 0; k < n * n; k++) {
    element.volume += PetscRealPart(element.mass[k]);
    energy += x[k / n] * PetscRealPart(element.laplacian[k]) * x[k % n];
  }
  element.conductivity = energy / element.volume;
  for (int k = 0; k < n * n; k++) element.laplacian[k] /= element.conductivity;
  return element;
}

static PetscErrorCode CreateSquare(const Mesh *mesh, Mat *A)
{
  PetscInt *counts;
  PetscBool elements;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc1(mesh->free, &counts));
  for (int32_t node = 0; node < mesh->free; node++) counts[node] = PetscMin(mesh->neighbours[node], mesh->free);
  PetscCall(PetscOptionsHasName(NULL, NULL, "-elements", &elements));
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, mesh->free, mesh->free, mesh->free, mesh->free));
  PetscCall(MatSetType(*A, elements ? MATFEAIJ : MATSEQAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*A, 0, counts));
  PetscCall(PetscFree(counts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddValues(const Mesh *mesh, int count, const int32_t nodes[], const PetscScalar values[], Mat A)
{
  PetscInt rows[4];

  PetscFunctionBeginUser;
  for (int a = 0; a < count; a++) rows[a] = nodes[a] < mesh->free ? nodes[a] : -1;
  PetscCall(MatSetValues(A, count, rows, count, rows, values, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finish(Mat A)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cells of weight zero leave no entries. */
static PetscErrorCode Assemble(const Mesh *mesh, ElementMatrix *fill, Weight *weight, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(CreateSquare(mesh, A));
  for (int32_t cell = 0; cell < mesh->cells; cell++) {
    const Element   element    = GetElement(mesh, cell);
    const PetscReal factor     = weight ? weight(element.centre) : 1;
    PetscScalar     values[16] = {0};

    if (factor == 0) continue;
    fill(mesh, &element, values);
    for (int k = 0; k < 16; k++) values[k] *= factor;
    PetscCall(AddValues(mesh, element.corners, element.nodes, values, *A));
  }
  PetscCall(Finish(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FillMass(PETSC_UNUSED const Mesh *mesh, const Element *element, PetscScalar values[])
{
  for (int k = 0; k < 16; k++) values[k] = element->mass[k];
}

static void FillLaplacian(PETSC_UNUSED const Mesh *mesh, const Element *element, PetscScalar values[])
{
  for (int k = 0; k < 16; k++) values[k] = element->laplacian[k];
}

/* A conductivity between 0.1 and 10 gives phi the meaning that it has for the Laplacian. */
static void FillDiffusion(PETSC_UNUSED const Mesh *mesh, const Element *element, PetscScalar values[])
{
  for (int k = 0; k < 16; k++) values[k] = element->conductivity / 10 * element->laplacian[k];
}

/* The derivative of a corner's shape function along the wind, which is the gradient of x. */
static PetscReal AlongWind(const Mesh *mesh, const Element *element, int a)
{
  PetscReal sum = 0;

  for (int b = 0; b < element->corners; b++) {
    const PetscReal x = Position(mesh, element->nodes[b])[0] - element->centre[0];

    sum += PetscRealPart(element->laplacian[element->corners * a + b]) * x;
  }
  return sum / element->volume;
}

/* -Laplace(y) / 3000 + dy/dx, with streamline diffusion. */
static void FillConvection(const Mesh *mesh, const Element *element, PetscScalar values[])
{
  const int       n           = element->corners;
  const PetscReal diffusivity = 1.0 / 3000;
  PetscReal       slope[4] = {0}, steepness = 0, delta;

  for (int a = 0; a < n; a++) {
    slope[a] = AlongWind(mesh, element, a);
    steepness += PetscAbsReal(slope[a]);
  }
  delta = PetscMax(0, 1 / steepness - diffusivity); /* the cell is 2 / steepness long */
  for (int k = 0; k < n * n; k++)
    values[k] = diffusivity * element->laplacian[k] + element->volume * (1.0 / n + delta * slope[k / n]) * slope[k % n];
}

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

/* Adds the boundary's mass matrix, or that weighted by the wind that enters. A face's area times its inward normal is
   dim * volume * the gradient of the opposite corner's shape function. */
static PetscErrorCode AddBoundary(const Mesh *mesh, PetscBool inflow, Mat A)
{
  const int dim   = mesh->dim;
  size_t    count = 0;
  Face     *faces = NULL;

  PetscFunctionBeginUser;
  PetscCall(FindBoundary(mesh, &count, &faces));
  for (size_t f = 0; f < count; f++) {
    const Element   element = GetElement(mesh, faces[f].cell);
    const int       a       = faces[f].opposite;
    const PetscReal squared = PetscRealPart(element.laplacian[(element.corners + 1) * a]) / element.volume;
    const PetscReal slope   = inflow ? PetscMax(0, AlongWind(mesh, &element, a)) : PetscSqrtReal(squared);
    PetscScalar     values[9];

    for (int k = 0; k < dim * dim; k++) values[k] = element.volume * slope * (k % (dim + 1) ? 1 : 2) / (dim + 1);
    PetscCall(AddValues(mesh, dim, faces[f].nodes, values, A));
  }
  PetscCall(PetscFree(faces));
  PetscCall(Finish(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssembleMass(const Mesh *mesh, Weight *weight, Mat *A)
{
  return Assemble(mesh, FillMass, weight, A);
}

PetscErrorCode AssembleLaplacian(const Mesh *mesh, Mat *A)
{
  return Assemble(mesh, FillLaplacian, NULL, A);
}

PetscErrorCode AssembleDiffusion(const Mesh *mesh, Mat *A)
{
  return Assemble(mesh, FillDiffusion, NULL, A);
}

/* The wind blows through the holes, and brings y = 0 where it enters again. */
PetscErrorCode AssembleConvection(const Mesh *mesh, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(Assemble(mesh, FillConvection, NULL, A));
  PetscCall(AddBoundary(mesh, PETSC_TRUE, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AssembleBoundaryMass(const Mesh *mesh, Mat *A)
{
  PetscFunctionBeginUser;
  PetscCall(CreateSquare(mesh, A));
  PetscCall(AddBoundary(mesh, PETSC_FALSE, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A control that is constant on each cell, with R for phi = 1. */
PetscErrorCode AssembleCellControl(const Mesh *mesh, Mat *B, Mat *R)
{
  PetscFunctionBeginUser;
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, mesh->cells, mesh->free, mesh->nodes_per_cell, NULL, B));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_WORLD, mesh->cells, mesh->cells, 1, NULL, R));
  for (int32_t cell = 0; cell < mesh->cells; cell++) {
    const Element element = GetElement(mesh, cell);

    PetscCall(MatSetValue(*R, cell, cell, element.volume, INSERT_VALUES));
    for (int a = 0; a < element.corners; a++) {
      if (element.nodes[a] >= mesh->free) continue;
      PetscCall(MatSetValue(*B, cell, element.nodes[a], element.volume / element.corners, INSERT_VALUES));
    }
  }
  PetscCall(Finish(*R));
  PetscCall(Finish(*B));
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
