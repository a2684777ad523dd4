/* The benchmarks' equations on a mesh of simplices, as matrices on its free nodes. */
#include "elasticity.h"
#include "mesh.h"

typedef struct {
  const Mesh *mesh;
  Equation    equation;
  Weight     *weight;
  PetscInt    first, end; /* this rank has these nodes, and the cells whose lowest node is among them */
} Integrand;

static PetscReal Coefficient(const Mesh *mesh, const Simplex *cell)
{
  PetscReal wave = 1;

  for (int i = 0; i < cell->dim; i++) wave *= PetscSinReal(2 * PETSC_PI * cell->center[i]);
  return PetscPowReal(PetscSqrtReal(mesh->contrast), 1 + wave);
}

/* The meander has the stream function y + sin(2 pi x) sin(pi y) / 4: it enters the unit square at x = 0, and winds
   between the walls. The vortex has sin(pi x) sin(pi y) / pi, so every streamline is closed. */
static void AddFlow(const Simplex *cell, Equation equation, PetscReal diffusivity, Element *element)
{
  const PetscReal  x = PETSC_PI * cell->center[0], y = PETSC_PI * cell->center[1];
  const PetscReal  meander[3] = {1 + PETSC_PI / 4 * PetscSinReal(2 * x) * PetscCosReal(y),
                                 -PETSC_PI / 2 * PetscCosReal(2 * x) * PetscSinReal(y), 0};
  const PetscReal  vortex[3]  = {PetscSinReal(x) * PetscCosReal(y), -PetscCosReal(x) * PetscSinReal(y), 0};
  const PetscReal *wind       = equation == EQUATION_VORTEX ? vortex : meander;
  const PetscReal  speed = PetscSqrtReal(Dot(wind, wind)), h = PetscSqrtReal(2 * cell->volume);
  const PetscReal  peclet = speed * h / (2 * diffusivity);

  AddStiffness(cell, 0, diffusivity, element);
  AddConvection(cell, wind, peclet > 1 ? h / (2 * speed) * (1 - 1 / peclet) : 0, element);
}

static void AddWind(const Simplex *cell, Element *element)
{
  const PetscReal diffusivity = 1.0 / 3000, wind[3] = {1};
  PetscReal       steepness = 0; /* the cell is 2 / steepness long */

  for (int a = 0; a < cell->nodes; a++) steepness += PetscAbsReal(cell->gradient[a][0]);
  AddStiffness(cell, 0, diffusivity, element);
  AddConvection(cell, wind, PetscMax(0, 1 / steepness - diffusivity), element);
}

static PetscErrorCode GetElement(const void *context, PetscInt e, Element *element)
{
  const Integrand *integrand = context;
  const Mesh      *mesh      = integrand->mesh;
  const Equation   equation  = integrand->equation;
  const int32_t   *nodes     = CellNodes(mesh, e);
  const int        bs        = Components(equation);
  int32_t          lowest    = nodes[0];
  PetscReal        weight;
  Simplex          cell;

  PetscFunctionBeginUser;
  element->size = 0;
  for (int a = 1; a < mesh->nodes_per_cell; a++) lowest = PetscMin(lowest, nodes[a]);
  if (lowest < integrand->first || lowest >= integrand->end) PetscFunctionReturn(PETSC_SUCCESS);
  cell   = MeshGetCell(mesh, e);
  weight = integrand->weight ? integrand->weight(cell.center) : 1;
  if (weight == 0) PetscFunctionReturn(PETSC_SUCCESS);
  ElementClear(cell.nodes * bs, element);
  for (int a = 0; a < cell.nodes; a++) {
    for (int c = 0; c < bs; c++) element->dofs[a * bs + c] = nodes[a] < mesh->free ? (PetscInt)nodes[a] * bs + c : -1;
  }
  if (equation == EQUATION_ELASTICITY) {
    const Lame lame = LameFromYoung(Coefficient(mesh, &cell), 0.3);

    AddStiffness(&cell, lame.lambda, lame.mu, element);
  } else if (IsFlow(equation)) AddFlow(&cell, equation, mesh->diffusivity, element);
  else if (equation == EQUATION_WIND) AddWind(&cell, element);
  else AddStiffness(&cell, 0, equation == EQUATION_DIFFUSION ? Coefficient(mesh, &cell) : 1, element);
  for (PetscInt k = 0; weight != 1 && k < PetscSqr(element->size); k++) element->K[k] *= weight;
  AddMass(&cell, weight, PETSC_FALSE, element);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank owns an equal run of nodes. */
static PetscErrorCode SplitNodes(const Mesh *mesh, PetscInt *count, PetscInt *end)
{
  PetscInt total = mesh->free;

  PetscFunctionBeginUser;
  *count = PETSC_DECIDE;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, count, &total));
  PetscCallMPI(MPI_Scan(count, end, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshCreateMatrix(const Mesh *mesh, PetscInt bs, Mat *A)
{
  PetscInt count = 0, end = 0, *own, *other;

  PetscFunctionBeginUser;
  PetscCall(SplitNodes(mesh, &count, &end));
  PetscCall(PetscMalloc2(count, &own, count, &other));
  for (PetscInt i = 0; i < count; i++) {
    own[i]   = PetscMin(mesh->neighbours[end - count + i], count);
    other[i] = PetscMin(mesh->neighbours[end - count + i], mesh->free - count);
  }
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, bs * count, bs * count, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(*A, bs));
  PetscCall(MatSetType(*A, mesh->matrix_type));
  PetscCall(MatXAIJSetPreallocation(*A, bs, own, other, NULL, NULL));
  PetscCall(PetscFree2(own, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshAssemble(const Mesh *mesh, Equation equation, Weight *weight, Mat *K, Mat *V)
{
  Integrand integrand = {.mesh = mesh, .equation = equation, .weight = weight};
  PetscInt  count     = 0;

  PetscFunctionBeginUser;
  PetscCall(SplitNodes(mesh, &count, &integrand.end));
  integrand.first = integrand.end - count;
  if (K) PetscCall(MeshCreateMatrix(mesh, Components(equation), K));
  if (V) PetscCall(MeshCreateMatrix(mesh, Components(equation), V));
  if (K && V) PetscCall(MatSetOption(*V, MAT_IGNORE_ZERO_ENTRIES, PETSC_TRUE)); /* V does not couple components */
  PetscCall(AssembleElements(GetElement, &integrand, 0, mesh->cells, K ? *K : NULL, V ? *V : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
