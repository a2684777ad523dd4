/* KSPFETIDPH and PCFETIDPH as PETSc objects inside someone else's program. */
#include "grid.h"
#include "mesh.h"

static PetscErrorCode CheckMonitored(KSP ksp, PetscInt iteration, PetscReal residual, void *context)
{
  PetscInt *calls = context;
  PetscReal true_residual;
  Vec       r;

  PetscFunctionBegin;
  PetscCall(KSPBuildResidual(ksp, NULL, NULL, &r));
  PetscCall(VecNorm(r, NORM_2, &true_residual));
  PetscCall(VecDestroy(&r));
  ExpectEqual(iteration, *calls);
  ExpectAtMost(PetscAbsReal(residual / true_residual - 1.0), 1e-3);
  ++*calls;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Monitors see the true residual at every iteration, and a good guess needs none. */
static PetscErrorCode MonitorsAndGuesses(void)
{
  PetscInt iterations, calls = 0;
  Mat      K, V;
  Vec      x, b;
  KSP      ksp;

  PetscFunctionBegin;
  PetscCall(GridCreateBlocks(48, MATFEAIJ, &K, &V));
  PetscCall(MatCreateVecs(K, &x, &b));
  PetscCall(VecSetRandomly(b, 0));
  PetscCall(CreateKSP(K, "-ksp_type fetidph -ksp_rtol 1e-8 -pc_fetidph_subdomain_cells 8 -pc_fetidph_augmentation none",
                      &ksp));
  PetscCall(KSPMonitorSet(ksp, CheckMonitored, &calls, NULL));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  Expect(iterations > 3, "Too few iterations to tell");
  ExpectEqual(calls, iterations + 1);
  calls = 0;
  PetscCall(KSPSetInitialGuessNonzero(ksp, PETSC_TRUE));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  ExpectEqual(iterations, 0);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransposedSolvesUseTheOperator(void)
{
  Mat K, skew, V[2];
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 10}, MATAIJ, 0, &K, &V[0]));
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 10, .convection = 0.5}, MATAIJ, 0, &skew, &V[1]));
  PetscCall(CreateKSP(K, "-ksp_type fetidph -ksp_rtol 1e-11 -pc_fetidph_subdomain_cells 4", &ksp));
  PetscCall(ExpectSolves(ksp, K, PETSC_TRUE, 0, NULL, 1e-8, NULL));
  PetscCall(KSPSetOperators(ksp, skew, K));
  for (int transpose = 0; transpose < 2; ++transpose)
    PetscCall(ExpectSolves(ksp, skew, (PetscBool)transpose, 0, NULL, 1e-8, NULL));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&skew));
  for (int m = 0; m < 2; ++m) PetscCall(MatDestroy(&V[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AFailureStaysWithItsSolve(void)
{
  KSPConvergedReason reason;
  Mat                K, V;
  KSP                ksp;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(GridCreateBlocks(16, MATFEAIJ, &K, &V));
  PetscCall(CreateKSP(K,
                      "-ksp_type gmres -ksp_rtol 1e-10 -pc_type fetidph -pc_fetidph_subdomain_cells 4 "
                      "-pc_fetidph_augmentation none -pc_fetidph_max_it 1",
                      &ksp));
  PetscCall(SolveRandomly(ksp, &reason));
  ExpectEqual(reason, KSP_DIVERGED_PC_FAILED);
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCFETIDPHSetTolerances(pc, 1e-12, 100));
  PetscCall(KSPSetOperators(ksp, K, K));
  PetscCall(ExpectSolves(ksp, K, PETSC_FALSE, 0, NULL, 1e-8, NULL));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TheProgramsRandomNumbersGoOn(void)
{
  int expected;
  Mat K, V;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 24}, MATFEAIJ, 0, &K, &V));
  PetscCall(CreateKSP(K, "-ksp_type fetidph -pc_fetidph_subdomain_cells 4", &ksp));
  srand(17);
  expected = rand();
  srand(17);
  PetscCall(KSPSetUp(ksp));
  Expect(rand() == expected, "Set-up moved the program's random numbers");
  PetscCall(ExpectInView(ksp, "METIS"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetEverything(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCFETIDPHSetAugmentation(pc, PC_FETIDPH_AUGMENTATION_RIGID_BODY));
  PetscCall(PCFETIDPHSetShareFactors(pc, PETSC_FALSE));
  PetscCall(PCFETIDPHSetSubdomainCells(pc, 4));
  PetscCall(PCFETIDPHSetPartitioner(pc, PC_FETIDPH_PARTITIONER_METIS));
  PetscCall(PCFETIDPHSetSubdomainSolver(pc, PC_FETIDPH_SUBDOMAIN_SOLVER_BUILTIN));
  PetscCall(PCFETIDPHSetLocalSolves(pc, PC_FETIDPH_LOCAL_SOLVES_SPARSE));
  PetscCall(PCFETIDPHSetCoarseType(pc, PC_FETIDPH_COARSE_DISTRIBUTED));
  PetscCall(PCFETIDPHSetTolerances(pc, 1e-12, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectBadValuesRefused(PC pc)
{
  PetscFunctionBegin;
  ExpectError(PCFETIDPHSetAugmentation(pc, (PCFETIDPHAugmentation)40), "not one of the augmentations");
  ExpectError(PCFETIDPHSetPartitioner(pc, (PCFETIDPHPartitioner)-1), "not one of the partitioners");
  ExpectError(PCFETIDPHSetSubdomainSolver(pc, (PCFETIDPHSubdomainSolver)40), "not one of the subdomain_solvers");
  ExpectError(PCFETIDPHSetLocalSolves(pc, (PCFETIDPHLocalSolves)40), "not one of the local_solves");
  ExpectError(PCFETIDPHSetCoarseType(pc, (PCFETIDPHCoarseType)40), "not one of the coarse_types");
  ExpectError(PCFETIDPHSetSubdomainCells(pc, 0), "give at least 1, or PETSC_DECIDE");
  ExpectError(PCFETIDPHSetTolerances(pc, 1.0, 10), "between 0 and 1");
  ExpectError(PCFETIDPHSetTolerances(pc, NAN, 10), "between 0 and 1");
  ExpectError(PCFETIDPHSetTolerances(pc, 0.5, 0), "iteration limit is 0");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Setters act at the next solve, a refused value changes nothing, and a PC that has changed type is left alone. */
static PetscErrorCode SettersValidateAndDispatch(void)
{
  const char *const views[] = {"augmentation: rigid_body", "METIS", "sparse local solves", "distributed"};
  void (*method)(void);
  Mat K, V;
  KSP ksp, coarse;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(GridCreateBlocks(16, MATFEAIJ, &K, &V));
  PetscCall(CreateKSP(K, "-ksp_type cg -ksp_rtol 1e-11 -pc_type fetidph", &ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(SetEverything(pc));
  PetscCall(ExpectBadValuesRefused(pc));
  ExpectError(PCFETIDPHGetCoarseKSP(pc, NULL), "pass the address");
  PetscCall(ExpectSolves(ksp, K, PETSC_FALSE, 0, NULL, 1e-8, NULL));
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(views); ++v) PetscCall(ExpectInView(ksp, views[v]));
  PetscCall(PetscObjectQueryFunction((PetscObject)pc, "PCFETIDPHSetTolerances_C", &method));
  Expect(method, "The setter is not composed with the PC");

  PetscCall(PCSetType(pc, PCJACOBI));
  PetscCall(PetscObjectQueryFunction((PetscObject)pc, "PCFETIDPHSetTolerances_C", &method));
  Expect(!method, "The setter outlived the PC's type");
  PetscCall(SetEverything(pc));
  PetscCall(ExpectBadValuesRefused(pc));
  ExpectError(PCFETIDPHGetCoarseKSP(pc, &coarse), "not of type fetidph");
  PetscCall(ExpectSolves(ksp, K, PETSC_FALSE, 0, NULL, 1e-8, NULL));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(MonitorsAndGuesses), TEST(TransposedSolvesUseTheOperator), TEST(AFailureStaysWithItsSolve),
          TEST(TheProgramsRandomNumbersGoOn), TEST(SettersValidateAndDispatch))
