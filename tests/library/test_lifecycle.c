/* The same solver through changes of matrix, resets, prefixes and communicators. Run with -malloc_dump. */
#include "grid.h"
#include "ksp_fetidph/fetidph.h"
#include "mesh.h"

#define OPTIONS "-ksp_type preonly -pc_type schurc -pc_fetidph_subdomain_cells 4 -pc_fetidph_augmentation rigid_body "

static PetscErrorCode Solve(KSP ksp, Mat A)
{
  return ExpectSolves(ksp, A, PETSC_FALSE, 0, NULL, 1e-6, NULL);
}

static PetscErrorCode ValuesChange(void)
{
  const PetscReal zero = 0.0, three = 3.0;
  Mat             K, V, A;
  KSP             ksp;
  DM              da;

  PetscFunctionBegin;
  PetscCall(GridCreateBlocks(10, MATFEAIJ, &K, &V));
  PetscCall(SchurcCreateKKT(K, V, 1e-4, &A));
  PetscCall(CreateKSP(A, OPTIONS, &ksp));
  PetscCall(Solve(ksp, A));
  PetscCall(MatScale(V, 2.0));
  PetscCall(Solve(ksp, A));
  PetscCall(MatGetDM(K, &da));
  PetscCall(GridAssemble(da, &three, &zero, K));
  PetscCall(Solve(ksp, A));
  PetscCall(ExpectInView(ksp, "element matrices"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetFeti(KSP ksp, Feti **feti)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSchurcGetKSP(pc, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCFETIDPHPrepare(pc, PETSC_FALSE, feti));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mark would be wiped with the decomposition. */
static PetscErrorCode NewRegularizationKeepsTheAnalysis(void)
{
  Feti *feti;
  KSP   ksp;
  Mat   A;

  PetscFunctionBegin;
  PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &(Mesh){.cells = 10}, MATFEAIJ, 1e-2, &A));
  PetscCall(CreateKSP(A, OPTIONS, &ksp));
  PetscCall(Solve(ksp, A));
  PetscCall(GetFeti(ksp, &feti));
  feti->level.subdomains.origin = "before the change";
  PetscCall(SchurcKKTSetRegularization(A, 1e-6));
  PetscCall(Solve(ksp, A));
  PetscCall(ExpectInView(ksp, "before the change"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between them these send `auto` to FETI-DPH, to multigrid, and back. */
static PetscErrorCode PatternAndSizeChange(void)
{
  const Mesh meshes[] = {{.cells = 10}, {.cells = 5, .degree = 2}, {.cells = 6, .elastic = PETSC_TRUE}, {.cells = 8}};
  KSP        ksp      = NULL;

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m) {
    Mat A;

    PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &meshes[m], m == 2 ? MATAIJ : MATFEAIJ, 1e-4, &A));
    if (!ksp) PetscCall(CreateKSP(A, OPTIONS, &ksp));
    if (m >= 2) PetscCall(KSPReset(ksp)); /* which PETSc asks for when the size changes */
    PetscCall(KSPSetOperators(ksp, A, A));
    PetscCall(Solve(ksp, A));
    PetscCall(ExpectInView(ksp, m == 2 ? "solver: multigrid" : "solver: fetidph"));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SettingsChangeAfterSetUp(void)
{
  KSP ksp, inner;
  PC  pc, fetidph;
  Mat A;

  PetscFunctionBegin;
  PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &(Mesh){.cells = 10}, MATFEAIJ, 1e-4, &A));
  PetscCall(CreateKSP(A, OPTIONS, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(Solve(ksp, A));
  PetscCall(PCSchurcGetKSP(pc, &inner));
  PetscCall(KSPGetPC(inner, &fetidph));
  PetscCall(PCFETIDPHSetAugmentation(fetidph, PC_FETIDPH_AUGMENTATION_NONE));
  PetscCall(PCSchurcSetMethod(pc, PC_SCHURC_METHOD_RANGE_SPACE));
  PetscCall(Solve(ksp, A));
  PetscCall(ExpectInView(ksp, "augmentation: none"));
  PetscCall(ExpectInView(ksp, "method: range_space"));
  for (PCSchurcSolver solver = PC_SCHURC_SOLVER_DIRECT; solver >= PC_SCHURC_SOLVER_FETIDPH; --solver) {
    PetscCall(PCSchurcSetSolver(pc, solver));
    PetscCall(Solve(ksp, A));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Elasticity without element matrices, which `auto` must go on sending to multigrid. */
static PetscErrorCode OptionsAreReadAgain(void)
{
  KSP ksp;
  Mat A;

  PetscFunctionBegin;
  PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &(Mesh){.cells = 6, .elastic = PETSC_TRUE}, MATAIJ, 1e-4, &A));
  PetscCall(CreateKSP(A, OPTIONS, &ksp));
  PetscCall(Solve(ksp, A));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(Solve(ksp, A));
  PetscCall(ExpectInView(ksp, "type: schurc_multigrid"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Another PC needs the factor's entries, and without a Krylov method it is no inverse. */
static PetscErrorCode FactorSolverChangesType(void)
{
  KSPConvergedReason reason;
  KSP                ksp, inner;
  PC                 pc;
  Mat                A;

  PetscFunctionBegin;
  PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &(Mesh){.cells = 10}, MATFEAIJ, 1e-4, &A));
  PetscCall(CreateKSP(A, OPTIONS, &ksp));
  PetscCall(Solve(ksp, A));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSchurcGetKSP(pc, &inner));
  PetscCall(KSPGetPC(inner, &pc));
  PetscCall(PCSetType(pc, PCASM));
  PetscCall(Solve(ksp, A));
  PetscCall(KSPSetType(inner, KSPPREONLY));
  ExpectError(SolveRandomly(ksp, &reason), "the factor solver has no tolerance");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPSetUp() does not reach a PC whose matrix is unchanged. */
static PetscErrorCode QueriesFollowTheSettings(void)
{
  PetscBool inverse;
  PetscReal phi;
  KSP       ksp;
  PC        pc;
  Mat       A;

  PetscFunctionBegin;
  PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &(Mesh){.cells = 10}, MATFEAIJ, 1e-4, &A));
  PetscCall(CreateKSP(A, OPTIONS, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  ExpectError(PCSchurcIsInverse(pc, &inverse), "call KSPSetUp() first");
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCSchurcIsInverse(pc, &inverse));
  ExpectEqual(inverse, PETSC_TRUE);
  PetscCall(PCSchurcSetRegularization(pc, 1e-2));
  PetscCall(KSPSetUp(ksp));
  PetscCall(PCSchurcIsInverse(pc, &inverse));
  ExpectEqual(inverse, PETSC_TRUE);
  PetscCall(PCSchurcSetCheck(pc, PETSC_FALSE));
  PetscCall(PCSchurcIsInverse(pc, &inverse));
  ExpectEqual(inverse, PETSC_FALSE);
  PetscCall(PCSchurcGetOperators(pc, NULL, NULL, &phi));
  ExpectEqual(phi, 1e-2);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The PC was a PCSCHURC, and must keep none of its methods. */
static PetscErrorCode SettersPassOverOtherTypes(void)
{
  Mat K, V, A;
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 6}, MATAIJ, 0, &K, &V));
  PetscCall(SchurcCreateKKT(K, V, 1e-4, &A));
  PetscCall(CreateKSP(A, OPTIONS, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(PCSchurcSetMethod(pc, PC_SCHURC_METHOD_FULL_SPACE));
  PetscCall(PCSchurcSetSchurType(pc, PC_SCHURC_SCHUR_PEARSON_WATHEN));
  PetscCall(PCSchurcSetSolver(pc, PC_SCHURC_SOLVER_DIRECT));
  PetscCall(PCSchurcSetFieldSizes(pc, 2, (PetscInt[]){1, 1}));
  PetscCall(PCSchurcSetFallback(pc, PETSC_FALSE));
  PetscCall(PCSchurcSetCheck(pc, PETSC_FALSE));
  PetscCall(PCSchurcSetRoles(pc, 2, 1, 0));
  PetscCall(PCSchurcSetRegularization(pc, 1.0));
  PetscCall(PCSchurcSetOperators(pc, V, K, 1.0));
  ExpectError(PCSchurcGetKSP(pc, &ksp), "not of type schurc");
  PetscCall(PCSetType(pc, PCSCHURC));
  PetscCall(Solve(ksp, A));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PCBJACOBI makes its blocks' solvers at set-up, and they read their options then. */
static PetscErrorCode MassSolverBlocksTakeOptions(void)
{
  KSP ksp, mass;
  PC  pc;
  Mat A;

  PetscFunctionBegin;
  PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &(Mesh){.cells = 10}, MATFEAIJ, 1e-4, &A));
  PetscCall(CreateKSP(A, OPTIONS, &ksp));
  PetscCall(PetscOptionsSetValue(NULL, "-schurc_mass_sub_pc_type", "sor"));
  PetscCall(Solve(ksp, A));
  PetscCall(PetscOptionsClearValue(NULL, "-schurc_mass_sub_pc_type"));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSchurcGetMassKSP(pc, &mass, NULL));
  PetscCall(ExpectInView(mass, "type: sor"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrefixOnASubcommunicator(void)
{
  PetscMPIInt rank;
  MPI_Comm    half;
  Feti       *feti;
  KSP         ksp;
  Mat         A;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank % 2, rank, &half));
  PetscCall(MeshCreateKKT(half, &(Mesh){.cells = 9 + rank % 2}, MATFEAIJ, 1e-4, &A));
  PetscCall(KSPCreate(half, &ksp));
  PetscCall(KSPSetOptionsPrefix(ksp, "my_"));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(PetscOptionsInsertString(NULL, "-my_pc_type schurc -my_schurc_pc_fetidph_subdomain_cells 3 "
                                           "-my_pc_fetidph_augmentation rigid_body -my_schurc_ksp_max_it 77"));
  PetscCall(KSPSetFromOptions(ksp));
  PetscCall(Solve(ksp, A));
  PetscCall(ExpectInView(ksp, "augmentation: rigid_body"));
  PetscCall(ExpectInView(ksp, "maximum iterations=77"));
  PetscCall(GetFeti(ksp, &feti));
  ExpectAtMost(5, feti->level.subdomains.total); /* the default size would give one a rank */
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCallMPI(MPI_Comm_free(&half));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SeveralRightHandSides(void)
{
  Mat      A, B, X;
  Vec      reference;
  KSP      ksp;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &(Mesh){.cells = 10}, MATFEAIJ, 1e-4, &A));
  PetscCall(MatGetLocalSize(A, &n, NULL));
  PetscCall(MatCreateVecs(A, &reference, NULL));
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, n, PETSC_DECIDE, PETSC_DETERMINE, 3, NULL, &B));
  PetscCall(MatSetRandom(B, NULL));
  PetscCall(MatDuplicate(B, MAT_COPY_VALUES, &X));
  PetscCall(CreateKSP(A, OPTIONS, &ksp));
  PetscCall(KSPMatSolve(ksp, B, X));
  for (PetscInt j = 0; j < 3; ++j) {
    PetscReal error;
    Vec       b, x;

    PetscCall(MatDenseGetColumnVecRead(B, j, &b));
    PetscCall(MatDenseGetColumnVecRead(X, j, &x));
    PetscCall(SolveDensely(A, PETSC_FALSE, b, reference));
    PetscCall(RelativeError(x, reference, NULL, &error));
    ExpectAtMost(error, 1e-6);
    PetscCall(MatDenseRestoreColumnVecRead(B, j, &b));
    PetscCall(MatDenseRestoreColumnVecRead(X, j, &x));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&reference));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&B));
  PetscCall(MatDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A monolithic matrix, so that recognition runs too. The user's matrix must come through unchanged. */
static PetscErrorCode Cycle(const char options[])
{
  const PetscReal    stiffness[9] = {0, 0, -1, 0, 0, 0, -1, 0, 0}, mass[9] = {2, 0, 0, 0, 1e-4, 1, 0, 1, 0};
  KSPConvergedReason reason;
  Mat                A, copy;
  PetscBool          equal;
  KSP                ksp;
  DM                 da;

  PetscFunctionBegin;
  PetscCall(GridCreate(8, 3, MATFEAIJ, &da));
  PetscCall(DMCreateMatrix(da, &A));
  PetscCall(GridAssemble(da, stiffness, mass, A));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  PetscCall(CreateKSP(A, options, &ksp));
  PetscCall(SolveRandomly(ksp, &reason));
  Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
  PetscCall(MatEqual(A, copy, &equal));
  Expect(equal, "The matrix changed");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&copy));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NothingLeaks(void)
{
  const char *const options[] = {OPTIONS,
                                 OPTIONS "-pc_schurc_method full_space -ksp_type gmres",
                                 OPTIONS "-pc_schurc_solver amg -schurc_presb_pc_type sor",
                                 OPTIONS "-pc_fetidph_coarse_type distributed -pc_fetidph_partitioner metis",
                                 OPTIONS "-pc_schurc_solver direct",
                                 OPTIONS "-pc_schurc_phi 3e-4",
                                 OPTIONS "-schurc_ksp_max_it 1 -schurc_presb_pc_type sor",
                                 OPTIONS "-schurc_mass_ksp_max_it 1"};
  const int         kinds     = (int)PETSC_STATIC_ARRAY_LENGTH(options);
  PetscLogDouble    before    = 0.0, after;

  PetscFunctionBegin;
  for (int cycle = -kinds; cycle < 100; ++cycle) { /* the first of each kind may register things for good */
    if (!cycle) PetscCall(PetscMallocGetCurrentUsage(&before));
    PetscCall(Cycle(options[(cycle + kinds) % kinds]));
  }
  PetscCall(PetscMallocGetCurrentUsage(&after));
  Expect(before > 0.0, "Run with -malloc_dump, so that memory is counted");
  ExpectEqual(after, before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(ValuesChange), TEST(NewRegularizationKeepsTheAnalysis), TEST(PatternAndSizeChange),
          TEST(SettingsChangeAfterSetUp), TEST(OptionsAreReadAgain), TEST(FactorSolverChangesType),
          TEST(QueriesFollowTheSettings), TEST(SettersPassOverOtherTypes), TEST(MassSolverBlocksTakeOptions),
          TEST(PrefixOnASubcommunicator), TEST(SeveralRightHandSides), TEST(NothingLeaks))
