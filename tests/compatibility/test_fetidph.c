/* Each option and function of PCFETIDPH in release 0.1 has its effect, on a square of 24 x 24 cells. For one rank. */
#include "grid.h"
#include "settings.h"

#define BOXES                                                                                                          \
  "-ksp_type fetidph -ksp_rtol 1e-10 -pc_fetidph_subdomain_cells 6" /* 4 x 4, with 9 vertices and 24 edges */
#define ANY (-1)

DEFINE_CALL(PCFETIDPHSetAugmentation, PCFETIDPHAugmentation)
DEFINE_CALL(PCFETIDPHSetSubdomainCells, PetscInt)
DEFINE_CALL(PCFETIDPHSetPartitioner, PCFETIDPHPartitioner)
DEFINE_CALL(PCFETIDPHSetShareFactors, PetscBool)
DEFINE_CALL(PCFETIDPHSetSubdomainSolver, PCFETIDPHSubdomainSolver)
DEFINE_CALL(PCFETIDPHSetLocalSolves, PCFETIDPHLocalSolves)
DEFINE_CALL(PCFETIDPHSetCoarseType, PCFETIDPHCoarseType)

/* What a setting must lead to. */
typedef struct {
  PetscInt    sizes[3];   /* of PCFETIDPHGetSizes(), or ANY */
  const char *view;       /* or NULL */
  PetscBool   coarse_ksp; /* whether it is used */
} Effect;

