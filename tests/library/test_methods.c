/* The Schur identities, every method with every solver, and PCSCHURC inside PCFIELDSPLIT. */
#include "form.h"

static const Form        plain     = {.mesh = {.cells = 8, .distortion = 0.2}, .phi = 1e-4};
static const char *const solvers[] = {"fetidph", "amg", "direct", "multigrid", "ldlt"};

/* y = (K V^-1 K + V / phi) x, with V solved densely. */
static PetscErrorCode MultiplyBySchur(Mat S, Vec x, Vec y)
{
  Vec  work;
  Mat *blocks;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(S, &blocks));
  PetscCall(VecDuplicate(x, &work));
  PetscCall(MatMult(blocks[0], x, y));
  PetscCall(SolveDensely(blocks[1], PETSC_FALSE, y, work));
  PetscCall(MatMult(blocks[0], work, y));
  PetscCall(MatMult(blocks[1], x, work));
  PetscCall(VecAXPY(y, 1.0 / plain.phi, work));
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PC for the matrix-free S, which gets K, V and phi through the setter. */
typedef struct {
  Mat blocks[2], S;
  KSP ksp;
  PC  pc;
  Vec x, b, y;
} Schur;

static PetscErrorCode SchurCreate(const char options[], Schur *s)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &plain.mesh, MATFEAIJ, 0, &s->blocks[0], &s->blocks[1]));
  PetscCall(MatGetLocalSize(s->blocks[0], &n, NULL));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, s->blocks, &s->S));
  PetscCall(MatShellSetOperation(s->S, MATOP_MULT, (MatOperationPointer)MultiplyBySchur));
  PetscCall(CreateKSP(s->S, options, &s->ksp));
  PetscCall(KSPGetPC(s->ksp, &s->pc));
  PetscCall(PCSchurcSetOperators(s->pc, s->blocks[0], s->blocks[1], plain.phi));
  PetscCall(MatCreateVecs(s->S, &s->x, &s->b));
  PetscCall(VecDuplicate(s->x, &s->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SchurDestroy(Schur *s)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&s->ksp));
  PetscCall(MatDestroy(&s->S));
  for (int m = 0; m < 2; ++m) PetscCall(MatDestroy(&s->blocks[m]));
  PetscCall(VecDestroy(&s->x));
  PetscCall(VecDestroy(&s->b));
  PetscCall(VecDestroy(&s->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* phi V + V K^-1 V K^-1 V, which has the size of S and is made of the same matrices. */
static PetscErrorCode MultiplyByReducedHessian(Mat H, Vec x, Vec y)
{
  Mat *blocks;
  Vec  work;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(H, &blocks));
  PetscCall(VecDuplicate(x, &work));
  PetscCall(VecCopy(x, work));
  for (int solve = 0; solve < 2; ++solve) {
    PetscCall(MatMult(blocks[1], work, y));
    PetscCall(SolveDensely(blocks[0], PETSC_FALSE, y, work));
  }
  PetscCall(VecAXPY(work, plain.phi, x));
  PetscCall(MatMult(blocks[1], work, y));
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A phi that is nearly the operator's is corrected for. A wrong one is a failure, for either operator. */
static PetscErrorCode ShellIsNotTakenOnTrust(void)
{
  const PetscReal factors[] = {1.001, 100.0, 100.0};

  PetscFunctionBegin;
  for (int k = 0; k < 3; ++k) {
    KSPConvergedReason reason;
    PetscReal          error;
    Schur              s;

    PetscCall(SchurCreate("-ksp_type preonly -pc_type schurc", &s));
    PetscCall(PCSchurcSetOperators(s.pc, s.blocks[0], s.blocks[1], factors[k] * plain.phi));
    if (k == 2) PetscCall(MatShellSetOperation(s.S, MATOP_MULT, (MatOperationPointer)MultiplyByReducedHessian));
    PetscCall(VecSet(s.y, 1.0));
    PetscCall(MatMult(s.S, s.y, s.b));
    PetscCall(KSPSolve(s.ksp, s.b, s.x));
    PetscCall(KSPGetConvergedReason(s.ksp, &reason));
    Expect((reason > 0) == (k == 0), "Case %d ended with %s", k, KSPConvergedReasons[reason]);
    if (k) PetscCall(ExpectInView(s.ksp, "The operator is not the Schur complement"));
    else {
      PetscCall(RelativeError(s.x, s.y, NULL, &error));
      ExpectAtMost(error, 1e-6);
    }
    PetscCall(SchurDestroy(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same PC, after a set-up for each. */
static PetscErrorCode ShellsAreToldApart(void)
{
  Schur s;

  PetscFunctionBegin;
  PetscCall(SchurCreate("-ksp_type preonly -pc_type schurc", &s));
  PetscCall(VecSetRandomly(s.y, 0));
  for (int k = 0; k < 3; ++k) {
    PetscReal error;

    PetscCall(MatShellSetOperation(s.S, MATOP_MULT,
                                   (MatOperationPointer)(k == 1 ? MultiplyByReducedHessian : MultiplyBySchur)));
    PetscCall(MatAssemblyBegin(s.S, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(s.S, MAT_FINAL_ASSEMBLY));
    PetscCall(MatMult(s.S, s.y, s.b));
    PetscCall(KSPSolve(s.ksp, s.b, s.x));
    PetscCall(RelativeError(s.x, s.y, NULL, &error));
    ExpectAtMost(error, 1e-6);
    PetscCall(ExpectInView(s.ksp, k == 1 ? "found to be the reduced Hessian" : "found to be the Schur complement"));
  }
  PetscCall(SchurDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* range_space applies S^-1 = Z^-1 V conj(Z)^-1, and one_solve applies S^-1 b = -Im(Z^-1 b) / omega. */
static PetscErrorCode BothSchurIdentities(void)
{
  const char *const options[] = {
      "-pc_type schurc -pc_fetidph_subdomain_cells 3 -pc_fetidph_augmentation none -pc_schurc_method range_space",
      "-pc_type schurc -pc_fetidph_subdomain_cells 3 -pc_fetidph_augmentation none -pc_schurc_method one_solve"};

  PetscFunctionBegin;
  for (int k = 0; k < 4; ++k) {
    PetscReal error;
    Schur     s;

    PetscCall(SchurCreate(options[k % 2], &s));
    if (k / 2) PetscCall(MatScale(s.S, -1.0));
    PetscCall(VecSetRandomly(s.x, 0));
    PetscCall(MatMult(s.S, s.x, s.b));
    PetscCall(PCApply(s.pc, s.b, s.y));
    PetscCall(RelativeError(s.y, s.x, NULL, &error));
    ExpectAtMost(error, 1e-7);
    PetscCall(SchurDestroy(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PearsonWathenEigenvalues(void)
{
  PetscReal re[49], im[49], least = 1.0;
  Schur     s;

  PetscFunctionBegin;
  PetscCall(SchurCreate("-pc_type schurc -pc_schurc_schur pearson_wathen -pc_schurc_solver direct", &s));
  PetscCall(KSPSetUp(s.ksp));
  for (int k = 0; k < 49; ++k) re[k] = im[k] = 0.0;
  PetscCall(KSPComputeEigenvaluesExplicitly(s.ksp, 49, re, im));
  PetscCallMPI(MPI_Bcast(re, 49, MPIU_REAL, 0, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Bcast(im, 49, MPIU_REAL, 0, PETSC_COMM_WORLD));
  for (int k = 0; k < 49; ++k) {
    Expect(re[k] >= 0.5 - 1e-9 && re[k] <= 1.0 && PetscAbsReal(im[k]) < 1e-9, "Eigenvalue %d is %g%+gi", k,
           (double)re[k], (double)im[k]);
    least = PetscMin(least, re[k]);
  }
  ExpectAtMost(least, 0.51); /* the bound is met where an eigenvalue of V^-1 K is near omega */
  PetscCall(SchurDestroy(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectOptions(const Form *form, const char options[], const char solver[], PetscBool transpose,
                                    PetscInt most_iterations)
{
  FormMatrix matrix;
  char       all[512];
  PetscInt   iterations;
  KSP        ksp;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(all, sizeof(all), "%s -pc_schurc_solver %s -schurc_ksp_rtol 1e-13", options, solver));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %s\n", all));
  PetscCall(FormAssemble(form, &matrix));
  PetscCall(FormCreateKSP(form, &matrix, all, &ksp));
  PetscCall(ExpectSolves(ksp, matrix.A, transpose, matrix.count, matrix.fields, 1e-5, &iterations));
  ExpectAtMost(iterations, most_iterations);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryMethodWithEverySolver(void)
{
  const struct {
    const char *options;
    PetscInt    most_iterations;
  } methods[] = {
      {"-ksp_type preonly -pc_schurc_method one_solve", 1},
      {"-ksp_type preonly -pc_schurc_method range_space", 1},
      {"-ksp_type gmres -ksp_rtol 1e-9 -pc_schurc_method full_space", 3},
      {"-ksp_type minres -ksp_rtol 1e-9 -pc_schurc_method full_space", 3},
      {"-ksp_type minres -ksp_rtol 1e-11 -pc_schurc_method full_space -pc_schurc_schur pearson_wathen", 40},
      {"-ksp_type gmres -ksp_rtol 1e-11 -pc_schurc_method range_space -pc_schurc_schur pearson_wathen", 20},
  };

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(methods); ++m)
    for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(solvers); ++s)
      PetscCall(ExpectOptions(&plain, methods[m].options, solvers[s], (PetscBool)(s == 1), methods[m].most_iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MethodsOnOtherForms(void)
{
  Form form = plain;

  PetscFunctionBegin;
  form.control   = CONTROL_KEEPS_BOUNDARY;
  form.dirichlet = DIRICHLET_UNIT;
  form.order     = 4;
  PetscCall(ExpectOptions(&form, "-ksp_type preonly -pc_schurc_method range_space", "auto", PETSC_TRUE, 1));
  PetscCall(
      ExpectOptions(&form, "-ksp_type minres -ksp_rtol 1e-9 -pc_schurc_method full_space", "auto", PETSC_FALSE, 3));
  form.mesh.convection = 10.0;
  PetscCall(ExpectOptions(&form, "-ksp_type preonly -pc_schurc_method range_space", "auto", PETSC_FALSE, 1));
  PetscCall(ExpectOptions(&form, "-ksp_type preonly", "direct", PETSC_FALSE, 1));
  form            = plain;
  form.eliminated = PETSC_TRUE;
  PetscCall(ExpectOptions(&form, "-ksp_type preonly -pc_schurc_method range_space", "auto", PETSC_FALSE, 1));
  PetscCall(
      ExpectOptions(&form, "-ksp_type minres -ksp_rtol 1e-11 -pc_schurc_method full_space", "auto", PETSC_FALSE, 40));
  PetscCall(ExpectOptions(&plain, "-ksp_type preonly -schurc_pc_type asm", "auto", PETSC_FALSE, 1));
  PetscCall(ExpectOptions(&plain, "-ksp_type preonly -schurc_presb_pc_type gamg", "amg", PETSC_FALSE, 1));
  PetscCall(ExpectOptions(&plain, "-ksp_type fgmres -ksp_rtol 1e-12 -schurc_ksp_type preonly", "amg", PETSC_FALSE, 60));
  if (PetscDefined(HAVE_SUPERLU_DIST))
    PetscCall(ExpectOptions(&plain, "-ksp_type preonly -schurc_pc_factor_mat_solver_type superlu_dist", "direct",
                            PETSC_FALSE, 1));
  if (PetscDefined(HAVE_MUMPS))
    PetscCall(
        ExpectOptions(&plain, "-ksp_type preonly -schurc_pc_factor_mat_solver_type mumps", "direct", PETSC_FALSE, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A user's own PCFIELDSPLIT, whose last split is the adjoint. Its solvers read their options at set-up. */
static PetscErrorCode ExpectFieldSplit(const Form *form, const char factorization[], PetscInt most_iterations)
{
  FormMatrix matrix;
  PetscInt   iterations;
  IS         first;
  KSP        ksp;
  PC         pc;

  PetscFunctionBegin;
  PetscCall(FormAssemble(form, &matrix));
  PetscCall(PetscOptionsSetValue(NULL, "-pc_fieldsplit_schur_fact_type", factorization));
  PetscCall(CreateKSP(matrix.A, "-ksp_rtol 1e-8 -pc_type fieldsplit -pc_fieldsplit_type schur", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(ISConcatenate(PETSC_COMM_WORLD, matrix.count - 1, matrix.fields, &first));
  if (form->storage == STORE_INTERLEAVED) PetscCall(ISSort(first));
  PetscCall(PCFieldSplitSetIS(pc, "primal", first));
  PetscCall(PCFieldSplitSetIS(pc, "adjoint", matrix.fields[matrix.count - 1]));
  PetscCall(ExpectSolves(ksp, matrix.A, PETSC_FALSE, matrix.count, matrix.fields, 1e-5, &iterations));
  ExpectAtMost(iterations, most_iterations);
  PetscCall(ExpectInView(ksp, "Schur complement of a"));
  PetscCall(ISDestroy(&first));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InsideFieldSplit(void)
{
  Form form = plain;

  PetscFunctionBegin;
  form.phi        = 1e-2; /* so that the fields are of like size in GMRES's norm */
  form.mesh.cells = 7;    /* 36 unknowns a field, so that 1 to 4 ranks share each alike */
  PetscCall(PetscOptionsInsertString(
      NULL, "-fieldsplit_primal_ksp_type cg -fieldsplit_primal_ksp_rtol 1e-14 -fieldsplit_primal_pc_type jacobi "
            "-fieldsplit_adjoint_ksp_type preonly -fieldsplit_adjoint_pc_type schurc "
            "-fieldsplit_adjoint_schurc_ksp_rtol 1e-13 -fieldsplit_adjoint_pc_fetidph_subdomain_cells 3"));
  for (form.storage = STORE_NEST; form.storage <= STORE_INTERLEAVED; ++form.storage) {
    PetscCall(ExpectFieldSplit(&form, "diag", 3));
    PetscCall(ExpectFieldSplit(&form, "lower", 2));
    PetscCall(ExpectFieldSplit(&form, "upper", 2));
    PetscCall(ExpectFieldSplit(&form, "full", 1));
  }
  form.dirichlet = DIRICHLET_UNIT;
  form.control   = CONTROL_KEEPS_BOUNDARY;
  form.storage   = STORE_NEST;
  PetscCall(ExpectFieldSplit(&form, "full", 1));
  form.eliminated = PETSC_TRUE;
  PetscCall(ExpectFieldSplit(&form, "full", 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix-free operator is refused until K, V and phi are given, and is then checked against them. */
static PetscErrorCode MatrixFreeOperator(void)
{
  Mat K, V, A, shell;
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &plain.mesh, MATFEAIJ, 0, &K, &V));
  PetscCall(SchurcCreateKKT(K, V, plain.phi, &A));
  PetscCall(HideEntries(A, &shell));
  PetscCall(CreateKSP(shell, "-ksp_type preonly -pc_type schurc -pc_schurc_field_sizes 49,49,49", &ksp));
  ExpectError(KSPSetUp(ksp), "is matrix-free, and schurc needs its entries");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(CreateKSP(shell, "-ksp_type preonly -pc_type schurc", &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSchurcSetOperators(pc, K, V, plain.phi));
  PetscCall(ExpectSolves(ksp, A, PETSC_FALSE, 0, NULL, 1e-7, NULL));
  PetscCall(PCSchurcSetOperators(pc, K, V, 2 * plain.phi));
  PetscCall(ExpectSolves(ksp, A, PETSC_FALSE, 0, NULL, 1e-7, NULL));
  PetscCall(ExpectInView(ksp, "near miss: the operator is not the KKT matrix of the K, V and phi given"));
  PetscCall(PCSchurcSetCheck(pc, PETSC_FALSE));
  ExpectError(ExpectSolves(ksp, A, PETSC_FALSE, 0, NULL, 1e-7, NULL), "not the KKT matrix of the K, V and phi given");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&shell));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(ShellIsNotTakenOnTrust), TEST(ShellsAreToldApart), TEST(BothSchurIdentities),
          TEST(PearsonWathenEigenvalues), TEST(EveryMethodWithEverySolver), TEST(MethodsOnOtherForms),
          TEST(InsideFieldSplit), TEST(MatrixFreeOperator))
