/* Bad input gets an error that names it, a negative reason, or the right answer, on every rank; then the same objects
 * work. */
#include "ldlt/pattern.h"
#include "mesh.h"
#include "support/error.h"

static const Mesh        square    = {.cells = 10, .distortion = 0.2};
static const char *const solvers[] = {"fetidph", "amg", "direct"};

typedef struct {
  Mat K, V, A;
  KSP ksp;
} Problem;

static PetscErrorCode ProblemCreate(const Mesh *mesh, PetscReal phi, const char solver[], const char options[],
                                    Problem *p)
{
  char all[256];

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, mesh, MATFEAIJ, 0, &p->K, &p->V));
  PetscCall(SchurcCreateKKT(p->K, p->V, phi, &p->A));
  PetscCall(PetscSNPrintf(all, sizeof(all),
                          "-ksp_type preonly -pc_type schurc -pc_schurc_solver %s -pc_fetidph_subdomain_cells 4 "
                          "-pc_fetidph_augmentation none %s",
                          solver, options));
  PetscCall(CreateKSP(p->A, all, &p->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProblemDestroy(Problem *p)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&p->ksp));
  PetscCall(MatDestroy(&p->A));
  PetscCall(MatDestroy(&p->K));
  PetscCall(MatDestroy(&p->V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const Problem *p)
{
  return ExpectSolves(p->ksp, p->A, PETSC_FALSE, 0, NULL, 1e-6, NULL);
}

static PetscErrorCode ExpectFailure(const Problem *p)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(SolveRandomly(p->ksp, &reason));
  Expect(reason < 0, "The solve ended with %s", KSPConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Exchanges `*value` with the entry in the last row and the column `left` before it, which only the last rank holds. */
static PetscErrorCode Exchange(Mat A, PetscInt left, PetscScalar *value)
{
  const PetscScalar given = *value;
  PetscInt          N, first, end;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &N, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  if (first < N && end == N) {
    PetscCall(MatGetValue(A, N - 1, N - 1 - left, value));
    PetscCall(MatSetValue(A, N - 1, N - 1 - left, given, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectEntryRefused(const Problem *p, Mat A, PetscInt left, PetscScalar value, const char text[])
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(Exchange(A, left, &value));
  ExpectError(SolveRandomly(p->ksp, &reason), text);
  ExpectError(SolveRandomly(p->ksp, &reason), text);
  PetscCall(Exchange(A, left, &value));
  PetscCall(Solve(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadEntries(void)
{
  PetscFunctionBegin;
  for (int k = 0; k < 6; ++k) {
    Problem p;

    PetscCall(ProblemCreate(&square, 1e-4, solvers[k / 2], "", &p));
    for (int m = 0; m < 2 && k % 2; ++m) { /* a flag that lies */
      PetscCall(MatSetOption(m ? p.V : p.K, MAT_SYMMETRIC, PETSC_TRUE));
      PetscCall(MatSetOption(m ? p.V : p.K, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
    }
    PetscCall(ExpectEntryRefused(&p, p.K, 1, NAN, "NaN or Inf"));
    PetscCall(ExpectEntryRefused(&p, p.V, 1, INFINITY, "NaN or Inf"));
    PetscCall(ExpectEntryRefused(&p, p.K, 0, NAN, "NaN or Inf"));
    PetscCall(ExpectEntryRefused(&p, p.V, 0, -1.0, "indefinite"));
    PetscCall(ExpectEntryRefused(&p, p.V, 0, 0.0, "singular"));
    if (PetscDefined(USE_COMPLEX))
      PetscCall(ExpectEntryRefused(&p, p.K, 0, (PetscScalar)__builtin_complex(4.0, 1.0), "complex-valued"));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadRightHandSide(void)
{
  const KSPType types[] = {KSPPREONLY, KSPGMRES, KSPFGMRES};
  Problem       p;
  Vec           x, b;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&square, 1e-4, "auto", "", &p));
  PetscCall(MatCreateVecs(p.A, &x, &b));
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); ++t) {
    KSPConvergedReason reason;

    PetscCall(VecSetValue(b, 0, t % 2 ? NAN : INFINITY, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(b));
    PetscCall(VecAssemblyEnd(b));
    PetscCall(KSPSetType(p.ksp, types[t]));
    PetscCall(KSPSetTolerances(p.ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
    PetscCall(KSPSolve(p.ksp, b, x));
    PetscCall(KSPGetConvergedReason(p.ksp, &reason));
    Expect(reason < 0, "The solve ended with %s", KSPConvergedReasons[reason]);
    PetscCall(Solve(&p));
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadRegularization(void)
{
  const PetscReal values[] = {0.0, -1.0, NAN, INFINITY};
  PetscMPIInt     rank;
  Problem         p;
  Mat             A;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(ProblemCreate(&square, 1e-4, "auto", "", &p));
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(values); ++v) {
    ExpectError(SchurcCreateKKT(p.K, p.V, values[v], &A), "phi must be positive");
    ExpectError(SchurcKKTSetRegularization(p.A, rank ? 1.0 : values[v]), "phi must be positive");
  }
  PetscCall(Solve(&p));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With f = V t and g = d = 0 the limits are y = t as phi vanishes, and K l = f as it grows. */
static PetscErrorCode CheckLimit(const Problem *p, PetscBool small)
{
  Vec                x, b, target, part, product;
  KSPConvergedReason reason;
  IS                 fields[3];
  PetscReal          error;

  PetscFunctionBegin;
  PetscCall(MatNestGetISs(p->A, fields, NULL));
  PetscCall(MatCreateVecs(p->A, &x, &b));
  PetscCall(MatCreateVecs(p->K, &target, &product));
  PetscCall(VecSetRandomly(target, 0));
  PetscCall(MatMult(p->V, target, product));
  PetscCall(VecISCopy(b, fields[0], SCATTER_FORWARD, product));
  if (!small) PetscCall(SolveDensely(p->K, PETSC_FALSE, product, target));
  PetscCall(KSPSolve(p->ksp, b, x));
  PetscCall(KSPGetConvergedReason(p->ksp, &reason));
  Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
  PetscCall(VecGetSubVector(x, fields[small ? 0 : 2], &part));
  PetscCall(RelativeError(part, target, NULL, &error));
  ExpectAtMost(error, 1e-7);
  PetscCall(VecRestoreSubVector(x, fields[small ? 0 : 2], &part));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&target));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExtremeRegularization(void)
{
  PetscFunctionBegin;
  for (int k = 0; k < 6; ++k) {
    Problem p;

    PetscCall(ProblemCreate(&square, k % 2 ? 1e-30 : 1e30, solvers[k / 2], "", &p));
    PetscCall(CheckLimit(&p, (PetscBool)(k % 2)));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InnerSolverOutOfIterations(void)
{
  const char *const options[] = {"-schurc_ksp_max_it 1", "-schurc_ksp_max_it 1 -ksp_type gmres -ksp_rtol 1e-10",
                                 "-schurc_ksp_max_it 1 -ksp_type gmres -ksp_rtol 1e-10 -pc_schurc_method full_space",
                                 "-schurc_mass_ksp_max_it 1"};

  PetscFunctionBegin;
  for (int k = 0; k < 8; ++k) {
    Problem p;
    KSP     inner[2];
    PC      pc;

    PetscCall(ProblemCreate(&square, 1e-4, solvers[k % 2], options[k / 2], &p));
    PetscCall(ExpectFailure(&p));
    PetscCall(KSPGetPC(p.ksp, &pc));
    PetscCall(PCSchurcGetKSP(pc, &inner[0]));
    PetscCall(PCSchurcGetMassKSP(pc, &inner[1], NULL));
    for (int i = 0; i < 2; ++i) PetscCall(KSPSetTolerances(inner[i], PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 200));
    PetscCall(Solve(&p));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tolerance that cannot be met, a solver that claims success, and a coarse solver that fails. */
static PetscErrorCode InnerSolverIsNotTrusted(void)
{
  const char *const options[] = {
      "-schurc_ksp_rtol 1e-30", "-schurc_ksp_max_it 1 -schurc_ksp_converged_maxits -pc_schurc_method range_space",
      "-schurc_fetidph_coarse_pc_type none -schurc_fetidph_coarse_ksp_type gmres -schurc_fetidph_coarse_ksp_max_it 1"};

  PetscFunctionBegin;
  for (size_t o = 0; o < PETSC_STATIC_ARRAY_LENGTH(options); ++o) {
    Problem p;

    PetscCall(ProblemCreate(&(Mesh){.cells = 24, .distortion = 0.2}, 1e-4, "fetidph", options[o], &p));
    PetscCall(ExpectFailure(&p));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Jacobi inside PCREDUNDANT stands in for a package that factors wrongly and reports success. */
static PetscErrorCode WrongFactorizationIsCaught(void)
{
  Problem p;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInsertString(NULL, "-schurc_redundant_pc_type jacobi"));
  PetscCall(ProblemCreate(&square, 1e-4, "direct", "-schurc_pc_type redundant", &p));
  ExpectError(KSPSetUp(p.ksp), "OMP_NUM_THREADS=1");
  PetscCall(PetscOptionsClearValue(NULL, "-schurc_redundant_pc_type"));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first step of left-preconditioned GMRES sets the state to its target, and leaves a residual that looks tiny. */
static PetscErrorCode FullSpaceCannotStopWithoutAControl(void)
{
  KSPConvergedReason reason;
  Vec                x, b, target;
  IS                 fields[3];
  Problem            p;

  PetscFunctionBegin;
  PetscCall(
      ProblemCreate(&square, 1e-16, "fetidph", "-pc_schurc_method full_space -ksp_type gmres -ksp_rtol 1e-8", &p));
  PetscCall(MatNestGetISs(p.A, fields, NULL));
  PetscCall(MatCreateVecs(p.A, &x, &b));
  PetscCall(MatCreateVecs(p.V, &target, NULL));
  PetscCall(VecSet(target, 1.0));
  PetscCall(VecISCopy(b, fields[0], SCATTER_FORWARD, target));
  PetscCall(KSPSolve(p.ksp, b, x));
  PetscCall(KSPGetConvergedReason(p.ksp, &reason));
  ExpectEqual(reason, KSP_DIVERGED_BREAKDOWN);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&target));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IndefiniteAndSingular(void)
{
  const Mesh         floating = {.cells = 10, .fixing = FIX_NOTHING};
  KSPConvergedReason reason   = KSP_DIVERGED_NULL;
  Problem            p;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&square, 1e-4, "auto", "", &p));
  PetscCall(MatAXPY(p.K, -60.0, p.V, SAME_NONZERO_PATTERN));
  PetscCall(Solve(&p));
  PetscCall(ProblemDestroy(&p));
  PetscCall(ProblemCreate(&floating, 1e-4, "fetidph", "", &p));
  PetscCall(Solve(&p));
  PetscCall(CreateKSP(p.K, "-ksp_type fetidph -ksp_rtol 1e-8 -pc_fetidph_subdomain_cells 4", &ksp));
  PetscCall(CatchErrors());
  if (SolveRandomly(ksp, &reason)) reason = KSP_DIVERGED_PC_FAILED; /* rounding decides which it is */
  PetscCall(PetscPopErrorHandler());
  Expect(reason < 0, "A singular system ended with %s", KSPConvergedReasons[reason]);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectMatrixRefused(Mat A, const char options[], const char text[])
{
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(CreateKSP(A, options, &ksp));
  ExpectError(KSPSetUp(ksp), text);
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadShapes(void)
{
  Mat      K, V, A, shell;
  Problem  p;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&square, 1e-4, "auto", "", &p));
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 6}, MATAIJ, 0, &K, &V));
  ExpectError(SchurcCreateKKT(p.K, V, 1.0, &A), "differ in size");
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, NULL, 2, NULL, (Mat[]){p.V, NULL, NULL, V}, &A));
  PetscCall(ExpectMatrixRefused(A, "-pc_type schurc", "unequal size"));
  PetscCall(MatDestroy(&A));
  PetscCall(ExpectMatrixRefused(p.K, "-pc_type schurc", "cannot tell the matrix's 2 or 3 fields"));
  PetscCall(ExpectMatrixRefused(p.K, "-pc_type schurc -pc_schurc_field_sizes 10,10,10", "add up to 30"));
  PetscCall(ExpectMatrixRefused(p.K, "-ksp_type fetidph -pc_type jacobi", "only with PCFETIDPH"));
  PetscCall(MatGetLocalSize(p.K, &n, NULL));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, NULL, &shell));
  PetscCall(SchurcCreateKKT(shell, p.V, 1.0, &A));
  PetscCall(ExpectMatrixRefused(A, "-pc_type schurc", "K is matrix-free"));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &(Mesh){.cells = 6, .convection = 5}, MATFEAIJ, 0, &K, &V));
  PetscCall(ExpectMatrixRefused(K, "-ksp_type fetidph", "symmetric"));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell matrix takes no memory. */
static PetscErrorCode SizesPastTheIndexRange(void)
{
  Mat huge, A;

  PetscFunctionBegin;
  PetscCall(
      MatCreateShell(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, PETSC_MAX_INT / 2, PETSC_MAX_INT / 2, NULL, &huge));
  ExpectError(SchurcCreateKKT(huge, huge, 1.0, &A), "past the range of PetscInt");
  PetscCall(MatDestroy(&huge));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One dense element of 70,000 unknowns has more entries than 32 bits can count. Only the last rank has it. */
static PetscErrorCode AssembleHugeElement(void)
{
  static PetscInt members[70000];
  PetscMPIInt     rank, ranks;
  Assembly        assembly = {0};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  CallAlone(PETSC_COMM_WORLD,
            AssemblyCreate(&(Cliques){1, 1, (PetscInt[]){0, rank == ranks - 1 ? 70000 : 1}, members}, &assembly));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OverflowOnOneRankStopsAll(void)
{
  PetscMPIInt rank, ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (!PetscDefined(USE_64BIT_INDICES))
    ExpectError(AssembleHugeElement(), rank == ranks - 1 ? "past the range of PetscInt" : "Another rank failed");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnassembledOnOneRank(void)
{
  PetscMPIInt rank;
  Problem     p;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(ProblemCreate(&square, 1e-4, "auto", "", &p));
  if (!rank) PetscCall(MatSetValue(p.V, 0, 0, 0.0, ADD_VALUES));
  ExpectError(KSPSetUp(p.ksp), "not assembled");
  PetscCall(MatAssemblyBegin(p.V, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(p.V, MAT_FINAL_ASSEMBLY));
  PetscCall(Solve(&p));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadFields(void)
{
  IS      fields[3];
  Problem p;
  PC      pc;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&square, 1e-4, "auto", "", &p));
  PetscCall(MatNestGetISs(p.A, fields, NULL));
  PetscCall(KSPGetPC(p.ksp, &pc));
  PetscCall(PCFieldSplitSetIS(pc, "y", fields[0]));
  PetscCall(PCFieldSplitSetIS(pc, "u", fields[1]));
  ExpectError(KSPSetUp(p.ksp), "incomplete");
  PetscCall(PCFieldSplitSetIS(pc, "l", fields[1]));
  ExpectError(KSPSetUp(p.ksp), "overlap");
  PetscCall(PCFieldSplitSetIS(pc, "l", fields[2]));
  ExpectError(PCFieldSplitSetIS(pc, "extra", fields[2]), "at most 3 fields");
  ExpectError(PCSchurcSetRoles(pc, 0, 0, 1), "two roles");
  ExpectError(PCSchurcSetMethod(pc, (PCSchurcMethod)7), "not one of the methods");
  PetscCall(Solve(&p));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(BadEntries), TEST(BadRightHandSide), TEST(BadRegularization), TEST(ExtremeRegularization),
          TEST(InnerSolverOutOfIterations), TEST(InnerSolverIsNotTrusted), TEST(WrongFactorizationIsCaught),
          TEST(FullSpaceCannotStopWithoutAControl), TEST(IndefiniteAndSingular), TEST(BadShapes),
          TEST(UnassembledOnOneRank), TEST(BadFields), TEST(SizesPastTheIndexRange), TEST(OverflowOnOneRankStopsAll))
