/* One solver on one general control problem. */
#include "general/general.h"

static PetscErrorCode Report(const System *system, const Solver *solver)
{
  PetscReal residual = 0, state, control;
  PetscInt  nodes;

  PetscFunctionBeginUser;
  PetscCall(SystemResidual(system, &residual));
  PetscCall(VecGetSize(system->solution[STATE], &nodes));
  PetscCall(VecNorm(system->solution[STATE], NORM_2, &state));
  PetscCall(VecNorm(system->solution[CONTROL], NORM_2, &control));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "nodes: %" PetscInt_FMT "\niterations: %" PetscInt_FMT "\nsetup_seconds: %.4f\n"
                        "solve_seconds: %.4f\nresidual: %.3e\nstate_norm: %.12e\ncontrol_norm: %.12e\n",
                        nodes, solver->iterations, solver->setup_seconds, solver->solve_seconds, (double)residual,
                        (double)state, (double)control));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateFromOptions(System *system)
{
  PetscBool named, elements;
  Mesh      mesh;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-mesh", &named));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-elements", &elements));
  PetscCall(MeshCreateFromOptions(named ? MESH_FILE : MESH_SQUARE, elements ? MATFEAIJ : MATSEQAIJ, &mesh));
  PetscCall(SystemCreate(&mesh, system));
  PetscCall(MeshDestroy(&mesh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunGeneral(void)
{
  const char *const    names[]  = {"kkt", "interleaved", "blocks", "presb"};
  SolveFunction *const solves[] = {SolveKKT, SolveInterleaved, SolveBlocks, SolvePRESB};
  PetscInt             kind     = 0;
  PetscMPIInt          ranks;
  System               system = {0};
  Solver               solver = {.rtol = 1e-10};

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCheck(ranks == 1, PETSC_COMM_WORLD, PETSC_ERR_WRONG_MPI_SIZE, "This benchmark is serial: run it on one rank");
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-solver", names, PETSC_STATIC_ARRAY_LENGTH(names), &kind, NULL));
  PetscCall(CreateFromOptions(&system));
  PetscCall(system.bounded ? SolveWithBounds(&system, solves[kind], &solver) : solves[kind](&system, &solver));
  PetscCall(Report(&system, &solver));
  PetscCall(KSPDestroy(&solver.ksp));
  PetscCall(MatDestroy(&solver.A));
  PetscCall(SystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}
