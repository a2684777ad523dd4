/* Sparse local solves against explicit ones. The two share no factorization, yet must make the same iterates. */
#include "grid.h"
#include "mesh.h"

#define FETI "-ksp_type fetidph -ksp_rtol 1e-10 "

/* The solve must converge, unless the options limit its iterations. */
static PetscErrorCode Solve(Mat A, const char options[], const char kind[], PetscInt *iterations, PetscReal *residual)
{
  KSPConvergedReason reason;
  char               text[256];
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(text, sizeof(text), FETI "%s -pc_fetidph_local_solves %s", options, kind));
  PetscCall(CreateKSP(A, text, &ksp));
  PetscCall(SolveRandomly(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(KSPGetResidualNorm(ksp, residual));
  Expect(reason > 0 || (reason == KSP_DIVERGED_ITS && strstr(options, "-ksp_max_it")), "The solve ended with %s",
         KSPConvergedReasons[reason]);
  PetscCall(PetscSNPrintf(text, sizeof(text), "%s local solves", kind));
  PetscCall(ExpectInView(ksp, text));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Equal boxes scale their interfaces by halves and quarters either way. Unshared factors are in single precision. */
static PetscErrorCode IteratesAreTheSame(void)
{
  const char *const options[] = {"-pc_fetidph_augmentation none", "-pc_fetidph_augmentation rigid_body",
                                 "-pc_fetidph_augmentation rigid_body -pc_fetidph_share_factors 0"};
  Mat               K, V;

  PetscFunctionBegin;
  PetscCall(GridCreateBlocks(48, MATFEAIJ, &K, &V));
  for (size_t o = 0; o < PETSC_STATIC_ARRAY_LENGTH(options); ++o) {
    char      all[200];
    PetscInt  iterations;
    PetscReal residuals[2];

    PetscCall(PetscSNPrintf(all, sizeof(all), "-ksp_max_it 3 -pc_fetidph_subdomain_cells 8 %s", options[o]));
    PetscCall(Solve(K, all, "explicit", &iterations, &residuals[0]));
    PetscCall(Solve(K, all, "sparse", &iterations, &residuals[1]));
    ExpectEqual(iterations, 3);
    ExpectAtMost(PetscAbsReal(residuals[1] / residuals[0] - 1.0), 0.02);
  }
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no mass term: subdomains in several pieces, stiff inclusions that float, and units past the range of a float. */
static PetscErrorCode HardSubdomainsCostLittleMore(void)
{
  const struct {
    Mesh    mesh;
    MatType type;
  } cases[] = {
      {{.cells = 8, .dimension = 3, .elastic = PETSC_TRUE, .poisson_ratio = 0.499, .fixing = FIX_ONE_SIDE}, MATFEAIJ},
      {{.cells = 8, .dimension = 3, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .jump = 1e6}, MATFEAIJ},
      {{.cells = 8, .dimension = 3, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .scale = 1e45}, MATFEAIJ},
      {{.cells = 10, .dimension = 3, .scale = -1e-45}, MATFEAIJ},
      {{.cells = 40, .jump = 1e6}, MATFEAIJ},
      {{.cells = 24, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .split = PETSC_TRUE}, MATIS},
      {{.cells = 6, .dimension = 3, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .fixing = FIX_ONE_SIDE}, MATIS},
  };

  PetscFunctionBegin;
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); ++c) {
    // Left to itself, only the explicit solver would turn to adaptive constraints.
    const char *cells = cases[c].mesh.dimension == 3
                            ? "-pc_fetidph_subdomain_cells 3 -pc_fetidph_augmentation rigid_body"
                            : "-pc_fetidph_subdomain_cells 8 -pc_fetidph_augmentation moments";
    PetscInt    iterations[2];
    PetscReal   residual;
    Mat         K, V;

    PetscCall(MeshAssemble(PETSC_COMM_WORLD, &cases[c].mesh, cases[c].type, 0, &K, &V));
    PetscCall(Solve(K, cells, "explicit", &iterations[0], &residual));
    PetscCall(Solve(K, cells, "sparse", &iterations[1], &residual));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  case %d: %" PetscInt_FMT " and %" PetscInt_FMT " iterations\n", (int)c,
                          iterations[0], iterations[1]));
    ExpectAtMost(4 * iterations[1], 5 * iterations[0] + 8);
    PetscCall(MatDestroy(&K));
    PetscCall(MatDestroy(&V));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AutoGoesByInterfaceSize(void)
{
  const Mesh meshes[] = {{.cells = 80}, {.cells = 12, .dimension = 3, .elastic = PETSC_TRUE, .poisson_ratio = 0.3}};

  PetscFunctionBegin;
  for (int m = 0; m < 2; ++m) {
    Mat K, V;
    KSP ksp;

    PetscCall(MeshAssemble(PETSC_COMM_WORLD, &meshes[m], MATFEAIJ, 1, &K, &V));
    PetscCall(CreateKSP(K, FETI, &ksp));
    PetscCall(KSPSetUp(ksp));
    PetscCall(ExpectInView(ksp, m ? "sparse local solves" : "explicit local solves"));
    PetscCall(KSPDestroy(&ksp));
    PetscCall(MatDestroy(&K));
    PetscCall(MatDestroy(&V));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A body that nothing holds gets an error or a negative reason. */
static PetscErrorCode SingularMatricesFail(void)
{
  KSPConvergedReason reason = KSP_CONVERGED_ITERATING;
  PetscErrorCode     error;
  Mat                K, V;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(
      PETSC_COMM_WORLD,
      &(Mesh){.cells = 6, .dimension = 3, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .fixing = FIX_NOTHING}, MATFEAIJ,
      0, &K, &V));
  PetscCall(CreateKSP(K, FETI "-pc_fetidph_subdomain_cells 3 -pc_fetidph_local_solves sparse", &ksp));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  error = KSPSetUp(ksp);
  PetscCall(PetscPopErrorHandler());
  if (!error) PetscCall(SolveRandomly(ksp, &reason));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  error %d, %s\n", (int)error, KSPConvergedReasons[reason]));
  Expect(error == PETSC_ERR_MAT_LU_ZRPVT || reason < 0, "A singular system passed as solved");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(IteratesAreTheSame), TEST(HardSubdomainsCostLittleMore), TEST(AutoGoesByInterfaceSize),
          TEST(SingularMatricesFail))
