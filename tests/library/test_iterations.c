/* How many iterations FETI-DPH takes on hard problems. Each count is printed. */
#include "problem.h"

static PetscErrorCode ExpectCount(const char name[], Mat A, PetscReal phi, const char options[], PetscInt bound)
{
  KSPConvergedReason reason;
  char               all[256];
  PetscInt           iterations;
  KSP                ksp;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(SchurcKKTSetRegularization(A, phi));
  PetscCall(PetscSNPrintf(all, sizeof(all), "-ksp_type preonly -pc_type schurc -pc_schurc_solver fetidph %s", options));
  PetscCall(CreateKSP(A, all, &ksp));
  PetscCall(SolveRandomly(ksp, &reason));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSchurcGetInnerIterations(pc, &iterations, NULL));
  PetscCall(
      PetscPrintf(PETSC_COMM_WORLD, "  %s, phi = %g: %" PetscInt_FMT " iterations\n", name, (double)phi, iterations));
  Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
  ExpectAtMost(1, iterations);
  ExpectAtMost(iterations, bound);
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AlgebraicTearing(void)
{
  const Mesh        meshes[] = {{.cells = 128, .distortion = 0.25},
                                {.cells = 64, .degree = 2, .distortion = 0.25},
                                {.cells = 16, .dimension = 3, .distortion = 0.15}};
  const char *const names[]  = {"P1 triangles", "P2 triangles", "P1 tetrahedra"};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(meshes); ++m) {
    Mat A;

    PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &meshes[m], MATAIJ, 1.0, &A));
    for (int power = 2; power <= 12; power += 2)
      PetscCall(ExpectCount(names[m], A, PetscPowRealInt(10.0, -power), "", 25));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stretched triangles slow down FETI-DPH with fixed constraints. It then fails if it was asked for, and gives way to
 * multigrid if not. */
static PetscErrorCode AutoTurnsToMultigrid(void)
{
  const char *const options[] = {
      "-ksp_type preonly -pc_type schurc -schurc_ksp_max_it 100 -pc_fetidph_subdomain_cells 8 -pc_schurc_solver "
      "fetidph -pc_fetidph_augmentation moments",
      "-ksp_type preonly -pc_type schurc -pc_fetidph_subdomain_cells 8 -pc_fetidph_augmentation moments "
      "-ksp_error_if_not_converged"};
  KSPConvergedReason reason;
  PetscInt           total;
  Mat                A;
  KSP                ksp;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(
      MeshCreateKKT(PETSC_COMM_WORLD, &(Mesh){.cells = 200, .aspect = 100, .fixing = FIX_ONE_SIDE}, MATAIJ, 1e-2, &A));
  PetscCall(CreateKSP(A, options[0], &ksp));
  PetscCall(SolveRandomly(ksp, &reason));
  ExpectEqual(reason, KSP_DIVERGED_PC_FAILED);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(CreateKSP(A, options[1], &ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(ExpectInView(ksp, "solver: fetidph"));
  for (int solve = 0; solve < 2; ++solve) {
    PetscCall(SolveRandomly(ksp, &reason));
    Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
    PetscCall(ExpectInView(ksp, "solver: multigrid"));
    PetscCall(PCSchurcGetInnerIterations(pc, NULL, &total));
    ExpectEqual(total > 80, solve == 0); /* the trial is not repeated */
    PetscCall(ExpectInView(ksp, "fell back to multigrid: FETI-DPH ended with DIVERGED_ITS after 80"));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HardCoefficients(void)
{
  PetscFunctionBegin;
  for (const HardProblem *p = hard_problems; p->name; ++p) {
    Mat A;

    if (!p->fetidph) continue;
    PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &p->mesh, MATFEAIJ, 1.0, &A));
    PetscCall(ExpectCount(p->name, A, p->phi, "", p->fetidph));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts through the strong couplings would need adaptive constraints. */
static PetscErrorCode StretchedCellsAreCutWhereWeak(void)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(
      MeshCreateKKT(PETSC_COMM_SELF, &(Mesh){.cells = 128, .aspect = 100, .fixing = FIX_ONE_SIDE}, MATFEAIJ, 1.0, &A));
  PetscCall(ExpectCount("aspect ratio 100, fixed constraints", A, 1e-4, "-pc_fetidph_augmentation moments", 15));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second solve starts with the constraints that the first turned to, and so does one for another phi. */
static PetscErrorCode SlowSolvesAdapt(void)
{
  const MatType types[]  = {MATFEAIJ, MATAIJ};
  const Mesh    meshes[] = {{.cells = 64, .elastic = PETSC_TRUE, .poisson_ratio = 0.4999, .fixing = FIX_ONE_SIDE},
                            {.cells = 128, .aspect = 100, .fixing = FIX_ONE_SIDE}};

  PetscFunctionBegin;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); ++t) {
    KSPConvergedReason reason;
    PetscInt           iterations;
    Mat                A;
    KSP                ksp;
    PC                 pc;

    PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &meshes[t], types[t], 1e-4, &A));
    PetscCall(CreateKSP(A, "-ksp_type preonly -pc_type schurc -pc_schurc_solver fetidph", &ksp));
    PetscCall(KSPSetUp(ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(ExpectInView(ksp, "augmentation: moments"));
    for (int solve = 0; solve < 3; ++solve) {
      if (solve == 2) PetscCall(SchurcKKTSetRegularization(A, 1e-2));
      PetscCall(SolveRandomly(ksp, &reason));
      Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
      PetscCall(PCSchurcGetInnerIterations(pc, &iterations, NULL));
      ExpectAtMost(iterations, solve ? 16 : 30);
      PetscCall(ExpectInView(ksp, "augmentation: adaptive"));
      PetscCall(ExpectInView(ksp, "scaling: deluxe"));
    }
    PetscCall(KSPDestroy(&ksp));
    ExpectError(ExpectCount("", A, 1e-4, "-pc_fetidph_augmentation adaptive -pc_fetidph_local_solves sparse", 30),
                "need explicit local solves");
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no mass term, a subdomain that the lean constraints left free would make a factorization singular. */
static PetscErrorCode LeanConstraintsHold(void)
{
  KSPConvergedReason reason;
  PetscInt           iterations;
  Mat                K, V;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(PETSC_COMM_WORLD,
                         &(Mesh){.cells         = 26,
                                 .dimension     = 3,
                                 .elastic       = PETSC_TRUE,
                                 .poisson_ratio = 0.3,
                                 .distortion    = 0.15,
                                 .fixing        = FIX_BY_ROLLERS},
                         MATFEAIJ, 0, &K, &V));
  PetscCall(CreateKSP(K, "-ksp_type fetidph -ksp_rtol 1e-9", &ksp));
  PetscCall(SolveRandomly(ksp, &reason));
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "  %" PetscInt_FMT " iterations\n", iterations));
  PetscCall(ExpectInView(ksp, "lean"));
  ExpectEqual(reason, KSP_CONVERGED_RTOL);
  ExpectAtMost(iterations, 40);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(AlgebraicTearing), TEST(AutoTurnsToMultigrid), TEST(StretchedCellsAreCutWhereWeak),
          TEST(SlowSolvesAdapt), TEST(LeanConstraintsHold), TEST(HardCoefficients))
