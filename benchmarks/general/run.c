/* One solver on one general control problem. */
#include "general/general.h"

enum {
  MOST_STEPS = 50
};

/* Holds at its bound each control for which l / phi lies beyond it. `held` has the bound, or 0 for a free control. */
static PetscErrorCode UpdateActiveSet(System *system, PetscReal bound, Vec held, PetscInt *active, PetscInt *changes)
{
  const PetscScalar *l;
  PetscScalar       *values, *coupling;
  PetscInt           n;
  Vec                diagonal;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(held, &n));
  PetscCall(VecDuplicate(held, &diagonal));
  PetscCall(MatGetDiagonal(system->R, diagonal));
  PetscCall(VecGetArrayRead(system->solution[ADJOINT], &l));
  PetscCall(VecGetArray(held, &values));
  PetscCall(VecGetArray(diagonal, &coupling));
  *active = *changes = 0;
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal wanted = PetscRealPart(l[i]) / system->phi;
    const PetscReal value  = wanted > bound ? bound : wanted < -bound ? -bound : 0;

    *active += value != 0;
    *changes += value != values[i];
    values[i]   = value;
    coupling[i] = value != 0 ? 0.0 : coupling[i] / system->phi;
  }
  PetscCall(VecRestoreArray(diagonal, &coupling));
  PetscCall(VecRestoreArray(held, &values));
  PetscCall(VecRestoreArrayRead(system->solution[ADJOINT], &l));
  PetscCall(MatDiagonalSet(system->B, diagonal, INSERT_VALUES));
  PetscCall(MatMult(system->R, held, system->load[CONTROL]));
  PetscCall(VecAXPBY(system->load[ADJOINT], 1 / system->phi, 0.0, system->load[CONTROL]));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The primal-dual active set method for |u| <= bound, which ends when a step leaves the set as it was. */
static PetscErrorCode SolveWithBounds(System *system, SolveFunction *solve, Solver *solver)
{
  PetscReal bound = 30;
  PetscInt  steps = 0, active = 0, changes = 0;
  Vec       held;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-bound", &bound, NULL));
  PetscCheck(bound > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-bound must be positive");
  PetscCall(MatCreateVecs(system->R, &held, NULL));
  do {
    PetscCheck(steps++ < MOST_STEPS, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
               "The active set does not settle: raise -phi or -bound");
    PetscCall(solve(system, solver));
    PetscCall(UpdateActiveSet(system, bound, held, &active, &changes));
  } while (changes);
  PetscCall(VecDestroy(&held));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "steps: %" PetscInt_FMT "\nactive: %" PetscInt_FMT "\n", steps, active));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  Solver               solver = {0};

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
