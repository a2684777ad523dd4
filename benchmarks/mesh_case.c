/* The paper's control problem on a mesh of simplices. */
#include "mesh.h"
#include "elasticity.h"

/* Linear tetrahedra from a file have elasticity unless -diffusion is given; other cells have diffusion, or -convection.
 */
static PetscErrorCode ChooseEquation(MeshKind kind, const Mesh *mesh, Equation *equation)
{
  PetscBool diffusion = (PetscBool)(kind != MESH_FILE || mesh->nodes_per_cell != 4), convection = PETSC_FALSE;
  PetscBool vortex = PETSC_FALSE;

  PetscFunctionBeginUser;
  if (!diffusion) PetscCall(PetscOptionsGetBool(NULL, NULL, "-diffusion", &diffusion, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-convection", &convection, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-vortex", &vortex, NULL));
  PetscCheck(!convection || mesh->dim == 2, PETSC_COMM_WORLD, PETSC_ERR_SUP, "-convection needs triangles");
  if (convection) *equation = vortex ? EQUATION_VORTEX : EQUATION_MEANDER;
  else *equation = diffusion ? EQUATION_DIFFUSION : EQUATION_ELASTICITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVectors(const Mesh *mesh, PetscInt bs, Case *c)
{
  PetscScalar *target, *coordinates;
  PetscInt     first, end, count;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(c->problem.K, &first, &end));
  count = (end - first) / bs;
  PetscCall(MatCreateVecs(c->problem.K, &c->problem.target, &c->problem.d));
  PetscCall(VecCreate(PETSC_COMM_WORLD, &c->coordinates));
  PetscCall(VecSetSizes(c->coordinates, mesh->dim * count, PETSC_DETERMINE));
  PetscCall(VecSetBlockSize(c->coordinates, mesh->dim));
  PetscCall(VecSetType(c->coordinates, VECSTANDARD));
  PetscCall(VecGetArrayWrite(c->problem.target, &target));
  PetscCall(VecGetArrayWrite(c->coordinates, &coordinates));
  for (PetscInt node = 0; node < count; node++) {
    const double *x = Position(mesh, first / bs + node);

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

/* The matrices' type follows -dm_mat_type, as in the other problems. */
PetscErrorCode CaseCreateOnMesh(MeshKind kind, Case *c)
{
  char           type[64] = MATFEAIJ;
  Equation       equation = EQUATION_DIFFUSION;
  PetscLogDouble start;
  Mesh           mesh;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-dm_mat_type", type, sizeof type, NULL));
  PetscCall(MeshCreateFromOptions(kind, type, &mesh));
  PetscCall(ChooseEquation(kind, &mesh, &equation));
  start = Now();
  PetscCall(MeshAssemble(&mesh, equation, NULL, &c->problem.K, &c->problem.V));
  PetscCall(CreateVectors(&mesh, Components(equation), c));
  if (equation == EQUATION_ELASTICITY) PetscCall(SetRigidBodyModes(c->problem.K, c->coordinates));
  c->problem.assembly_seconds = Now() - start;
  c->nonsymmetric             = IsFlow(equation);
  PetscCall(MeshDestroy(&mesh));
  PetscCall(ProblemFinish(&c->problem));
  if (c->nonsymmetric) PetscCall(MatSetOption(c->problem.K, MAT_SYMMETRIC, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
