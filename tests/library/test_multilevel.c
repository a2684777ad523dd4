/* FETI-DPH with a second level, against a dense solve, and against the iteration count with an exact coarse solve. */
#include "mesh.h"

#define MULTILEVEL "-pc_fetidph_coarse_type multilevel "

static PetscErrorCode ExpectPlain(const Mesh *mesh, int working, const char options[], const char view[])
{
  char all[384];
  Mat  K, V;
  KSP  ksp;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, mesh, MATFEAIJ, working, &K, &V));
  PetscCall(PetscSNPrintf(all, sizeof(all), "-ksp_type fetidph -ksp_rtol 1e-11 " MULTILEVEL "%s", options));
  PetscCall(CreateKSP(K, all, &ksp));
  PetscCall(ExpectSolves(ksp, K, PETSC_FALSE, 0, NULL, 1e-7, NULL));
  PetscCall(ExpectInView(ksp, view));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no mass term, a part of the second level that was free to move would make a factorization singular. */
static PetscErrorCode SolidsAreHeld(void)
{
  const char *const augmentations[] = {"none", "rigid_body", "moments", "adaptive"};
  char              options[256];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 8; ++k) {
    const Mesh mesh = {.cells         = k % 2 ? 5 : 14,
                       .dimension     = 2 + k % 2,
                       .elastic       = PETSC_TRUE,
                       .poisson_ratio = 0.4,
                       .distortion    = 0.2,
                       .fixing        = k % 3 ? FIX_BY_ROLLERS : FIX_ONE_SIDE};

    PetscCall(PetscSNPrintf(options, sizeof(options), "-pc_fetidph_subdomain_cells 2 -pc_fetidph_augmentation %s",
                            augmentations[k / 2]));
    PetscCall(ExpectPlain(&mesh, 0, options, "second level"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IdleRanksAndSeparatePieces(void)
{
  const Mesh square = {.cells = 16, .distortion = 0.2}, pieces = {.cells = 15, .split = PETSC_TRUE};

  PetscFunctionBegin;
  PetscCall(ExpectPlain(&square, 1, "-pc_fetidph_subdomain_cells 3", "second level"));
  PetscCall(ExpectPlain(&square, 2, "-pc_fetidph_subdomain_cells 3 -pc_fetidph_local_solves sparse", "second level"));
  PetscCall(ExpectPlain(&square, 1, "", "coarse size: 0"));
  PetscCall(ExpectPlain(&pieces, 0, "-pc_fetidph_subdomain_cells 3", "second level"));
  PetscCall(ExpectPlain(&square, 0, "-pc_fetidph_subdomain_cells 2 -fetidph_coarse_pc_type redundant",
                        "between ranks, distributed"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For one phi and then another. The checks are off, so that a count is that of one solve. */
static PetscErrorCode CountIterations(Mat A, const char options[], PetscInt counts[2])
{
  char all[384];
  KSP  ksp;
  PC   pc;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(
      all, sizeof(all), "-ksp_type preonly -pc_type schurc -pc_schurc_solver fetidph -pc_schurc_check 0 %s", options));
  PetscCall(CreateKSP(A, all, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  for (int k = 0; k < 2; ++k) {
    KSPConvergedReason reason;

    PetscCall(SchurcKKTSetRegularization(A, k ? 1e-7 : 1e-2));
    PetscCall(SolveRandomly(ksp, &reason));
    Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
    PetscCall(PCSchurcGetInnerIterations(pc, &counts[k], NULL));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FewMoreIterations(void)
{
  PetscInt exact[2], inexact[2];
  Mat      A;

  PetscFunctionBegin;
  PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &(Mesh){.cells = 96, .distortion = 0.2}, MATFEAIJ, 1.0, &A));
  PetscCall(CountIterations(A, "-pc_fetidph_subdomain_cells 8 -pc_fetidph_coarse_type redundant", exact));
  PetscCall(CountIterations(A, "-pc_fetidph_subdomain_cells 8 " MULTILEVEL, inexact));
  for (int k = 0; k < 2; ++k) {
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %d iterations against %d\n", (int)inexact[k], (int)exact[k]));
    ExpectAtMost(inexact[k], exact[k] + 3);
  }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tiny subdomains leave the work to the coarse problem, and a second level is for four ranks or more. */
static PetscErrorCode AutoCountsTheWork(void)
{
  const Mesh  mesh = {.cells = 12, .dimension = 3, .elastic = PETSC_TRUE, .poisson_ratio = 0.3};
  PetscMPIInt ranks;
  Mat         K, V;
  KSP         ksp;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCall(MeshAssemble(PETSC_COMM_WORLD, &mesh, MATFEAIJ, 0, &K, &V));
  for (int tiny = 0; tiny < 2; ++tiny) {
    PetscCall(CreateKSP(
        K, tiny ? "-ksp_type fetidph -pc_fetidph_subdomain_cells 2" : "-ksp_type fetidph -pc_fetidph_subdomain_cells 8",
        &ksp));
    PetscCall(KSPSetUp(ksp));
    PetscCall(ExpectInView(ksp, tiny && ranks >= 4 ? "multilevel" : "redundant"));
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(SolidsAreHeld), TEST(IdleRanksAndSeparatePieces), TEST(FewMoreIterations), TEST(AutoCountsTheWork))
