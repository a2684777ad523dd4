/* One solver on control of the heat equation. */
#include "heat.h"

/* A hot spot that goes once round a circle in the first two coordinates, whose range is that of the mesh. */
static PetscErrorCode CreateTarget(const Heat *heat, Vec *target)
{
  const PetscInt     nodes = heat->c.nodes;
  const PetscScalar *xyz;
  PetscScalar       *values;
  PetscReal          low[2], high[2];
  PetscInt           dim;

  PetscFunctionBeginUser;
  PetscCall(VecGetBlockSize(heat->c.coordinates, &dim));
  for (int a = 0; a < 2; a++) PetscCall(VecStrideMin(heat->c.coordinates, a, NULL, &low[a]));
  for (int a = 0; a < 2; a++) PetscCall(VecStrideMax(heat->c.coordinates, a, NULL, &high[a]));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, heat->steps * nodes, PETSC_DETERMINE, target));
  PetscCall(VecGetArrayRead(heat->c.coordinates, &xyz));
  PetscCall(VecGetArray(*target, &values));
  for (PetscInt k = 0; k < heat->steps; k++) {
    const PetscReal angle     = 2 * PETSC_PI * heat->h * (PetscReal)(k + 1),
                    centre[2] = {0.5 + cos(angle) / 4, 0.5 + sin(angle) / 4};

    for (PetscInt i = 0; i < nodes; i++) {
      PetscReal square = 0;

      for (int a = 0; a < 2; a++)
        square += PetscSqr((PetscRealPart(xyz[dim * i + a]) - low[a]) / (high[a] - low[a]) - centre[a]);
      values[k * nodes + i] = exp(-square / 0.01);
    }
  }
  PetscCall(VecRestoreArray(*target, &values));
  PetscCall(VecRestoreArrayRead(heat->c.coordinates, &xyz));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HeatCreate(Heat *heat)
{
  Vec target;

  PetscFunctionBeginUser;
  *heat = (Heat){.steps = 16};
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-steps", &heat->steps, NULL));
  PetscCall(CaseCreate(&heat->c));
  PetscCheck(heat->c.components == 1, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "Choose a problem of heat");
  PetscCall(CaseForgetDM(&heat->c));
  PetscCall(SchurcCreateTimeKKT(heat->c.problem.K, heat->c.problem.V, heat->c.phi, heat->steps, NULL,
                                SCHURC_TIME_BACKWARD_EULER, PETSC_FALSE, &heat->A));
  heat->h = 1 / (PetscReal)heat->steps;
  PetscCall(MatCreateVecs(heat->A, &heat->x, &heat->b));
  PetscCall(VecZeroEntries(heat->x));
  PetscCall(CreateTarget(heat, &target));
  PetscCall(SchurcTimeKKTGetRightHandSide(heat->A, NULL, target, NULL, heat->b));
  PetscCall(VecDestroy(&target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveBySchurc(Heat *heat)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(CreateSchurcKSP(heat->A, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(KSPSolve(ksp, heat->b, heat->x));
  PetscCall(PCSchurcGetInnerIterations(pc, &heat->iterations, NULL));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints the residual that heat.h defines, and fails unless it meets the tolerance. */
static PetscErrorCode CheckAnswer(const Heat *heat)
{
  PetscReal residual;
  IS        fields[3];

  PetscFunctionBeginUser;
  PetscCall(MatNestGetISs(heat->A, fields, NULL));
  PetscCall(WeightedResidual(heat->A, fields, heat->c.phi, heat->b, heat->x, &residual));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "residual: %.2e\n", (double)residual));
  PetscCheck(residual <= heat->c.rtol, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
             "The residual is above the tolerance");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunInTime(void)
{
  const char *const names[]                 = {"schurc", "matching", "forward"};
  PetscErrorCode (*const solvers[])(Heat *) = {SolveBySchurc, SolveByMatching, SolveForward};
  PetscInt       solver                     = 0;
  PetscLogDouble start;
  double         resident;
  Heat           heat;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-solver", names, 3, &solver, NULL));
  PetscCall(HeatCreate(&heat));
  PetscCall(MemoryResetPeak(&resident));
  start = Now();
  PetscCall(solvers[solver](&heat));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "seconds: %.3f\nunknowns: %" PetscInt_FMT "\niterations: %" PetscInt_FMT "\n",
                        Now() - start, heat.c.problem.unknowns, heat.iterations));
  PetscCall(MemoryPrintPeak(resident));
  if (solvers[solver] != SolveForward) PetscCall(CheckAnswer(&heat));
  PetscCall(VecDestroy(&heat.b));
  PetscCall(VecDestroy(&heat.x));
  PetscCall(MatDestroy(&heat.A));
  PetscCall(CaseDestroy(&heat.c));
  PetscFunctionReturn(PETSC_SUCCESS);
}
