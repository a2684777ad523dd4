/* schurc's times in units of one MatMult() with the user's matrix, which depend on the machine far less than seconds
   do. That matrix is plain AIJ with the fields interleaved, and schurc is told nothing about it. */
#include "benchmark.h"

enum {
  UNIT_SAMPLES = 9
};

typedef struct {
  Case      c;
  Mat       A;
  IS        fields[3]; /* for the right-hand sides and the check; schurc does not get them */
  KSP       ksp;
  Vec       x, b;
  int       clock; /* COST_SECONDS or COST_CPU_SECONDS */
  PetscReal unit;  /* a product's seconds */
} Products;

static PetscErrorCode TimeUnit(Products *p)
{
  PetscReal seconds[UNIT_SAMPLES];

  PetscFunctionBeginUser;
  PetscCall(VecSet(p->x, 1));
  PetscCall(VecSet(p->b, 1));
  for (int k = 0; k < UNIT_SAMPLES; k++) {
    double before[COST_COUNT], after[COST_COUNT];

    ReadCosts(&p->c, before);
    PetscCall(MatMult(p->A, p->x, p->b));
    ReadCosts(&p->c, after);
    seconds[k] = after[p->clock] - before[p->clock];
  }
  PetscCall(PetscSortReal(UNIT_SAMPLES, seconds));
  p->unit = seconds[UNIT_SAMPLES / 2];
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "product_seconds: %g\n", (double)p->unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All of a set-up counts that is not in one of the multigrid's events, none of which lies inside another. */
static PetscErrorCode PrintBeforeMultigrid(const Products *p, const Stage *setup)
{
  const char *const events[] = {"SchurcMGNodes", "SchurcMGAggreg", "SchurcMGProlong", "SchurcMGGalerkin",
                                "SchurcMGFactor"};
  double            share    = 1, seconds;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(events); k++) {
    PetscCall(StageGetEventSeconds(setup, events[k], &seconds));
    share -= seconds / setup->costs[COST_SECONDS];
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s_before_multigrid_products: %.1f\n", setup->name,
                        share * setup->costs[p->clock] / p->unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets up, unless `setup_name` is NULL, and solves for the case's right-hand side of that number. */
static PetscErrorCode Measure(Products *p, const char setup_name[], const char name[], PetscInt which)
{
  Stage     setup = {0}, solve;
  PetscInt  iterations;
  PetscReal residual;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(SetRightHandSide(&p->c, LAYOUT_INTERLEAVED, which, p->b, p->x));
  if (setup_name) {
    PetscCall(StageBegin(&p->c, setup_name, &setup));
    PetscCall(KSPSetUp(p->ksp));
    PetscCall(StageEnd(&p->c, &setup));
    PetscCall(PrintBeforeMultigrid(p, &setup));
  }
  PetscCall(StageBegin(&p->c, name, &solve));
  PetscCall(KSPSolve(p->ksp, p->b, p->x));
  PetscCall(StageEnd(&p->c, &solve));
  PetscCall(KSPGetPC(p->ksp, &pc));
  PetscCall(PCSchurcGetInnerIterations(pc, NULL, &iterations));
  PetscCall(WeightedResidual(p->A, p->fields, p->c.phi, p->b, p->x, &residual));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s_products: %.1f\n%s_iterations: %" PetscInt_FMT "\n%s_residual: %.2e\n",
                        name, (setup.costs[p->clock] + solve.costs[p->clock]) / p->unit, name, iterations, name,
                        (double)residual));
  PetscCheck(residual <= p->c.rtol, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "The residual is above -rtol");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a Newton step for the reaction 100 y^3 adds to K and K^T where y is the target, with a lumped mass matrix. */
static PetscErrorCode AddReaction(const Products *p)
{
  const PetscScalar *mass, *y;
  PetscInt           first, end;
  Vec                lumped;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(p->c.problem.V, &lumped, NULL));
  PetscCall(MatGetRowSum(p->c.problem.V, lumped));
  PetscCall(VecGetOwnershipRange(lumped, &first, &end));
  PetscCall(VecGetArrayRead(lumped, &mass));
  PetscCall(VecGetArrayRead(p->c.problem.target, &y));
  for (PetscInt i = 0; i < end - first; i++) {
    const PetscInt    state = 3 * (first + i), adjoint = state + 2;
    const PetscScalar reaction = 300 * y[i] * y[i] * mass[i];

    PetscCall(MatSetValue(p->A, state, adjoint, reaction, ADD_VALUES));
    PetscCall(MatSetValue(p->A, adjoint, state, reaction, ADD_VALUES));
  }
  PetscCall(VecRestoreArrayRead(p->c.problem.target, &y));
  PetscCall(VecRestoreArrayRead(lumped, &mass));
  PetscCall(VecDestroy(&lumped));
  PetscCall(FinishAssembly(p->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProductsCreate(Products *p)
{
  PetscBool block_size = PETSC_FALSE, zero_blocks = PETSC_FALSE, cpu_time = PETSC_FALSE;
  PetscInt  first;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-block_size", &block_size, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-zero_blocks", &zero_blocks, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-cpu_time", &cpu_time, NULL));
  p->clock = cpu_time ? COST_CPU_SECONDS : COST_SECONDS;
  PetscCall(PetscOptionsSetValue(NULL, "-dm_mat_type", MATAIJ));
  PetscCall(CaseCreate(&p->c));
  PetscCheck(p->c.components == 1, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "Choose a problem of heat");
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "unknowns: %" PetscInt_FMT "\n", p->c.problem.unknowns));
  PetscCall(CreateInterleavedKKT(&p->c, block_size, zero_blocks, &p->A));
  PetscCall(MatCreateVecs(p->A, &p->x, &p->b));
  PetscCall(MatGetOwnershipRange(p->A, &first, NULL));
  for (int f = 0; f < 3; f++) PetscCall(ISCreateStride(PETSC_COMM_WORLD, p->c.nodes, first + f, 3, &p->fields[f]));
  PetscCall(CreateSchurcKSP(p->A, &p->ksp));
  PetscCall(KSPSetFromOptions(p->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunProducts(void)
{
  Products p;
  double   resident;

  PetscFunctionBeginUser;
  PetscCall(PetscLogDefaultBegin());
  PetscCall(ProductsCreate(&p));
  PetscCall(TimeUnit(&p));
  PetscCall(MemoryResetPeak(&resident));
  PetscCall(Measure(&p, "setup", "first", 0));
  PetscCall(MemoryPrintPeak(resident));
  PetscCall(Measure(&p, NULL, "further", 1));
  PetscCall(AddReaction(&p));
  PetscCall(KSPSetOperators(p.ksp, p.A, p.A));
  PetscCall(Measure(&p, "new_setup", "new_values", 0));
  for (int f = 0; f < 3; f++) PetscCall(ISDestroy(&p.fields[f]));
  PetscCall(KSPDestroy(&p.ksp));
  PetscCall(VecDestroy(&p.x));
  PetscCall(VecDestroy(&p.b));
  PetscCall(MatDestroy(&p.A));
  PetscCall(CaseDestroy(&p.c));
  PetscFunctionReturn(PETSC_SUCCESS);
}
