/* FETI-DPH against a direct solve, on KKT systems and on plain symmetric positive definite ones. */
#include "grid.h"
#include "ksp_fetidph/local/interior.h"
#include "mesh.h"

#define KKT_OPTIONS "-ksp_type preonly -pc_type schurc -pc_schurc_solver fetidph -schurc_ksp_rtol 1e-12 "

static PetscErrorCode ExpectKKT(Mat K, Mat V, PetscReal phi, const char options[], const char view[])
{
  char all[512];
  IS   fields[3];
  Mat  A, assembled[2], reference;
  KSP  ksp;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(all, sizeof(all), KKT_OPTIONS "%s", options));
  PetscCall(SchurcCreateKKT(K, V, phi, &A));
  for (int m = 0; m < 2; ++m) PetscCall(MatConvert(m ? V : K, MATAIJ, MAT_INITIAL_MATRIX, &assembled[m]));
  PetscCall(SchurcCreateKKT(assembled[0], assembled[1], phi, &reference));
  for (int m = 0; m < 2; ++m) PetscCall(MatDestroy(&assembled[m]));
  PetscCall(MatNestGetISs(A, fields, NULL));
  PetscCall(CreateKSP(A, all, &ksp));
  PetscCall(ExpectSolves(ksp, reference, PETSC_FALSE, 3, fields, 1e-6, NULL));
  PetscCall(ExpectInView(ksp, view));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&reference));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectMesh(const Mesh *mesh, MatType type, int working, PetscReal phi, const char options[],
                                 const char view[])
{
  Mat K, V;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, mesh, type, working, &K, &V));
  PetscCall(ExpectKKT(K, V, phi, options, view));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Mesh square = {.cells = 11, .distortion = 0.25};

