/* A shell for the reduced Hessian phi V + V K^-T V K^-1 V, as a reduced-space optimiser has it. */
#include "mesh.h"
#include <petsctao.h>

#define EXACTLY "-ksp_type gmres -pc_type redundant -ksp_rtol 1e-14 -ksp_max_it 2"
#define PREONLY "-ksp_type preonly -pc_type schurc -pc_schurc_fallback 0"

/* The shell is phi V + data V K^-T V K^-1 V. */
typedef struct {
  Mat       K, V, H, adjoint;
  KSP       inner[2], ksp;
  IS        fixed; /* rows on which the shell's solves have no load; or NULL */
  Vec       work, x, b, expected;
  PetscReal phi, data;
  PetscInt  products;
} Reduced;

static const Mesh heat = {.cells = 12, .distortion = 0.2}, wind = {.cells = 12, .distortion = 0.2, .convection = 5.0};

static PetscErrorCode Multiply(Mat H, Vec x, Vec y)
{
  Reduced *r;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(H, &r));
  ++r->products;
  for (int solve = 0; solve < 2; ++solve) {
    PetscCall(MatMult(r->V, solve ? r->work : x, y));
    if (r->fixed) PetscCall(VecISSet(y, r->fixed, 0.0));
    PetscCall(KSPSolve(r->inner[solve], y, r->work));
  }
  PetscCall(VecAXPBY(r->work, r->phi, r->data, x));
  PetscCall(MatMult(r->V, r->work, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetInnerSolvers(Reduced *r, const char options[])
{
  PetscFunctionBegin;
  for (int solve = 0; solve < 2; ++solve) {
    PetscCall(KSPDestroy(&r->inner[solve]));
    PetscCall(CreateKSP(solve ? r->adjoint : r->K, options, &r->inner[solve]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes K and V over. The right-hand side is the exact product with a random vector. */
static PetscErrorCode ReducedCreate(Mat K, Mat V, PetscReal phi, const char options[], Reduced *r)
{
  PetscInt n;
  PC       pc;

  PetscFunctionBegin;
  *r = (Reduced){.K = K, .V = V, .phi = phi, .data = 1.0};
  PetscCall(MatTranspose(K, MAT_INITIAL_MATRIX, &r->adjoint));
  PetscCall(SetInnerSolvers(r, EXACTLY));
  PetscCall(MatGetLocalSize(K, &n, NULL));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, PETSC_DETERMINE, PETSC_DETERMINE, r, &r->H));
  PetscCall(MatShellSetOperation(r->H, MATOP_MULT, (MatOperationPointer)Multiply));
  PetscCall(MatCreateVecs(r->H, &r->x, &r->b));
  PetscCall(MatCreateVecs(r->H, &r->work, &r->expected));
  PetscCall(VecSetRandomly(r->expected, 3));
  PetscCall(MatMult(r->H, r->expected, r->b));
  PetscCall(CreateKSP(r->H, options, &r->ksp));
  PetscCall(KSPGetPC(r->ksp, &pc));
  PetscCall(PCSchurcSetOperators(pc, K, V, phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReducedOnMesh(const Mesh *mesh, PetscReal phi, const char options[], Reduced *r)
{
  Mat K, V;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, mesh, MATAIJ, 0, &K, &V));
  PetscCall(ReducedCreate(K, V, phi, options, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReducedDestroy(Reduced *r)
{
  PetscFunctionBegin;
  for (KSP **k = (KSP *[]){&r->ksp, &r->inner[0], &r->inner[1], NULL}; *k; ++k) PetscCall(KSPDestroy(*k));
  for (Mat **A = (Mat *[]){&r->H, &r->K, &r->V, &r->adjoint, NULL}; *A; ++A) PetscCall(MatDestroy(*A));
  for (Vec **v = (Vec *[]){&r->work, &r->x, &r->b, &r->expected, NULL}; *v; ++v) PetscCall(VecDestroy(*v));
  PetscCall(ISDestroy(&r->fixed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error is infinite if the solve says that it failed. */
static PetscErrorCode Solve(Reduced *r, PetscBool transpose, PetscReal *error)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  r->products = 0;
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(r->ksp, r->b, r->x));
  PetscCall(KSPGetConvergedReason(r->ksp, &reason));
  *error = INFINITY;
  if (reason > 0) PetscCall(RelativeError(r->x, r->expected, NULL, error));
  Expect(reason < 0 || *error < INFINITY, "A solve converged to NaN");
  PetscCall(PetscInfo(r->H, "phi %g: error %.1e, %d products\n", (double)r->phi, (double)*error, (int)r->products));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectInverse(Reduced *r, PetscBool transpose, PetscReal tolerance, PetscInt products)
{
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(Solve(r, transpose, &error));
  ExpectAtMost(error, tolerance);
  ExpectAtMost(r->products, products);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One product for the set-up, and one to check each answer. From phi = 1 on, H is as large as a Schur complement. */
static PetscErrorCode OneApplicationInverts(void)
{
  const Mesh meshes[] = {heat, wind, {.cells = 6, .elastic = PETSC_TRUE, .fixing = FIX_ONE_SIDE}};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m)
    for (int digits = -2; digits <= 10; digits += 4) {
      Reduced r;

      PetscCall(ReducedOnMesh(&meshes[m], PetscPowRealInt(0.1, digits), PREONLY, &r));
      PetscCall(ExpectInverse(&r, PETSC_FALSE, 1e-6, 2));
      PetscCall(ExpectInverse(&r, PETSC_TRUE, 1e-6, 1));
      PetscCall(ExpectInView(r.ksp, "found to be the reduced Hessian"));
      PetscCall(ReducedDestroy(&r));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EverySolverServes(void)
{
  const char *const options[] = {PREONLY " -pc_schurc_solver fetidph", PREONLY " -pc_schurc_solver amg",
                                 PREONLY " -pc_schurc_solver direct", PREONLY " -pc_schurc_method range_space",
                                 "-ksp_type cg -ksp_rtol 1e-8 -pc_type schurc"};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); ++k) {
    Reduced r;

    PetscCall(ReducedOnMesh(&heat, 1e-5, options[k], &r));
    PetscCall(ExpectInverse(&r, PETSC_FALSE, 1e-6, 3));
    PetscCall(ReducedDestroy(&r));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V is the second operator, as for the usual preconditioner. Then the sign changes, and then phi. */
static PetscErrorCode FollowsTheOperator(void)
{
  Reduced r;
  PC      pc;

  PetscFunctionBegin;
  PetscCall(ReducedOnMesh(&wind, 1e-4, PREONLY, &r));
  PetscCall(KSPSetOperators(r.ksp, r.H, r.V));
  PetscCall(ExpectInverse(&r, PETSC_FALSE, 1e-6, 2));
  PetscCall(MatScale(r.H, -1.0));
  PetscCall(VecScale(r.b, -1.0));
  PetscCall(ExpectInverse(&r, PETSC_FALSE, 1e-6, 2));
  PetscCall(ExpectInView(r.ksp, "found to be minus the reduced Hessian"));
  r.phi = 1e-7;
  PetscCall(KSPGetPC(r.ksp, &pc));
  PetscCall(PCSchurcSetOperators(pc, r.K, r.V, r.phi));
  PetscCall(MatMult(r.H, r.expected, r.b));
  PetscCall(ExpectInverse(&r, PETSC_FALSE, 1e-6, 2));
  PetscCall(ReducedDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InexactProducts(void)
{
  PetscFunctionBegin;
  for (int k = 0; k < 6; ++k) {
    Reduced r;

    PetscCall(
        ReducedOnMesh(&wind, PetscPowRealInt(1e-3, 1 + k / 2), k % 2 ? "-ksp_type cg -pc_type schurc" : PREONLY, &r));
    PetscCall(SetInnerSolvers(&r, "-ksp_type gmres -ksp_rtol 1e-8"));
    PetscCall(ExpectInverse(&r, PETSC_FALSE, 1e-6, 2));
    PetscCall(ExpectInView(r.ksp, "found to be the reduced Hessian"));
    PetscCall(ReducedDestroy(&r));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first rows, which lie along one side. */
static PetscErrorCode CreateSide(Mat K, PetscInt count, IS *side)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(K, &first, &end));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, PetscMax(PetscMin(end, count) - first, 0), first, 1, side));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unit rows in K, with or without its columns; a penalty; unit rows and columns in V too. A shell that also takes the
   load off those rows is the reduced Hessian of the penalty. */
static PetscErrorCode DirichletRows(void)
{
  const struct {
    PetscBool columns, in_V, unloaded;
    PetscReal diagonal;
  } styles[] = {{.diagonal = 1.0},
                {.columns = PETSC_TRUE, .diagonal = 1.0},
                {.columns = PETSC_TRUE, .in_V = PETSC_TRUE, .diagonal = 1.0},
                {.columns = PETSC_TRUE, .unloaded = PETSC_TRUE, .diagonal = 1e20}};

  PetscFunctionBegin;
  for (size_t k = 0; k < 4 * PETSC_STATIC_ARRAY_LENGTH(styles); ++k) {
    const size_t s    = k / 4;
    Mesh         mesh = k % 2 ? wind : heat;
    Reduced      r;
    Mat          K, V;
    IS           side;

    mesh.fixing = FIX_NOTHING;
    PetscCall(MeshAssemble(PETSC_COMM_WORLD, &mesh, MATAIJ, 0, &K, &V));
    PetscCall(CreateSide(K, mesh.cells + 1, &side));
    PetscCall((styles[s].columns ? MatZeroRowsColumnsIS : MatZeroRowsIS)(K, side, styles[s].diagonal, NULL, NULL));
    if (styles[s].in_V) PetscCall(MatZeroRowsColumnsIS(V, side, 1.0, NULL, NULL));
    PetscCall(ReducedCreate(K, V, k % 4 < 2 ? 1e-3 : 1e-7, PREONLY, &r));
    if (styles[s].unloaded) r.fixed = side;
    else PetscCall(ISDestroy(&side));
    PetscCall(MatMult(r.H, r.expected, r.b));
    PetscCall(ExpectInverse(&r, PETSC_FALSE, 1e-6, 2));
    PetscCall(ExpectInverse(&r, PETSC_TRUE, 1e-6, 1));
    PetscCall(ReducedDestroy(&r));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Other weights on the two terms. KSPPREONLY fails; a Krylov method fails or is right, whichever norm it goes by. */
static PetscErrorCode OtherShellsAreNotTakenOnTrust(void)
{
  const PetscReal   weights[][2] = {{30.0, 1.0}, {1.0, 0.0}, {0.0, 1.0}, {1e4, 1e4}};
  const char *const options[]    = {PREONLY, "-ksp_type cg -pc_type schurc", "-ksp_type gmres -pc_type schurc"};

  PetscFunctionBegin;
  for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(weights); ++w)
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); ++k) {
      PetscReal error;
      Reduced   r;

      PetscCall(ReducedOnMesh(&heat, 1e-6, options[k], &r));
      r.phi *= weights[w][0];
      r.data = weights[w][1];
      PetscCall(MatMult(r.H, r.expected, r.b));
      PetscCall(Solve(&r, PETSC_FALSE, &error));
      Expect(error == INFINITY || (k && error < 1e-2), "%s is off by %g", options[k], (double)error);
      PetscCall(ExpectInView(r.ksp, error == INFINITY ? "The operator is not the" : "neither operator"));
      PetscCall(ReducedDestroy(&r));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The shell is phi V alone. H^-1 damps the smooth part of its solution so much that GMRES's norm misses it. */
static PetscErrorCode BlindNormIsCaught(void)
{
  PetscReal error;
  Reduced   r;

  PetscFunctionBegin;
  PetscCall(ReducedOnMesh(&heat, 1e-6, "-ksp_type gmres -pc_type schurc", &r));
  r.data = 0.0;
  PetscCall(MatMult(r.H, r.expected, r.b));
  PetscCall(Solve(&r, PETSC_FALSE, &error));
  Expect(error == INFINITY, "The answer stands, and is off by %g", (double)error);
  PetscCall(ExpectInView(r.ksp, "hides a relative residual"));
  PetscCall(ReducedDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With K for K^T the shell is nearly H, but not symmetric, and its own products say nothing of its transpose. */
static PetscErrorCode TransposeIsNotGuessed(void)
{
  PetscReal error;
  Reduced   r;

  PetscFunctionBegin;
  PetscCall(ReducedOnMesh(&(Mesh){.cells = 12, .convection = 0.05}, 1e-4, PREONLY " -ksp_rtol 1e-7", &r));
  PetscCall(MatCopy(r.K, r.adjoint, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatMult(r.H, r.expected, r.b));
  PetscCall(ExpectInverse(&r, PETSC_FALSE, 1e-6, 6));
  PetscCall(Solve(&r, PETSC_TRUE, &error));
  Expect(error == INFINITY, "The transposed solve succeeded");
  PetscCall(ReducedDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FailedProductIsAFailure(void)
{
  PetscReal error;
  Reduced   r;

  PetscFunctionBegin;
  PetscCall(ReducedOnMesh(&heat, 1e-4, PREONLY, &r));
  for (int round = 0; round < 2; ++round) { /* in the set-up's product, and then in a check's */
    r.data = NAN;
    PetscCall(Solve(&r, PETSC_FALSE, &error));
    Expect(error == INFINITY, "A product of NaN went unnoticed");
    PetscCall(ExpectInView(r.ksp, "product has NaN"));
    r.data = 1.0;
    PetscCall(ExpectInverse(&r, PETSC_FALSE, 1e-6, 2));
  }
  PetscCall(ReducedDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if !defined(PETSC_USE_COMPLEX)
/* u^T H u / 2 - b^T u. */
static PetscErrorCode FindCost(PETSC_UNUSED Tao tao, Vec u, PetscReal *cost, Vec gradient, void *context)
{
  const Reduced *r = context;
  PetscScalar    dots[2];

  PetscFunctionBegin;
  PetscCall(MatMult(r->H, u, gradient));
  PetscCall(VecMDot(u, 2, (Vec[]){gradient, r->b}, dots));
  PetscCall(VecAXPY(gradient, -1.0, r->b));
  *cost = 0.5 * dots[0] - dots[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepHessian(PETSC_UNUSED Tao tao, PETSC_UNUSED Vec u, PETSC_UNUSED Mat H, PETSC_UNUSED Mat P,
                                  PETSC_UNUSED void *context)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode Minimize(TaoType type)
{
  PetscInt  steps, iterations;
  PetscReal error;
  Reduced   r;
  Tao       tao;
  KSP       ksp;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(ReducedOnMesh(&wind, 1e-6, PREONLY, &r));
  PetscCall(SetInnerSolvers(&r, "-ksp_type gmres -ksp_rtol 1e-10"));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetType(tao, type));
  PetscCall(TaoSetSolution(tao, r.x));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, FindCost, &r));
  PetscCall(TaoSetHessian(tao, r.H, r.H, KeepHessian, NULL));
  PetscCall(TaoSetTolerances(tao, 0.0, 0.0, 1e-8));
  PetscCall(TaoGetKSP(tao, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSCHURC));
  PetscCall(PCSchurcSetOperators(pc, r.K, r.V, r.phi));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoGetIterationNumber(tao, &steps));
  PetscCall(TaoGetLinearSolveIterations(tao, &iterations));
  PetscCall(RelativeError(r.x, r.expected, NULL, &error));
  PetscCall(
      PetscInfo(r.H, "%s: %d steps, %d iterations, error %.1e\n", type, (int)steps, (int)iterations, (double)error));
  ExpectAtMost(error, 1e-6);
  ExpectAtMost(steps, 2);
  ExpectAtMost(iterations, steps);
  PetscCall(TaoDestroy(&tao));
  PetscCall(ReducedDestroy(&r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NewtonMethods(void)
{
  PetscFunctionBegin;
  PetscCall(Minimize(TAONLS));
  PetscCall(Minimize(TAONTR));
  PetscFunctionReturn(PETSC_SUCCESS);
}
  #define REAL_TESTS , TEST(NewtonMethods)
#else
  #define REAL_TESTS /* TAO has no Newton method for complex scalars */
#endif

RUN_TESTS(TEST(OneApplicationInverts), TEST(EverySolverServes), TEST(FollowsTheOperator), TEST(InexactProducts),
          TEST(DirichletRows), TEST(OtherShellsAreNotTakenOnTrust), TEST(BlindNormIsCaught),
          TEST(TransposeIsNotGuessed), TEST(FailedProductIsAFailure) REAL_TESTS)