static PetscErrorCode CreateStiffness(Mat *K)
{
  Mat V;

  PetscFunctionBegin;
  PetscCall(GridCreateBlocks(24, MATFEAIJ, K, &V));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectEffect(KSP ksp, Mat K, Effect effect)
{
  PetscInt sizes[3], coarse_iterations;
  KSP      coarse;
  PC       pc;

  PetscFunctionBegin;
  PetscCall(ExpectSolves(ksp, K, PETSC_FALSE, 0, NULL, 1e-8, NULL));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCFETIDPHGetSizes(pc, &sizes[0], &sizes[1], &sizes[2]));
  for (int s = 0; s < 3; ++s)
    if (effect.sizes[s] != ANY) ExpectEqual(sizes[s], effect.sizes[s]);
  if (effect.view) PetscCall(ExpectInView(ksp, effect.view));
  PetscCall(PCFETIDPHGetCoarseKSP(pc, &coarse));
  PetscCall(KSPGetTotalIterations(coarse, &coarse_iterations));
  ExpectEqual(coarse_iterations > 0, effect.coarse_ksp);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectBothWays(const Setting *setting, const char word[], Effect effect)
{
  Mat K;

  PetscFunctionBegin;
  PetscCall(CreateStiffness(&K));
  for (Way way = BY_OPTION; way < WAYS; ++way) {
    KSP ksp;

    PetscCall(CreateWithSetting(K, BOXES, setting, word, way, &ksp));
    PetscCall(ExpectEffect(ksp, K, effect));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Augmentation(void)
{
  const Setting setting = {"-pc_fetidph_augmentation",
                           CallPCFETIDPHSetAugmentation,
                           {"none", "auto", "rigid_body", "moments"},
                           {1, 0, 2, 3}};

  PetscFunctionBegin;
  PetscCall(ExpectBothWays(&setting, "none", (Effect){.sizes = {16, ANY, 9}}));
  PetscCall(ExpectBothWays(&setting, "rigid_body", (Effect){.sizes = {16, ANY, 9 + 24}}));
  PetscCall(ExpectBothWays(&setting, "moments", (Effect){.sizes = {16, ANY, 9 + 4 * 24}}));
  PetscCall(ExpectBothWays(&setting, "auto", (Effect){.sizes = {16, ANY, 9 + 4 * 24}}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Subdomains(void)
{
  const Setting cells       = {"-pc_fetidph_subdomain_cells", CallPCFETIDPHSetSubdomainCells, {"8", "-1"}, {8, -1}};
  const Setting partitioner = {"-pc_fetidph_partitioner", CallPCFETIDPHSetPartitioner, {"auto", "metis"}, {0, 1}};
  const Setting share       = {"-pc_fetidph_share_factors", CallPCFETIDPHSetShareFactors, {"false", "true"}, {0, 1}};

  PetscFunctionBegin;
  PetscCall(ExpectBothWays(&cells, "8", (Effect){.sizes = {9, ANY, ANY}}));
  PetscCall(ExpectBothWays(&cells, "-1", (Effect){.sizes = {1, 1, 0}}));
  PetscCall(ExpectBothWays(&partitioner, "auto", (Effect){.sizes = {16, 9, ANY}, .view = "in boxes"}));
  PetscCall(ExpectBothWays(&partitioner, "metis", (Effect){.sizes = {ANY, ANY, ANY}, .view = "METIS"}));
  PetscCall(ExpectBothWays(&share, "true", (Effect){.sizes = {16, 9, ANY}}));
  PetscCall(ExpectBothWays(&share, "false", (Effect){.sizes = {16, 16, ANY}}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LocalSolves(void)
{
  const Setting kind = {
      "-pc_fetidph_local_solves", CallPCFETIDPHSetLocalSolves, {"sparse", "explicit", "auto"}, {2, 1, 0}};
  const Setting solver = {
      "-pc_fetidph_subdomain_solver", CallPCFETIDPHSetSubdomainSolver, {"builtin", "mumps"}, {0, 1}};
  const Effect by_mumps = {.sizes = {16, 9, ANY}, .view = "solver mumps"};

  PetscFunctionBegin;
  PetscCall(ExpectBothWays(&kind, "sparse", (Effect){.sizes = {16, 9, ANY}, .view = "sparse local solves"}));
  PetscCall(ExpectBothWays(&kind, "explicit", (Effect){.sizes = {16, 9, ANY}, .view = "explicit local solves"}));
  PetscCall(ExpectBothWays(&kind, "auto", (Effect){.sizes = {16, 9, ANY}, .view = "explicit local solves"}));
#if defined(BUILT_WITH_MUMPS)
  PetscCall(ExpectBothWays(&solver, "mumps", by_mumps));
  PetscCall(ExpectBothWays(&solver, "builtin", (Effect){.sizes = {16, 9, ANY}, .view = "solver builtin"}));
#else
  ExpectError(ExpectBothWays(&solver, "mumps", by_mumps), "without the complex MUMPS");
  PetscCall(PetscOptionsClearValue(NULL, solver.option));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CoarseProblem(void)
{
  const Setting type = {
      "-pc_fetidph_coarse_type", CallPCFETIDPHSetCoarseType, {"distributed", "redundant", "auto"}, {2, 1, 0}};
  const Effect redundant = {.sizes = {16, 9, ANY}}, distributed = {.sizes = {16, 9, ANY}, .coarse_ksp = PETSC_TRUE};
  Mat          K;
  KSP          ksp, coarse;
  PC           pc;

  PetscFunctionBegin;
  PetscCall(ExpectBothWays(&type, "distributed", distributed));
  PetscCall(ExpectBothWays(&type, "redundant", redundant));
  PetscCall(ExpectBothWays(&type, "auto", redundant));
  PetscCall(CreateStiffness(&K));
  PetscCall(CreateKSP(K, BOXES " -fetidph_coarse_pc_type svd", &ksp));
  PetscCall(ExpectEffect(ksp, K, distributed));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCFETIDPHGetCoarseKSP(pc, &coarse));
  PetscCall(ExpectTypes(coarse, KSPPREONLY, PCSVD));
  PetscCall(PCFETIDPHSetCoarseType(pc, PC_FETIDPH_COARSE_REDUNDANT)); /* unlike auto, it overrides the PC's type */
  PetscCall(KSPSetUp(ksp));
  PetscCall(ExpectSolves(ksp, K, PETSC_FALSE, 0, NULL, 1e-8, NULL));
  PetscCall(ExpectInView(ksp, "redundant"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The relative residual after one application of the PC, given those options and then these tolerances; or infinity if
   it fails. */
static PetscErrorCode ApplyOnce(const char options[], PetscReal rtol, PetscInt max_it, PetscReal *residual)
{
  KSPConvergedReason reason;
  char               all[256];
  Mat                K;
  Vec                x, b, product;
  KSP                ksp;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(all, sizeof(all),
                          BOXES " -ksp_type preonly -pc_type fetidph -pc_fetidph_augmentation none %s", options));
  PetscCall(CreateStiffness(&K));
  PetscCall(MatCreateVecs(K, &x, &b));
  PetscCall(VecDuplicate(b, &product));
  PetscCall(VecSetRandomly(b, 0));
  PetscCall(CreateKSP(K, all, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCFETIDPHSetTolerances(pc, rtol, max_it));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  *residual = INFINITY;
  if (reason > 0) PetscCall(MatMult(K, x, product));
  if (reason > 0) PetscCall(RelativeError(product, b, NULL, residual));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&product));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Tolerances(void)
{
  PetscReal residual;

  PetscFunctionBegin;
  PetscCall(ApplyOnce("", PETSC_DEFAULT, PETSC_DEFAULT, &residual));
  ExpectAtMost(residual, 1e-10);
  for (Way way = BY_OPTION; way < WAYS; ++way) {
    const PetscBool option = (PetscBool)(way == BY_OPTION);

    PetscCall(
        ApplyOnce(option ? "-pc_fetidph_rtol 1e-3" : "", option ? PETSC_DEFAULT : 1e-3, PETSC_DEFAULT, &residual));
    Expect(residual > 1e-7 && residual <= 1e-3, "A tolerance of 1e-3 left a residual of %g", (double)residual);
    PetscCall(ApplyOnce(option ? "-pc_fetidph_max_it 2" : "", PETSC_DEFAULT, option ? PETSC_DEFAULT : 2, &residual));
    ExpectEqual(residual, INFINITY);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(Augmentation), TEST(Subdomains), TEST(LocalSolves), TEST(CoarseProblem), TEST(Tolerances))