/* With moments, the default, edges this short have no dual unknowns; so each source is also tried without. */
static PetscErrorCode EverySource(void)
{
  const char *const dual = "-pc_fetidph_subdomain_cells 4 -pc_fetidph_augmentation none";

  PetscFunctionBegin;
  PetscCall(ExpectMesh(&square, MATFEAIJ, 0, 1e-4, dual, "element matrices, split by METIS"));
  PetscCall(ExpectMesh(&square, MATAIJ, 0, 1e-4, dual, "the assembled matrix"));
  PetscCall(ExpectMesh(&square, MATIS, 0, 1e-4, dual, "from MATIS"));
  PetscCall(
      ExpectMesh(&square, MATFEAIJ, 0, 1e-4, "-pc_fetidph_subdomain_cells 4", "element matrices, split by METIS"));
  PetscCall(ExpectMesh(&square, MATAIJ, 0, 1e-4, "-pc_fetidph_subdomain_cells 4", "the assembled matrix"));
  PetscCall(ExpectMesh(&square, MATIS, 0, 1e-4, "", "from MATIS"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OneSubdomainAndIdleRanks(void)
{
  const MatType types[] = {MATFEAIJ, MATAIJ, MATIS};

  PetscFunctionBegin;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); ++t) {
    PetscCall(ExpectMesh(&square, types[t], 1, 1e-4, "-pc_fetidph_coarse_type distributed", "subdomains: 1,"));
    PetscCall(ExpectMesh(&square, types[t], 2, 1e-4, "-pc_fetidph_subdomain_cells 4", "coarse size"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TinyAndDisconnected(void)
{
  PetscFunctionBegin;
  PetscCall(ExpectMesh(&(Mesh){.cells = 3}, MATFEAIJ, 0, 1e-2, "-pc_fetidph_subdomain_cells 1", "element matrices"));
  PetscCall(ExpectMesh(&(Mesh){.cells = 3}, MATAIJ, 0, 1e-2, "-pc_fetidph_subdomain_cells 1", "assembled"));
  PetscCall(ExpectMesh(&(Mesh){.cells = 2}, MATFEAIJ, 0, 1e-2, "", "subdomains: 0"));
  PetscCall(ExpectMesh(&(Mesh){.cells = 9, .split = PETSC_TRUE, .fixing = FIX_ONE_SIDE}, MATFEAIJ, 0, 1e-4, "",
                       "element matrices"));
  PetscCall(ExpectMesh(&(Mesh){.cells = 9, .split = PETSC_TRUE, .fixing = FIX_NOTHING}, MATAIJ, 0, 1e-4,
                       "-pc_fetidph_subdomain_cells 3", "assembled"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DistributedCoarseProblem(void)
{
  PetscFunctionBegin;
  PetscCall(ExpectMesh(&square, MATFEAIJ, 0, 1e-4, "-pc_fetidph_subdomain_cells 3 -pc_fetidph_coarse_type distributed",
                       PetscDefined(HAVE_SUPERLU_DIST) ? "superlu_dist" : "distributed"));
  PetscCall(ExpectMesh(&square, MATFEAIJ, 0, 1e-4,
                       "-pc_fetidph_subdomain_cells 3 -schurc_fetidph_coarse_pc_type redundant", "type: redundant"));
  PetscCall(
      ExpectMesh(&square, MATFEAIJ, 0, 1e-4,
                 "-pc_fetidph_subdomain_cells 3 -pc_fetidph_coarse_type distributed -pc_fetidph_augmentation none",
                 "between ranks, distributed"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two factorizations agree so closely that the iteration cannot tell them apart. */
static PetscErrorCode MumpsAgreesWithTheBuiltInFactorization(void)
{
  const char *const options[] = {
      "-ksp_type fetidph -ksp_max_it 2 -pc_fetidph_subdomain_cells 5 -pc_fetidph_augmentation none",
      "-ksp_type fetidph -ksp_max_it 2 -pc_fetidph_subdomain_cells 5 -pc_fetidph_augmentation none "
      "-pc_fetidph_subdomain_solver mumps"};
  PetscReal residuals[2];
  Mat       K, V;
  KSP       ksp;

  PetscFunctionBegin;
  PetscCall(GridCreateBlocks(30, MATFEAIJ, &K, &V));
  if (!InteriorSolverGet(PC_FETIDPH_SUBDOMAIN_SOLVER_MUMPS))
    ExpectError(CreateKSP(K, options[1], &ksp), "without the complex MUMPS");
  else {
    for (int k = 0; k < 2; ++k) {
      KSPConvergedReason reason;

      PetscCall(CreateKSP(K, options[k], &ksp));
      PetscCall(SolveRandomly(ksp, &reason));
      PetscCall(KSPGetResidualNorm(ksp, &residuals[k]));
      PetscCall(KSPDestroy(&ksp));
    }
    ExpectAtMost(PetscAbsReal(residuals[1] / residuals[0] - 1.0), 1e-5);
    PetscCall(ExpectMesh(&square, MATFEAIJ, 0, 1e-4, "-pc_fetidph_subdomain_cells 2 -pc_fetidph_subdomain_solver mumps",
                         "solver mumps"));
    PetscCall(ExpectMesh(&square, MATFEAIJ, 1, 1e-4, "-pc_fetidph_subdomain_solver mumps", "solver mumps"));
    ExpectError(ExpectKKT(K, V, 1e-4, "-pc_fetidph_subdomain_solver mumps -pc_fetidph_local_solves sparse", ""),
                "only explicit local solves");
  }
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoxesOfAnySize(void)
{
  const char *const options[] = {"-pc_fetidph_subdomain_cells 1",
                                 "-pc_fetidph_subdomain_cells 2 -pc_fetidph_augmentation none",
                                 "-pc_fetidph_subdomain_cells 5 -pc_fetidph_share_factors 0",
                                 "-pc_fetidph_subdomain_cells 100",
                                 "-pc_fetidph_subdomain_cells 3 -pc_fetidph_augmentation adaptive",
                                 "-pc_fetidph_subdomain_cells 1 -pc_fetidph_local_solves sparse",
                                 "-pc_fetidph_subdomain_cells 3 -pc_fetidph_local_solves sparse",
                                 "-pc_fetidph_subdomain_cells 100 -pc_fetidph_local_solves sparse"};
  Mat               K, V;

  PetscFunctionBegin;
  PetscCall(GridCreateBlocks(12, MATFEAIJ, &K, &V));
  for (size_t o = 0; o < PETSC_STATIC_ARRAY_LENGTH(options); ++o)
    PetscCall(ExpectKKT(K, V, 1e-5, options[o], "in boxes"));
  PetscCall(ExpectKKT(K, V, 1e-5, "-pc_fetidph_subdomain_cells 4 -pc_fetidph_partitioner metis", "METIS"));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Scaling is found from the matrix. Any other change sends a scalar problem to algebraic tearing, and stops elasticity.
 */
static PetscErrorCode ElementsAreCheckedAgainstTheMatrix(void)
{
  const Mesh solid = {.cells = 5, .elastic = PETSC_TRUE, .poisson_ratio = 0.3};
  Mat        K, V;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &square, MATFEAIJ, 0, &K, &V));
  PetscCall(MatScale(K, 3e-7));
  PetscCall(MatScale(V, 1e-7));
  PetscCall(ExpectKKT(K, V, 1e-4, "-pc_fetidph_subdomain_cells 4", "element matrices"));
  PetscCall(MatAXPY(K, 5.0, V, DIFFERENT_NONZERO_PATTERN));
  PetscCall(ExpectKKT(K, V, 1e-4, "-pc_fetidph_subdomain_cells 4", "assembled"));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &solid, MATFEAIJ, 0, &K, &V));
  PetscCall(MatShift(K, 1e-3));
  ExpectError(ExpectKKT(K, V, 1e-4, "", ""), "no element matrices that add up");
  PetscCall(ExpectKKT(K, V, 1e-4, "-pc_schurc_solver auto", "solver: multigrid"));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DiagonalMassBesideElements(void)
{
  Mat K, V, lumped;
  Vec diagonal;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &square, MATFEAIJ, 0, &K, &V));
  PetscCall(MatCreateVecs(V, &diagonal, NULL));
  PetscCall(MatGetDiagonal(V, diagonal));
  PetscCall(MatDuplicate(V, MAT_DO_NOT_COPY_VALUES, &lumped));
  PetscCall(MatDiagonalSet(lumped, diagonal, INSERT_VALUES));
  PetscCall(ExpectKKT(K, lumped, 1e-4, "-pc_fetidph_subdomain_cells 4", "element matrices"));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(MatDestroy(&lumped));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One matrix of three fields, which has its fields from the DM and gives its elements to K and V. */
static PetscErrorCode ElementsOfAMonolithicMatrix(void)
{
  const PetscReal stiffness[9] = {0, 0, 1, 0, 0, 0, 1, 0, 0}, mass[9] = {1, 0, 0, 0, 1e-5, -1, 0, -1, 0};
  Mat             A;
  KSP             ksp;
  DM              da;

  PetscFunctionBegin;
  PetscCall(GridCreate(12, 3, MATFEAIJ, &da));
  PetscCall(DMCreateMatrix(da, &A));
  PetscCall(GridAssemble(da, stiffness, mass, A));
  PetscCall(CreateKSP(A, KKT_OPTIONS "-pc_fetidph_subdomain_cells 4", &ksp));
  PetscCall(ExpectSolves(ksp, A, PETSC_FALSE, 0, NULL, 1e-7, NULL));
  PetscCall(ExpectInView(ksp, "element matrices, in boxes"));
  PetscCall(ExpectInView(ksp, "fields from the DM"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectPlain(const Mesh *mesh, MatType type, const char options[])
{
  Mat K, V;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, mesh, type, 0, &K, &V));
  PetscCall(CreateKSP(K, options, &ksp));
  PetscCall(ExpectSolves(ksp, K, PETSC_FALSE, 0, NULL, 1e-7, NULL));
  PetscCall(ExpectInView(ksp, "coarse size"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlainSystems(void)
{
  PetscFunctionBegin;
  PetscCall(ExpectPlain(&square, MATIS, "-ksp_type fetidph -ksp_rtol 1e-11"));
  PetscCall(ExpectPlain(&square, MATIS, "-ksp_type cg -pc_type fetidph"));
  PetscCall(ExpectPlain(&square, MATAIJ, "-ksp_type preonly -pc_type fetidph -pc_fetidph_subdomain_cells 3"));
  PetscCall(ExpectPlain(
      &(Mesh){.cells = 4, .dimension = 3, .elastic = PETSC_TRUE, .poisson_ratio = 0.3, .fixing = FIX_ONE_SIDE}, MATIS,
      "-ksp_type fetidph -pc_type fetidph -ksp_rtol 1e-11"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no mass term, a subdomain or a pair that was free to rotate would make a factorization singular. */
static PetscErrorCode RaggedElasticityIsHeld(void)
{
  const char *const augmentations[] = {"none", "rigid_body", "moments"};
  char              options[256];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 24; ++k) {
    const Mesh mesh = {.cells         = k % 2 ? 5 : 12,
                       .dimension     = 2 + k % 2,
                       .elastic       = PETSC_TRUE,
                       .poisson_ratio = 0.45,
                       .distortion    = 0.2,
                       .fixing        = k / 2 % 2 ? FIX_BY_ROLLERS : FIX_ONE_SIDE};

    PetscCall(PetscSNPrintf(options, sizeof(options),
                            "-ksp_type fetidph -ksp_rtol 1e-11 -pc_fetidph_subdomain_cells %d -pc_fetidph_augmentation "
                            "%s -pc_fetidph_local_solves %s",
                            k % 2 ? 2 : 3, augmentations[k / 4 % 3], k < 12 ? "explicit" : "sparse"));
    PetscCall(ExpectPlain(&mesh, MATFEAIJ, options));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RandomProblems(void)
{
  const char *const augmentations[] = {"auto", "none", "rigid_body", "moments", "adaptive"};
  char              options[256];
  PetscInt          draws = 40;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-draws", &draws, NULL));
  for (PetscInt seed = 0; seed < draws; ++seed) {
    uint64_t  state = 1000 * (uint64_t)seed;
    Mesh      mesh  = {.poisson_ratio = 0.35, .distortion = 0.2};
    int       cells, augmentation, working;
    PetscReal phi;

    mesh.dimension = 2 + DrawBelow(&state, 2);
    mesh.degree    = 1 + DrawBelow(&state, 2);
    mesh.elastic   = (PetscBool)DrawBelow(&state, 2);
    mesh.fixing    = (Fixing)(1 + DrawBelow(&state, 3));
    mesh.cells     = (mesh.dimension == 3 ? (mesh.elastic ? 3 : 4) : (mesh.elastic ? 8 : 12)) / mesh.degree;
    phi            = PetscPowReal(10.0, -4.0 + 4.0 * Draw(&state));
    cells          = 1 + (int)DrawBelow(&state, 4);
    augmentation   = (int)DrawBelow(&state, seed % 2 ? 4 : 5);
    working        = (int)DrawBelow(&state, 3);
    PetscCall(PetscSNPrintf(options, sizeof(options),
                            "-pc_fetidph_subdomain_cells %d -pc_fetidph_augmentation %s -pc_fetidph_local_solves %s",
                            cells, augmentations[augmentation], seed % 2 ? "sparse" : "explicit"));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  seed %" PetscInt_FMT ": %s\n", seed, options));
    PetscCall(ExpectMesh(&mesh, mesh.elastic || DrawBelow(&state, 2) ? MATFEAIJ : MATAIJ, working, phi, options,
                         "coarse size"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(EverySource), TEST(OneSubdomainAndIdleRanks), TEST(TinyAndDisconnected), TEST(DistributedCoarseProblem),
          TEST(BoxesOfAnySize), TEST(ElementsAreCheckedAgainstTheMatrix), TEST(DiagonalMassBesideElements),
          TEST(ElementsOfAMonolithicMatrix), TEST(PlainSystems), TEST(RaggedElasticityIsHeld), TEST(RandomProblems),
          TEST(MumpsAgreesWithTheBuiltInFactorization))
