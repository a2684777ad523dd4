/* The benchmark's problems: those of the examples, and those on simplices. */
#include "cantilever_problem.h"
#include "mesh.h"
#include "thermal_problem.h"

static PetscErrorCode CreateThermal(PetscInt n, Case *c)
{
  PetscFunctionBeginUser;
  PetscCall(ThermalCreate(n, &c->problem));
  PetscCall(DMDASetUniformCoordinates(c->problem.dm, 0, 1, 0, 1, 0, 0));
  PetscCall(DMGetCoordinates(c->problem.dm, &c->coordinates));
  PetscCall(PetscObjectReference((PetscObject)c->coordinates));
  c->lattice = (Lattice){.dim = 2, .cells = {n, n}, .first = {1, 1}, .trim = 1, .axis = {1, 0}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stock PETSc finds the target, so that no peer's input depends on the solver under test. */
static PetscErrorCode SolveForTarget(PetscInt n, Problem *problem)
{
  const char options[] = "-forward_ksp_type cg -forward_ksp_norm_type unpreconditioned -forward_pc_type gamg";
  PetscBool  chosen;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-forward_pc_type", &chosen));
  if (!chosen) PetscCall(PetscOptionsInsertString(NULL, options));
  PetscCall(CantileverSolveForTarget(n, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With -target_file, one run solves for the target and later runs read it, so that it stays out of their memory peak
   and their profile. The file suits one build of PETSc and one number of ranks. */
static PetscErrorCode FindCantileverTarget(PetscInt n, Problem *problem)
{
  char        path[PETSC_MAX_PATH_LEN];
  PetscBool   named, readable = PETSC_FALSE;
  int         saved;
  PetscViewer file;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-target_file", path, sizeof path, &named));
  if (named) PetscCall(PetscTestFile(path, 'r', &readable));
  saved = readable;
  PetscCallMPI(MPI_Bcast(&saved, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  if (!saved) PetscCall(SolveForTarget(n, problem));
  if (!named) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerCreate(PETSC_COMM_WORLD, &file));
  PetscCall(PetscViewerSetType(file, PETSCVIEWERBINARY));
  PetscCall(PetscViewerBinarySetSkipInfo(file, PETSC_TRUE));
  PetscCall(PetscViewerFileSetMode(file, saved ? FILE_MODE_READ : FILE_MODE_WRITE));
  PetscCall(PetscViewerFileSetName(file, path));
  PetscCall(saved ? VecLoad(problem->target, file) : VecView(problem->target, file));
  PetscCall(PetscViewerDestroy(&file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCantilever(PetscInt n, Case *c)
{
  PetscFunctionBeginUser;
  PetscCall(CantileverCreate(n, &c->problem));
  PetscCall(FindCantileverTarget(n, &c->problem));
  PetscCall(CantileverCreateCoordinates(c->problem.dm, &c->coordinates));
  c->lattice = (Lattice){.dim = 3, .cells = {3 * n, n, n}, .first = {1}, .axis = {0, 1, 2}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A DM numbers the nodes, so they are known by their coordinates. There are n cells to the unit length. */
static PetscErrorCode FindSites(PetscInt n, Case *c)
{
  const Lattice     *lattice = &c->lattice;
  const PetscScalar *xyz;

  PetscFunctionBeginUser;
  PetscCall(PetscCalloc1(c->nodes, &c->sites));
  PetscCall(VecGetArrayRead(c->coordinates, &xyz));
  for (PetscInt node = 0; node < c->nodes; node++) {
    for (int k = 0; k < lattice->dim; k++) {
      const int       a = lattice->axis[k];
      const PetscReal x = PetscRealPart(xyz[(size_t)lattice->dim * node + a]);

      c->sites[node] = c->sites[node] * (lattice->cells[a] + 1) + (PetscInt)PetscFloorReal(x * (PetscReal)n + 0.5);
    }
  }
  PetscCall(VecRestoreArrayRead(c->coordinates, &xyz));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CaseCreate(Case *c)
{
  const char *const names[] = {"thermal", "cantilever", "mesh", "square", "box"}; /* the last three are MeshKinds */
  PetscInt          problem = 0, n = 16;

  PetscFunctionBeginUser;
  *c = (Case){.phi = 1e-8, .rtol = 1e-9};
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-problem", names, 5, &problem, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-phi", &c->phi, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-rtol", &c->rtol, NULL));
  PetscCheck(c->phi > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-phi must be positive");
  c->omega = 1 / PetscSqrtReal(c->phi);
  if (problem == 0) PetscCall(CreateThermal(n, c));
  else if (problem == 1) PetscCall(CreateCantilever(n, c));
  else PetscCall(CaseCreateOnMesh((MeshKind)(problem - 2), c));
  PetscCall(MatGetBlockSize(c->problem.K, &c->components));
  PetscCall(MatGetLocalSize(c->problem.K, &c->nodes, NULL));
  c->nodes /= c->components;
  if (c->lattice.dim) PetscCall(FindSites(n, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves K and V as matrices and nothing more, so that no copy of them keeps the DM alive or shows it to a solver. */
PetscErrorCode CaseForgetDM(Case *c)
{
  MatNullSpace modes;
  const Vec   *vectors = NULL;
  PetscInt     count   = 0;

  PetscFunctionBeginUser;
  PetscCall(MatSetDM(c->problem.K, NULL));
  PetscCall(MatSetDM(c->problem.V, NULL));
  PetscCall(MatGetNearNullSpace(c->problem.K, &modes));
  if (modes) PetscCall(MatNullSpaceGetVecs(modes, NULL, &count, &vectors));
  for (PetscInt k = 0; k < count; k++) PetscCall(VecSetDM(vectors[k], NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Drops the case's references to its matrices, vectors and DM. */
PetscErrorCode CaseReleaseProblem(Case *c)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&c->coordinates));
  PetscCall(ProblemDestroy(&c->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CaseDestroy(Case *c)
{
  PetscFunctionBeginUser;
  PetscCall(CaseReleaseProblem(c));
  PetscCall(PetscFree(c->sites));
  PetscFunctionReturn(PETSC_SUCCESS);
}
