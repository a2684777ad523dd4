/* The solver auto turns to the next when one fails, says so, and says why if all do. */
#include "problem.h"
#include <petsc/private/pcimpl.h>
#include <sys/resource.h>
#include <unistd.h>

static const Mesh square = {.cells = 10, .distortion = 0.2};

static PetscErrorCode ExpectFallback(const Mesh *mesh, PetscReal phi, const char options[], const char view[])
{
  char    without[256];
  Problem p;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(without, sizeof(without), "%s -pc_schurc_fallback 0", options));
  PetscCall(ProblemCreate(mesh, phi, "auto", without, &p));
  PetscCall(ProblemExpectFailure(&p));
  PetscCall(ProblemDestroy(&p));
  PetscCall(ProblemCreate(mesh, phi, "auto", options, &p));
  for (int solve = 0; solve < 2; ++solve) {
    PetscCall(ProblemExpectSolves(&p));
    PetscCall(ExpectInView(p.ksp, view));
    PetscCall(KSPSetFromOptions(p.ksp));
  }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EachSolverInTurn(void)
{
  PetscFunctionBegin;
  PetscCall(ExpectFallback(
      &(Mesh){.cells = 16, .distortion = 0.2}, 1e-4,
      "-schurc_fetidph_coarse_pc_type none -schurc_fetidph_coarse_ksp_type gmres -schurc_fetidph_coarse_ksp_max_it 1",
      "fell back to multigrid: FETI-DPH ended with"));
  PetscCall(ExpectFallback(&(Mesh){.cells = 16, .distortion = 0.2}, 1e-4,
                           "-schurc_ksp_max_it 1 -pc_schurc_method range_space",
                           "fell back to direct: FETI-DPH ended with DIVERGED_ITS after 1 iterations. multigrid ended "
                           "with DIVERGED_ITS after 1 iterations. PRESB ended with"));
  PetscCall(ExpectFallback(
      &square, 1e-4, "-schurc_mass_ksp_max_it 1",
      "fell back to a direct solver on the whole matrix: A solve with a mass matrix ended with DIVERGED_ITS"));
  PetscCall(ExpectFallback(&square, 1e-4,
                           "-schurc_ksp_max_it 1 -pc_schurc_method full_space -ksp_type gmres -ksp_rtol 1e-10",
                           "fell back to direct"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NamedSolversStand(void)
{
  const char *const options[] = {"-schurc_ksp_type fetidph", "-schurc_pc_type jacobi", "-pc_schurc_solver amg"};

  PetscFunctionBegin;
  for (size_t o = 0; o < PETSC_STATIC_ARRAY_LENGTH(options); ++o) {
    char    all[128];
    Problem p;

    PetscCall(PetscSNPrintf(all, sizeof(all), "%s -schurc_ksp_max_it 1", options[o]));
    PetscCall(ProblemCreate(&square, 1e-4, "auto", all, &p));
    PetscCall(ProblemExpectFailure(&p));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool raises;

/* As PETSc's factorizations report a zero pivot; or with an error. */
static PetscErrorCode PCSetUp_Singular(PC pc)
{
  PetscFunctionBegin;
  PetscCheck(!raises, PetscObjectComm((PetscObject)pc), PETSC_ERR_PLIB, "This PC has a bug");
  PetscCall(PCSetFailedReason(pc, PC_FACTOR_NUMERIC_ZEROPIVOT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Singular(PETSC_UNUSED PC pc, Vec b, Vec x)
{
  return VecCopy(b, x);
}

static PetscErrorCode PCCreate_Singular(PC pc)
{
  pc->ops->setup = PCSetUp_Singular;
  pc->ops->apply = PCApply_Singular;
  return PETSC_SUCCESS;
}

/* One nonsymmetric K in both equations sends `auto` to PRESB. A failure there is made up for, and an error is not. */
static PetscErrorCode SetUpThatFails(void)
{
  KSP ksp;
  Mat A;

  PetscFunctionBegin;
  PetscCall(PCRegister("singular", PCCreate_Singular));
  PetscCall(PetscOptionsSetValue(NULL, "-schurc_presb_pc_type", "singular"));
  PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &(Mesh){.cells = 6, .convection = 5}, MATAIJ, 1e-4, &A));
  PetscCall(CreateKSP(A, "-ksp_type preonly -pc_type schurc", &ksp));
  raises = PETSC_TRUE;
  ExpectError(KSPSetUp(ksp), "This PC has a bug");
  raises = PETSC_FALSE;
  PetscCall(ExpectSolves(ksp, A, PETSC_FALSE, 0, NULL, 1e-7, NULL));
  PetscCall(ExpectInView(ksp, "fell back to direct: PRESB ended with"));
  PetscCall(PetscOptionsClearValue(NULL, "-schurc_presb_pc_type"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Jacobi inside PCREDUNDANT stands in for a package that factors FETI-DPH's coarse problem wrongly. */
static PetscErrorCode FETIDPHThatCannotBeSetUp(void)
{
  const char options[] =
      "-pc_fetidph_subdomain_cells 3 -schurc_fetidph_coarse_pc_type redundant -schurc_ksp_error_if_not_converged";
  Problem p;

  PetscFunctionBegin;
  PetscCall(PetscOptionsSetValue(NULL, "-schurc_fetidph_coarse_redundant_pc_type", "jacobi"));
  PetscCall(ProblemCreate(&square, 1e-4, "fetidph", options, &p));
  ExpectError(KSPSetUp(p.ksp), "factorization is wrong");
  PetscCall(ProblemDestroy(&p));
  PetscCall(ProblemCreate(&square, 1e-4, "auto", options, &p));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(ExpectInView(p.ksp, "fell back to multigrid: The direct solver's factorization is wrong"));
  PetscCall(ProblemDestroy(&p));
  PetscCall(PetscOptionsClearValue(NULL, "-schurc_fetidph_coarse_redundant_pc_type"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Central differences at a cell Peclet number of several hundred defeat every smoother. */
static PetscErrorCode ConvectionThatDominates(void)
{
  Problem p;
  Mat     transpose;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&(Mesh){.cells = 20, .convection = 1e4}, 1e2, "auto", "", &p));
  PetscCall(MatTranspose(p.K, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatNestSetSubMat(p.A, 0, 2, transpose));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(MatDestroy(&transpose));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new K gives the first solver another chance. */
static PetscErrorCode NewMatricesStartOver(void)
{
  Problem p;
  KSP     inner;
  PC      pc;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&square, 1e-4, "auto", "-schurc_ksp_max_it 1", &p));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(ExpectInView(p.ksp, "solver: direct"));
  PetscCall(KSPGetPC(p.ksp, &pc));
  PetscCall(PCSchurcGetKSP(pc, &inner));
  PetscCall(KSPSetTolerances(inner, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 200));
  PetscCall(MatScale(p.K, 2.0));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(ExpectInView(p.ksp, "solver: fetidph\n    phi")); /* with no story between */
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without boundary conditions, and with V / sqrt(phi) below the rounding errors of K, nothing can solve it. */
static PetscErrorCode WhenAllFail(void)
{
  KSPConvergedReason reason;
  Problem            p;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&(Mesh){.cells = 10, .distortion = 0.2, .fixing = FIX_NOTHING}, 1e40, "auto",
                          "-ksp_error_if_not_converged", &p));
  ExpectError(SolveRandomly(p.ksp, &reason), "check the boundary conditions");
  PetscCall(ProblemDestroy(&p));
  PetscCall(ProblemCreate(&(Mesh){.cells = 10, .distortion = 0.2, .fixing = FIX_NOTHING}, 1e40, "auto", "", &p));
  PetscCall(ProblemExpectFailure(&p));
  PetscCall(ExpectInView(p.ksp, "singular"));
  PetscCall(SchurcKKTSetRegularization(p.A, 1e-4));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(ExpectInView(p.ksp, "solver: fetidph"));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatrixFreeHasNoDirectSolver(void)
{
  Problem p;
  Mat     shell;
  PC      pc;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&square, 1e-4, "auto", "-schurc_mass_ksp_max_it 1", &p));
  PetscCall(HideEntries(p.A, &shell));
  PetscCall(KSPSetOperators(p.ksp, shell, shell));
  PetscCall(KSPGetPC(p.ksp, &pc));
  PetscCall(PCSchurcSetOperators(pc, p.K, p.V, 1e-4));
  PetscCall(ProblemExpectFailure(&p));
  PetscCall(ExpectInView(p.ksp, "The operator is matrix-free, so no direct solver can take it"));
  PetscCall(MatDestroy(&shell));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KKT matrix of K - shift V with the cost R, which is V or else K. */
static PetscErrorCode CreateShiftedKKT(const Mesh *mesh, PetscReal shift, PetscBool gradient_cost, Mat *A)
{
  Mat K, V, R;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, mesh, MATAIJ, 0, &K, &V));
  PetscCall(MatDuplicate(gradient_cost ? K : V, MAT_COPY_VALUES, &R));
  PetscCall(MatScale(R, 1e-4));
  PetscCall(MatAXPY(K, -shift, V, SAME_NONZERO_PATTERN));
  PetscCall(SchurcCreateGeneralKKT(V, R, K, V, NULL, NULL, A));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscCall(MatDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The answer to A x = A p must be p, after at most so many iterations, and by a direct solver for the reason given. */
static PetscErrorCode ExpectSolvedAfter(Mat A, PetscInt most, const char solver[], const char view[])
{
  PetscReal error;
  PetscInt  total;
  Vec       b, x, exact;
  KSP       ksp;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &exact, &b));
  PetscCall(VecDuplicate(exact, &x));
  PetscCall(VecSetRandomly(exact, 0));
  PetscCall(MatMult(A, exact, b));
  PetscCall(
      CreateKSP(A, "-ksp_type preonly -pc_type schurc -pc_schurc_state_field 0 -pc_schurc_control_field 1", &ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(RelativeError(x, exact, NULL, &error));
  ExpectAtMost(error, 1e-6);
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSchurcGetInnerIterations(pc, NULL, &total));
  ExpectAtMost(total, most);
  PetscCall(ExpectInView(ksp, solver));
  PetscCall(ExpectInView(ksp, view));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&exact));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Short waves defeat every iteration here, and only the first is tried. */
static PetscErrorCode IterationsShareOneBudget(void)
{
  Mat A;

  PetscFunctionBegin;
  if (!PetscDefined(HAVE_MUMPS)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateShiftedKKT(&(Mesh){.cells = 100, .fixing = FIX_NOTHING}, 3600.0, PETSC_FALSE, &A));
  PetscCall(ExpectSolvedAfter(A, 79, "fell back to a direct solver on the whole matrix",
                              "by multigrid, had cost so much that a direct solver was the faster way"));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SingularCostNeedsNoFallback(void)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(CreateShiftedKKT(&(Mesh){.cells = 12, .distortion = 0.2, .fixing = FIX_NOTHING}, -10.0, PETSC_TRUE, &A));
  PetscCall(ExpectSolvedAfter(A, 40, "method: nodes", "solver: multigrid"));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* AddressSanitizer does not reuse freed memory for a while, so it would run out. */
#if defined(__linux__) && !defined(__SANITIZE_ADDRESS__)
/* Leaves this rank `room` bytes of address space more than it has. */
static PetscErrorCode LimitMemory(rlim_t room, struct rlimit *before)
{
  FILE         *file      = fopen("/proc/self/statm", "r");
  char          line[128] = "";
  struct rlimit limit;

  PetscFunctionBegin;
  Expect(file && fgets(line, sizeof(line), file) && !fclose(file), "The size of the process cannot be read");
  Expect(!getrlimit(RLIMIT_AS, before), "The limit cannot be read");
  limit = (struct rlimit){strtoul(line, NULL, 10) * (rlim_t)sysconf(_SC_PAGESIZE) + room, before->rlim_max};
  Expect(!setrlimit(RLIMIT_AS, &limit), "The limit cannot be set");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DirectSolverThatDoesNotFit(void)
{
  struct rlimit before;
  Problem       p;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&(Mesh){.cells = 36, .dimension = 3}, 1e-4, "auto",
                          "-schurc_ksp_max_it 1 -schurc_presb_pc_type jacobi", &p));
  PetscCall(KSPSetUp(p.ksp));
  PetscCall(LimitMemory((rlim_t)100 << 20, &before));
  PetscCall(ProblemExpectFailure(&p));
  Expect(!setrlimit(RLIMIT_AS, &before), "The limit cannot be lifted");
  PetscCall(ExpectInView(p.ksp, "A direct solver on K + sigma V would need about"));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NamedDirectSolverThatDoesNotFit(void)
{
  PetscFunctionBegin;
  for (int other = 0; other <= PetscDefined(HAVE_SUPERLU_DIST); ++other) {
    struct rlimit before;
    Problem       p;

    PetscCall(ProblemCreate(&(Mesh){.cells = 28, .dimension = 3}, 1e-4, "direct",
                            other ? "-schurc_pc_factor_mat_solver_type superlu_dist" : "", &p));
    PetscCall(LimitMemory((rlim_t)100 << 20, &before));
    ExpectError(KSPSetUp(p.ksp), "A direct solver on K + sigma V would need about");
    Expect(!setrlimit(RLIMIT_AS, &before), "The limit cannot be lifted");
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
  #define MEMORY_TESTS TEST(DirectSolverThatDoesNotFit), TEST(NamedDirectSolverThatDoesNotFit)
#else
  #define MEMORY_TESTS
#endif

RUN_TESTS(TEST(EachSolverInTurn), TEST(NamedSolversStand), TEST(SetUpThatFails), TEST(FETIDPHThatCannotBeSetUp),
          TEST(ConvectionThatDominates), TEST(NewMatricesStartOver), TEST(WhenAllFail),
          TEST(MatrixFreeHasNoDirectSolver), TEST(IterationsShareOneBudget), TEST(SingularCostNeedsNoFallback),
          MEMORY_TESTS)
