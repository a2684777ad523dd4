/* A solver that fails, or that claims a success it has not had, ends the solve with a negative reason or an error. */
#include "problem.h"

static const Mesh        square    = {.cells = 10, .distortion = 0.2};
static const char *const solvers[] = {"fetidph", "amg", "direct"};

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
    PetscCall(ProblemExpectFailure(&p));
    PetscCall(KSPGetPC(p.ksp, &pc));
    PetscCall(PCSchurcGetKSP(pc, &inner[0]));
    PetscCall(PCSchurcGetMassKSP(pc, &inner[1], NULL));
    for (int i = 0; i < 2; ++i) PetscCall(KSPSetTolerances(inner[i], PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 200));
    PetscCall(ProblemExpectSolves(&p));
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
    PetscCall(ProblemExpectFailure(&p));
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

RUN_TESTS(TEST(InnerSolverOutOfIterations), TEST(InnerSolverIsNotTrusted), TEST(WrongFactorizationIsCaught),
          TEST(FullSpaceCannotStopWithoutAControl))
