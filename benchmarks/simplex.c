/* Assembles a control problem on a mesh of simplices. */
#include "simplex.h"
#include "elasticity.h"

/* Linear tetrahedra have elasticity unless -diffusion is given; other cells have diffusion, or -convection. */
static PetscErrorCode ChooseEquation(const Mesh *mesh, Equation *equation)
{
  PetscBool diffusion = PETSC_FALSE, convection = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-diffusion", &diffusion, NULL));
  if (mesh->nodes_per_cell != 4) diffusion = PETSC_TRUE;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-convection", &convection, NULL));
  PetscCheck(!convection || mesh->dim == 2, PETSC_COMM_WORLD, PETSC_ERR_SUP, "-convection needs triangles");
  *equation = convection ? EQUATION_CONVECTION : diffusion ? EQUATION_DIFFUSION : EQUATION_ELASTICITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddElement(const Mesh *mesh, Equation equation, const int32_t nodes[], Problem *problem)
{
  const int   bs = Components(equation), size = mesh->nodes_per_cell * bs;
  PetscScalar Ke[ELEMENT_SIZE * ELEMENT_SIZE], Ve[ELEMENT_SIZE * ELEMENT_SIZE];
  PetscInt    rows[ELEMENT_SIZE];

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(Ke, (size_t)size * size));
  PetscCall(PetscArrayzero(Ve, (size_t)size * size));
  FillElement(mesh, equation, nodes, Ke, Ve);
  for (int row = 0; row < size; row++)
    rows[row] = nodes[row / bs] < mesh->free ? (PetscInt)nodes[row / bs] * bs + row % bs : -1;
  PetscCall(MatSetValues(problem->K, size, rows, size, rows, Ke, ADD_VALUES));
  PetscCall(MatSetValues(problem->V, size, rows, size, rows, Ve, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The cells whose lowest node is in [first, first + count). */
static PetscErrorCode AddElements(const Mesh *mesh, Equation equation, PetscInt first, PetscInt count, Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetOption(problem->V, MAT_IGNORE_ZERO_ENTRIES, PETSC_TRUE));
  for (size_t cell = 0; cell < (size_t)mesh->cells; cell++) {
    const int32_t *nodes  = &mesh->cell_nodes[(size_t)mesh->nodes_per_cell * cell];
    int32_t        lowest = nodes[0];

    for (int a = 1; a < mesh->nodes_per_cell; a++) lowest = PetscMin(lowest, nodes[a]);
    if (lowest >= first && lowest < first + count) PetscCall(AddElement(mesh, equation, nodes, problem));
  }
  PetscCall(ProblemAssemble(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix for the nodes [first, first + count). Its type follows -dm_mat_type, as in the other problems. */
static PetscErrorCode CreateMatrix(const Mesh *mesh, PetscInt bs, PetscInt first, PetscInt count, Mat *A)
{
  char      type[64] = MATFEAIJ;
  PetscInt *own, *other;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-dm_mat_type", type, sizeof type, NULL));
  PetscCall(PetscMalloc2(count, &own, count, &other));
  for (PetscInt i = 0; i < count; i++) {
    own[i]   = PetscMin(mesh->neighbours[first + i], count);
    other[i] = PetscMin(mesh->neighbours[first + i], mesh->free - count);
  }
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, bs * count, bs * count, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSize(*A, bs));
  PetscCall(MatSetType(*A, type));
  PetscCall(MatXAIJSetPreallocation(*A, bs, own, other, NULL, NULL));
  PetscCall(PetscFree2(own, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVectors(const Mesh *mesh, PetscInt bs, PetscInt first, PetscInt count, Case *c)
{
  PetscScalar *target, *coordinates;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(c->problem.K, &c->problem.target, &c->problem.d));
  PetscCall(VecCreate(PETSC_COMM_WORLD, &c->coordinates));
  PetscCall(VecSetSizes(c->coordinates, mesh->dim * count, PETSC_DETERMINE));
  PetscCall(VecSetBlockSize(c->coordinates, mesh->dim));
  PetscCall(VecSetType(c->coordinates, VECSTANDARD));
  PetscCall(VecGetArrayWrite(c->problem.target, &target));
  PetscCall(VecGetArrayWrite(c->coordinates, &coordinates));
  for (PetscInt node = 0; node < count; node++) {
    const double *x = Position(mesh, first + node);

    for (int i = 0; i < mesh->dim; i++) coordinates[mesh->dim * node + i] = x[i];
    for (int i = 0; i < bs; i++) {
      target[bs * node + i] = PetscSinReal(PETSC_PI * x[0] / 2) * PetscCosReal(PETSC_PI * x[(i + 1) % 3]);
    }
  }
  PetscCall(VecRestoreArrayWrite(c->problem.target, &target));
  PetscCall(VecRestoreArrayWrite(c->coordinates, &coordinates));
  PetscCall(VecGetSize(c->problem.target, &c->problem.unknowns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank owns an equal run of nodes. */
PetscErrorCode SimplexCreate(const Mesh *mesh, Case *c)
{
  Equation       equation = EQUATION_DIFFUSION;
  PetscInt       first, count = PETSC_DECIDE, total = mesh->free;
  PetscLogDouble start;

  PetscFunctionBeginUser;
  PetscCall(ChooseEquation(mesh, &equation));
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &count, &total));
  PetscCallMPI(MPI_Scan(&count, &first, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  first -= count;

  start = Now();
  PetscCall(CreateMatrix(mesh, Components(equation), first, count, &c->problem.K));
  PetscCall(CreateMatrix(mesh, Components(equation), first, count, &c->problem.V));
  PetscCall(AddElements(mesh, equation, first, count, &c->problem));
  PetscCall(CreateVectors(mesh, Components(equation), first, count, c));
  if (equation == EQUATION_ELASTICITY) PetscCall(SetRigidBodyModes(c->problem.K, c->coordinates));
  c->problem.assembly_seconds = Now() - start;
  c->nonsymmetric             = (PetscBool)(equation == EQUATION_CONVECTION);
  PetscCall(ProblemFinish(&c->problem));
  if (c->nonsymmetric) PetscCall(MatSetOption(c->problem.K, MAT_SYMMETRIC, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
