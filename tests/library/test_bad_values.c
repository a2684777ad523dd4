/* Bad or extreme numbers get an error that names them, a negative reason, or the right answer, on every rank; then the
   same objects work. */
#include "problem.h"

static const Mesh        square    = {.cells = 10, .distortion = 0.2};
static const char *const solvers[] = {"fetidph", "amg", "direct", "multigrid"};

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
  PetscCall(ProblemExpectSolves(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadEntries(void)
{
  PetscFunctionBegin;
  for (int k = 0; k < 10; ++k) {
    Problem p;

    PetscCall(ProblemCreate(&square, 1e-4, k < 8 ? solvers[k / 2] : "auto", "", &p));
    for (int m = 0; m < 2 && k % 2; ++m) { /* a flag that lies */
      PetscCall(MatSetOption(m ? p.V : p.K, MAT_SYMMETRIC, PETSC_TRUE));
      PetscCall(MatSetOption(m ? p.V : p.K, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
    }
    PetscCall(ExpectEntryRefused(&p, p.K, 1, NAN, "NaN or Inf"));
    PetscCall(ExpectEntryRefused(&p, p.V, 1, INFINITY, "NaN or Inf"));
    PetscCall(ExpectEntryRefused(&p, p.K, 0, NAN, "NaN or Inf"));
    PetscCall(ExpectEntryRefused(&p, p.V, 0, -1.0, "so V is indefinite"));
    PetscCall(ExpectEntryRefused(&p, p.V, 0, 0.0, "so V is singular"));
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
    PetscCall(ProblemExpectSolves(&p));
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
  PetscCall(ProblemExpectSolves(&p));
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
  for (int k = 0; k < 8; ++k) {
    Problem p;

    PetscCall(ProblemCreate(&square, k % 2 ? 1e-30 : 1e30, solvers[k / 2], "", &p));
    PetscCall(CheckLimit(&p, (PetscBool)(k % 2)));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IndefiniteAndSingular(void)
{
  const Mesh         floating = {.cells = 10, .fixing = FIX_NOTHING};
  KSPConvergedReason reason   = KSP_CONVERGED_ITERATING;
  PetscErrorCode     error;
  Problem            p;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&square, 1e-4, "auto", "", &p));
  PetscCall(MatAXPY(p.K, -60.0, p.V, SAME_NONZERO_PATTERN));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(ProblemDestroy(&p));
  PetscCall(ProblemCreate(&floating, 1e-4, "fetidph", "", &p));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(CreateKSP(p.K, "-ksp_type fetidph -ksp_rtol 1e-8 -pc_fetidph_subdomain_cells 4", &ksp));
  PetscCall(CatchErrors());
  error = SolveRandomly(ksp, &reason); /* rounding decides whether this is an error or a reason */
  PetscCall(PetscPopErrorHandler());
  Expect(error ? error == PETSC_ERR_MAT_LU_ZRPVT : reason < 0, "A singular system ended with %s",
         KSPConvergedReasons[reason]);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(BadEntries), TEST(BadRightHandSide), TEST(BadRegularization), TEST(ExtremeRegularization),
          TEST(IndefiniteAndSingular))
