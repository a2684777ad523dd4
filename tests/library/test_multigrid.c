/* The multigrid: its answers, its iteration counts, each of which is printed, and when `auto` takes it. */
#include "mat/probe.h"
#include "multigrid/multigrid.h"
#include "problem.h"
#include "sys/events.h"

#define NO_FALLBACK "-ksp_type preonly -pc_type schurc -pc_schurc_fallback 0 "
#define SOLID       .dimension = 3, .elastic = PETSC_TRUE, .fixing = FIX_ONE_SIDE

/* Of one solve with default options, without the corrections that would hide a wrong one. */
static PetscErrorCode CountIterations(const char name[], Mat A, PetscReal phi, PetscInt *iterations)
{
  KSPConvergedReason reason;
  KSP                ksp;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(SchurcKKTSetRegularization(A, phi));
  PetscCall(CreateKSP(A, NO_FALLBACK "-pc_schurc_check 0", &ksp));
  PetscCall(SolveRandomly(ksp, &reason));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSchurcGetInnerIterations(pc, iterations, NULL));
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "  %s, phi = %g: %" PetscInt_FMT " iterations\n", name, (double)phi, *iterations));
  Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
  PetscCall(ExpectInView(ksp, "solver: multigrid"));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each has more than one level. */
static PetscErrorCode AgreesWithDenseSolve(void)
{
  const Mesh        meshes[]  = {{.cells = 14, .distortion = 0.2},
                                 {.cells = 14, .lumped = PETSC_TRUE, .fixing = FIX_NOTHING},
                                 {.cells = 14, .split = PETSC_TRUE},
                                 {.cells = 9, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .fixing = FIX_ONE_SIDE},
                                 {.cells = 4, SOLID, .poisson_ratio = 0.3},
                                 {.cells = 3, .dimension = 3, .elastic = PETSC_TRUE, .fixing = FIX_BY_ROLLERS}};
  const char *const options[] = {"-pc_schurc_check 0", "-pc_schurc_method range_space"};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m)
    for (size_t o = 0; o < PETSC_STATIC_ARRAY_LENGTH(options); ++o) {
      Problem p;

      PetscCall(ProblemCreate(&meshes[m], 1e-3, "multigrid", options[o], &p));
      PetscCall(ProblemExpectSolves(&p));
      PetscCall(ExpectInView(p.ksp, "level 1"));
      PetscCall(ProblemDestroy(&p));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HardProblems(void)
{
  PetscFunctionBegin;
  for (const HardProblem *p = hard_problems; p->name; ++p) {
    PetscInt iterations;
    Mat      A;

    if (!p->multigrid) continue;
    PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &p->mesh, MATAIJ, 1.0, &A));
    PetscCall(CountIterations(p->name, A, p->phi, &iterations));
    ExpectAtMost(iterations, p->multigrid);
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountsStayLevel(void)
{
  PetscInt first = 0, iterations;

  PetscFunctionBegin;
  for (PetscInt cells = 48; cells <= 192; cells *= 4) {
    Mat A;

    PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &(Mesh){.cells = cells, .distortion = 0.2}, MATAIJ, 1.0, &A));
    for (int power = 2; power <= 12; power += 2) {
      PetscCall(CountIterations("P1 triangles", A, PetscPowRealInt(10.0, -power), &iterations));
      if (!first) first = iterations;
      ExpectAtMost(iterations, first + 3);
    }
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RanksWithoutRows(void)
{
  PetscInt iterations;
  Mat      K, V, A;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 160}, MATAIJ, 1, &K, &V));
  PetscCall(SchurcCreateKKT(K, V, 1.0, &A));
  PetscCall(CountIterations("all on one rank", A, 1e-4, &iterations));
  ExpectAtMost(iterations, 15);
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new matrix with the same entries, and nothing else. */
static PetscErrorCode CopyEntries(Mat A, Mat *copy)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, end - first, end - first, PETSC_DETERMINE, PETSC_DETERMINE, 60, NULL, 60,
                         NULL, copy));
  for (PetscInt i = first; i < end; ++i) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           count;

    PetscCall(MatGetRow(A, i, &count, &columns, &values));
    PetscCall(MatSetValues(*copy, 1, &i, count, columns, values, INSERT_VALUES));
    PetscCall(MatRestoreRow(A, i, &count, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(*copy, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*copy, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindsTheBlockSize(void)
{
  const Mesh        meshes[] = {{.cells = 8, SOLID, .poisson_ratio = 0.3},
                                {.cells = 8, SOLID, .poisson_ratio = 0.3, .lumped = PETSC_TRUE},
                                {.cells = 24, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .fixing = FIX_ONE_SIDE},
                                {.cells = 37, .distortion = 0.2}};
  const char *const views[]  = {"level 0: 648 nodes of 3", "level 0: 648 nodes of 3", "level 0: 600 nodes of 2",
                                "level 0: 1296 nodes of 1"};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m) {
    KSPConvergedReason reason;
    Mat                given[2], plain[2], A;
    KSP                ksp;

    PetscCall(MeshAssemble(PETSC_COMM_WORLD, &meshes[m], MATAIJ, 0, &given[0], &given[1]));
    for (int k = 0; k < 2; ++k) PetscCall(CopyEntries(given[k], &plain[k]));
    PetscCall(SchurcCreateKKT(plain[0], plain[1], 1e-4, &A));
    PetscCall(CreateKSP(A, NO_FALLBACK "-schurc_ksp_max_it 50", &ksp));
    PetscCall(SolveRandomly(ksp, &reason));
    Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
    PetscCall(ExpectInView(ksp, views[m]));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&A));
    for (int k = 0; k < 2; ++k) PetscCall(MatDestroy(&given[k]));
    for (int k = 0; k < 2; ++k) PetscCall(MatDestroy(&plain[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The PC alone, also after the matrix has changed. */
static PetscErrorCode SolvesPlainMatrix(void)
{
  const PetscScalar shift = (PetscScalar)__builtin_complex(500.0, 300.0);
  Mat               K, V;
  KSP               ksp;

  PetscFunctionBegin;
  for (int convection = 0; convection <= (PetscDefined(USE_COMPLEX) ? 0 : 10); convection += 10) {
    PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 24, .distortion = 0.2, .convection = convection}, MATAIJ,
                           0, &K, &V));
    PetscCall(CreateKSP(K, "-ksp_type fgmres -ksp_rtol 1e-11 -pc_type schurc_multigrid", &ksp));
    for (int change = 0; change < 2; ++change) {
      PetscInt iterations;

      PetscCall(ExpectSolves(ksp, K, PETSC_FALSE, 0, NULL, 1e-8, &iterations));
      ExpectAtMost(iterations, 18);
      PetscCall(MatAXPY(K, shift, V, DIFFERENT_NONZERO_PATTERN));
    }
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&K));
    PetscCall(MatDestroy(&V));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetFactorPC(KSP ksp, PC *pc)
{
  KSP factor;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, pc));
  PetscCall(PCSchurcGetKSP(*pc, &factor));
  PetscCall(KSPGetPC(factor, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With each instruction set that this processor has, the factors and a cycle give the same result but for rounding. */
static PetscErrorCode ExpectKernelsAgree(PC pc)
{
  const Shifted *shifted;
  Hierarchy     *hierarchy;
  Vec            b, x, first;
  Mat            Z;

  PetscFunctionBegin;
  PetscCall(PCMultigridGetHierarchy(pc, &shifted, &hierarchy));
  PetscCall(PCGetOperators(pc, &Z, NULL));
  PetscCall(MatCreateVecs(Z, &x, &b));
  PetscCall(VecDuplicate(x, &first));
  PetscCall(VecSetRandomly(b, 1));
  PetscCall(PCApply(pc, b, first));
  for (const CycleKernels *const *kernels = CycleKernelsAvailable(); *kernels; ++kernels) {
    PetscReal error;

    hierarchy->kernels = *kernels;
    PetscCall(HierarchyFactor(shifted->sigma, hierarchy));
    PetscCall(PCApply(pc, b, x));
    PetscCall(RelativeError(x, first, NULL, &error));
    ExpectAtMost(error, 1e-3);
  }
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KernelsAgree(void)
{
  const Mesh meshes[] = {{.cells = 14, .distortion = 0.2},
                         {.cells = 9, .elastic = PETSC_TRUE, .fixing = FIX_ONE_SIDE},
                         {.cells = 4, SOLID}};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m) {
    Problem p;
    PC      pc;

    PetscCall(ProblemCreate(&meshes[m], 1e-3, "multigrid", "-pc_schurc_check 0", &p));
    PetscCall(KSPSetUp(p.ksp));
    PetscCall(GetFactorPC(p.ksp, &pc));
    PetscCall(ExpectKernelsAgree(pc));
    PetscCall(ProblemExpectSolves(&p));
    PetscCall(ExpectInView(p.ksp, "portable kernels"));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves [V K^T; K -1000 V], with no check to correct a wrong answer. */
static PetscErrorCode ExpectSolvesWithTranspose(Mat K, Mat V, const char view[], PetscInt bound)
{
  PetscInt iterations;
  Mat      blocks[4] = {V, NULL, K, NULL}, A;
  KSP      ksp;
  PC       pc;

  PetscFunctionBegin;
  PetscCall(MatTranspose(K, MAT_INITIAL_MATRIX, &blocks[1]));
  PetscCall(MatDuplicate(V, MAT_COPY_VALUES, &blocks[3]));
  PetscCall(MatScale(blocks[3], -1e3));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, blocks, &A));
  PetscCall(CreateKSP(A, NO_FALLBACK "-pc_schurc_check 0", &ksp));
  PetscCall(ExpectSolves(ksp, A, PETSC_FALSE, 0, NULL, 1e-7, NULL));
  PetscCall(ExpectInView(ksp, view));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSchurcGetInnerIterations(pc, &iterations, NULL));
  ExpectAtMost(iterations, bound);
  PetscCall(GetFactorPC(ksp, &pc));
  PetscCall(ExpectKernelsAgree(pc));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  for (int b = 1; b < 4; b += 2) PetscCall(MatDestroy(&blocks[b]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solid whose V couples the components of a vector, or does not; and whose K is symmetric, or has scaled rows. */
static PetscErrorCode EveryKindOfBlock(void)
{
  PetscFunctionBegin;
  for (int coupled = 0; coupled < 2; ++coupled) {
    Mat K, V;
    Vec scales;

    PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 4, SOLID, .poisson_ratio = 0.3}, MATAIJ, 0, &K, &V));
    if (coupled) PetscCall(MatAXPY(V, 1e-3, K, DIFFERENT_NONZERO_PATTERN));
    PetscCall(ExpectSolvesWithTranspose(K, V, "nodes of 3", 20));
    PetscCall(MatCreateVecs(K, NULL, &scales));
    PetscCall(VecSetProbe(scales, 0));
    PetscCall(VecShift(scales, 50.0));
    PetscCall(VecScale(scales, 0.02));
    PetscCall(MatDiagonalScale(K, scales, NULL));
    PetscCall(ExpectSolvesWithTranspose(K, V, KSPSCHURCGMRES, 20));
    PetscCall(VecDestroy(&scales));
    PetscCall(MatDestroy(&K));
    PetscCall(MatDestroy(&V));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With K^T in the adjoint equation the levels have 2x2 entries. With K there, which is rare, PRESB serves. */
static PetscErrorCode Convection(void)
{
  Mat K, V, A;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(
      MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 20, .distortion = 0.2, .convection = 30}, MATAIJ, 0, &K, &V));
  PetscCall(ExpectSolvesWithTranspose(K, V, "2x2 entries", 15));
  PetscCall(SchurcCreateKKT(K, V, 1e-3, &A));
  PetscCall(CreateKSP(A, NO_FALLBACK "-pc_schurc_solver multigrid", &ksp));
  ExpectError(KSPSetUp(ksp), "needs K^T in the adjoint equation");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(CreateKSP(A, NO_FALLBACK, &ksp));
  PetscCall(ExpectSolves(ksp, A, PETSC_FALSE, 0, NULL, 1e-7, NULL));
  PetscCall(ExpectInView(ksp, "solver: amg"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Here K and V are copied out of one matrix at each set-up. Neither phi nor a slightly other K needs new levels. */
static PetscErrorCode LevelsServeEveryPhi(void)
{
  PetscEventPerfInfo aggregations[3];
  Mat                K, V;
  KSP                ksp = NULL;

  PetscFunctionBegin;
  PetscCall(PetscLogDefaultBegin());
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 14, .distortion = 0.2}, MATAIJ, 0, &K, &V));
  for (int step = 0; step < 3; ++step) {
    Mat kkt, A;
    IS  fields[3];
    PC  pc;

    if (step == 2) PetscCall(MatShift(K, 1e-9));
    PetscCall(SchurcCreateKKT(K, V, step ? 1e-6 : 1e-2, &kkt));
    PetscCall(MatConvert(kkt, MATAIJ, MAT_INITIAL_MATRIX, &A));
    PetscCall(MatNestGetISs(kkt, fields, NULL));
    if (ksp) PetscCall(KSPSetOperators(ksp, A, A));
    else PetscCall(CreateKSP(A, NO_FALLBACK "-pc_schurc_check 0", &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    for (int f = 0; f < 3 && !step; ++f) PetscCall(PCFieldSplitSetIS(pc, NULL, fields[f]));
    PetscCall(ExpectSolves(ksp, A, PETSC_FALSE, 3, fields, 1e-7, NULL));
    PetscCall(ExpectInView(ksp, step == 2 ? "prolongators kept" : "level 1"));
    PetscCall(PetscLogEventGetPerfInfo(0, schurc_events[EVENT_AGGREGATE], &aggregations[step]));
    PetscCall(MatDestroy(&A));
    PetscCall(MatDestroy(&kkt));
  }
  ExpectAtMost(1, aggregations[0].count);
  ExpectEqual(aggregations[2].count, aggregations[0].count);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nearly incompressible solid defeats the multigrid, and not FETI-DPH. With entries it would go to a direct solver.
 */
static PetscErrorCode AutoTurnsToFETIDPH(void)
{
  KSPConvergedReason reason;
  Mat                K, V, A, shell;
  KSP                ksp;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 10, SOLID, .poisson_ratio = 0.4995}, MATFEAIJ, 0, &K, &V));
  PetscCall(SchurcCreateKKT(K, V, 1e-4, &A));
  PetscCall(HideEntries(A, &shell));
  PetscCall(CreateKSP(shell, "-ksp_type preonly -pc_type schurc -schurc_ksp_max_it 200", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSchurcSetOperators(pc, K, V, 1e-4));
  PetscCall(SolveRandomly(ksp, &reason));
  Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
  PetscCall(ExpectInView(ksp, "fell back to fetidph: multigrid ended with DIVERGED_ITS"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The examples' tests show FETI-DPH chosen on a lattice. */
static PetscErrorCode AutoChooses(void)
{
  const struct {
    Mesh        mesh;
    const char *options, *view;
  } cases[] = {
      {{.cells = 12}, "", "solver: multigrid"},
      {{.cells = 12}, "-pc_schurc_expected_solves 2", "solver: multigrid"},
      {{.cells = 12}, "-pc_schurc_expected_solves 100", "solver: fetidph"},
      {{.cells = 3, SOLID}, "-pc_schurc_expected_solves 100", "solver: multigrid"},
      {{.cells = 12}, "-pc_fetidph_subdomain_cells 4", "solver: fetidph"},
      {{.cells = 12}, "-schurc_ksp_type preonly", "solver: fetidph"},
  };

  PetscFunctionBegin;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); ++c) {
    char     options[128];
    PetscInt subdomains;
    Problem  p;
    KSP      coarse[2];
    PC       pc;

    PetscCall(MeshAssemble(PETSC_COMM_WORLD, &cases[c].mesh, MATFEAIJ, 0, &p.K, &p.V));
    PetscCall(SchurcCreateKKT(p.K, p.V, 1e-3, &p.A));
    PetscCall(PetscSNPrintf(options, sizeof(options), NO_FALLBACK "%s", cases[c].options));
    PetscCall(CreateKSP(p.A, options, &p.ksp));
    PetscCall(ProblemExpectSolves(&p));
    PetscCall(ExpectInView(p.ksp, cases[c].view));
    PetscCall(GetFactorPC(p.ksp, &pc));
    PetscCall(PCFETIDPHGetSizes(pc, &subdomains, NULL, NULL));
    ExpectEqual(subdomains > 0, strstr(cases[c].view, "fetidph") != NULL);
    for (int k = 0; k < 2; ++k) PetscCall(PCFETIDPHGetCoarseKSP(pc, &coarse[k]));
    Expect(coarse[0] && coarse[0] == coarse[1], "The PC has no coarse KSP of its own");
    PetscCall(KSPGetPC(p.ksp, &pc));
    ExpectError(PCSchurcSetExpectedSolves(pc, 0), "give 1 or more");
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(AgreesWithDenseSolve), TEST(HardProblems), TEST(CountsStayLevel), TEST(RanksWithoutRows),
          TEST(FindsTheBlockSize), TEST(SolvesPlainMatrix), TEST(KernelsAgree), TEST(EveryKindOfBlock),
          TEST(Convection), TEST(LevelsServeEveryPhi), TEST(AutoTurnsToFETIDPH), TEST(AutoChooses))
