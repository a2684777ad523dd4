/* Linear elements on a mesh from meshes.py: diffusion on triangles, elasticity (Poisson's ratio 0.3) or, with
   -diffusion, diffusion on tetrahedra. The coefficient varies between 1 and 100. Without DMPlex, a million unknowns
   take about a second to assemble. */
#include <stdint.h>
#include "benchmark.h"
#include "elasticity.h"

/* The file holds these in this order. Free nodes come first; those from `free` on are held at zero. */
typedef struct {
  int32_t   dim, nodes, free, cells;
  double   *xyz;        /* 3 a node */
  int32_t  *neighbours; /* how many free nodes each free node is coupled to, itself included */
  int32_t  *corners;    /* dim + 1 a cell, ascending */
  PetscBool diffusion;  /* not in the file */
} Mesh;

static PetscErrorCode ReadItems(FILE *file, size_t size, size_t count, void *items)
{
  PetscFunctionBeginUser;
  PetscCheck(fread(items, size, count, file) == count, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "The mesh is cut short");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeshRead(const char path[], Mesh *mesh)
{
  FILE   *file;
  int32_t sizes[4];
  size_t  coordinates, corners;

  PetscFunctionBeginUser;
  PetscCall(PetscFOpen(PETSC_COMM_SELF, path, "rb", &file));
  PetscCall(ReadItems(file, sizeof(int32_t), 4, sizes));
  *mesh = (Mesh){.dim = sizes[0], .nodes = sizes[1], .free = sizes[2], .cells = sizes[3]};
  PetscCheck(mesh->dim == 2 || mesh->dim == 3, PETSC_COMM_SELF, PETSC_ERR_FILE_READ, "%s is not from meshes.py", path);
  coordinates = 3 * (size_t)mesh->nodes;
  corners     = (size_t)(mesh->dim + 1) * (size_t)mesh->cells;
  PetscCall(PetscMalloc3(coordinates, &mesh->xyz, mesh->free, &mesh->neighbours, corners, &mesh->corners));
  PetscCall(ReadItems(file, sizeof(double), coordinates, mesh->xyz));
  PetscCall(ReadItems(file, sizeof(int32_t), (size_t)mesh->free, mesh->neighbours));
  PetscCall(ReadItems(file, sizeof(int32_t), corners, mesh->corners));
  PetscCall(PetscFClose(PETSC_COMM_SELF, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Components(const Mesh *mesh)
{
  return mesh->dim == 3 && !mesh->diffusion ? 3 : 1;
}

static const double *Position(const Mesh *mesh, PetscInt node)
{
  return &mesh->xyz[3 * (size_t)node];
}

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

static PetscReal Coefficient(const Mesh *mesh, const int32_t corners[])
{
  PetscReal wave = 1;

  for (int i = 0; i < mesh->dim; i++) {
    PetscReal centre = 0;

    for (int a = 0; a <= mesh->dim; a++) centre += Position(mesh, corners[a])[i] / (mesh->dim + 1);
    wave *= PetscSinReal(2 * PETSC_PI * centre);
  }
  return PetscPowReal(10.0, 1 + wave);
}

static PetscErrorCode AddElement(const Mesh *mesh, const int32_t corners[], Problem *problem)
{
  const int       nodes = mesh->dim + 1, bs = Components(mesh), size = nodes * bs;
  PetscReal       gradient[4][3] = {{0}};
  const PetscReal volume = ShapeGradients(mesh, corners, gradient), coefficient = Coefficient(mesh, corners);
  PetscScalar     Ke[12 * 12], Ve[12 * 12];
  PetscInt        rows[12];

  PetscFunctionBeginUser;
  PetscCall(PetscArrayzero(Ke, (size_t)size * size));
  PetscCall(PetscArrayzero(Ve, (size_t)size * size));
  if (bs == 3) AddElasticStiffness(nodes, gradient, LameFromYoung(coefficient, 0.3), volume, Ke);
  for (int row = 0; row < size; row++) {
    const int a = row / bs;

    rows[row] = corners[a] < mesh->free ? (PetscInt)corners[a] * bs + row % bs : -1;
    for (int b = 0; b < nodes; b++) {
      const PetscReal dot =
          gradient[a][0] * gradient[b][0] + gradient[a][1] * gradient[b][1] + gradient[a][2] * gradient[b][2];

      Ve[size * row + bs * b + row % bs] = volume * (a == b ? 2 : 1) / (nodes * (nodes + 1));
      if (bs == 1) Ke[size * a + b] = coefficient * volume * dot;
    }
  }
  PetscCall(MatSetValues(problem->K, size, rows, size, rows, Ke, ADD_VALUES));
  PetscCall(MatSetValues(problem->V, size, rows, size, rows, Ve, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix for the nodes [first, first + count). Its type follows -dm_mat_type, as in the other problems. */
static PetscErrorCode CreateMatrix(const Mesh *mesh, PetscInt first, PetscInt count, Mat *A)
{
  const PetscInt bs       = Components(mesh);
  char           type[64] = MATFEAIJ;
  PetscInt      *own, *other;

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

static PetscErrorCode CreateVectors(const Mesh *mesh, PetscInt first, PetscInt count, Case *c)
{
  const int    bs = Components(mesh);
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

/* Each rank owns an equal run of nodes, and assembles the cells whose lowest corner is among them. */
PetscErrorCode SimplexCreate(const char path[], Case *c)
{
  Mesh           mesh;
  PetscInt       first, count = PETSC_DECIDE, total;
  PetscLogDouble start;

  PetscFunctionBeginUser;
  PetscCall(MeshRead(path, &mesh));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-diffusion", &mesh.diffusion, NULL));
  total = mesh.free;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, &count, &total));
  PetscCallMPI(MPI_Scan(&count, &first, 1, MPIU_INT, MPI_SUM, PETSC_COMM_WORLD));
  first -= count;

  start = Now();
  PetscCall(CreateMatrix(&mesh, first, count, &c->problem.K));
  PetscCall(CreateMatrix(&mesh, first, count, &c->problem.V));
  PetscCall(MatSetOption(c->problem.V, MAT_IGNORE_ZERO_ENTRIES, PETSC_TRUE));
  for (size_t cell = 0; cell < (size_t)mesh.cells; cell++) {
    const int32_t *corners = &mesh.corners[(size_t)(mesh.dim + 1) * cell];

    if (corners[0] >= first && corners[0] < first + count) PetscCall(AddElement(&mesh, corners, &c->problem));
  }
  PetscCall(ProblemAssemble(&c->problem));
  PetscCall(CreateVectors(&mesh, first, count, c));
  if (Components(&mesh) == 3) PetscCall(SetRigidBodyModes(c->problem.K, c->coordinates));
  c->problem.assembly_seconds = Now() - start;
  PetscCall(ProblemFinish(&c->problem));
  PetscCall(PetscFree3(mesh.xyz, mesh.neighbours, mesh.corners));
  PetscFunctionReturn(PETSC_SUCCESS);
}
