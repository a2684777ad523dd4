/* The benchmark's problems: those of the examples, and two on unstructured meshes. */
#include "benchmark.h"
#include "cantilever_problem.h"
#include "thermal_problem.h"

static PetscErrorCode CreateThermal(PetscInt n, Case *c)
{
  PetscFunctionBeginUser;
  PetscCall(ThermalCreate(n, &c->problem));
  PetscCall(DMDASetUniformCoordinates(c->problem.dm, 0, 1, 0, 1, 0, 0));
  PetscCall(DMGetCoordinates(c->problem.dm, &c->coordinates));
  PetscCall(PetscObjectReference((PetscObject)c->coordinates));
  c->lattice = (Lattice){.dim = 2, .cells = {n, n}, .first = {1, 1}, .trim = 1, .axis = {1, 0}, .h = 1 / (PetscReal)n};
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
  if (!saved) PetscCall(CantileverSolveForTarget(n, problem));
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
  c->lattice = (Lattice){.dim = 3, .cells = {3 * n, n, n}, .first = {1}, .axis = {0, 1, 2}, .h = 1 / (PetscReal)n};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CaseCreate(Case *c)
{
  const char *const names[]                  = {"thermal", "cantilever", "mesh"};
  char              mesh[PETSC_MAX_PATH_LEN] = "";
  PetscInt          problem = 0, n = 16;

  PetscFunctionBeginUser;
  *c = (Case){.phi = 1e-8, .rtol = 1e-9};
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-problem", names, 3, &problem, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-mesh", mesh, sizeof mesh, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-phi", &c->phi, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-rtol", &c->rtol, NULL));
  PetscCheck(c->phi > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-phi must be positive");
  c->omega = 1 / PetscSqrtReal(c->phi);
  if (problem == 0) PetscCall(CreateThermal(n, c));
  else if (problem == 1) PetscCall(CreateCantilever(n, c));
  else PetscCall(SimplexCreate(mesh, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CaseDestroy(Case *c)
{
  PetscFunctionBeginUser;
  PetscCall(VecDestroy(&c->coordinates));
  PetscCall(ProblemDestroy(&c->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
