/* A solver that fails, or that claims a success it has not had, ends the solve with a negative reason or an error. */
#include "problem.h"
#include <petsc/private/pcimpl.h>

static const Mesh        square    = {.cells = 10, .distortion = 0.2};
static const char *const solvers[] = {"fetidph", "amg", "multigrid"};

static PetscErrorCode InnerSolverOutOfIterations(void)
{
  const char *const options[] = {"-schurc_ksp_max_it 1", "-schurc_ksp_max_it 1 -ksp_type gmres -ksp_rtol 1e-10",
                                 "-schurc_ksp_max_it 1 -ksp_type gmres -ksp_rtol 1e-10 -pc_schurc_method full_space",
                                 "-schurc_mass_ksp_max_it 1"};

  PetscFunctionBegin;
  for (int k = 0; k < 12; ++k) {
    Problem p;
    KSP     inner[2];
    PC      pc;

    PetscCall(ProblemCreate(&square, 1e-4, solvers[k % 3], options[k / 3], &p));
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
      "-schurc_ksp_rtol 1e-30",
      "-schurc_ksp_max_it 1 -schurc_ksp_converged_maxits -pc_schurc_method range_space -pc_schurc_check 0",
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

/* The first step of left-preconditioned GMRES sets the state to its target, and leaves a residual that looks tiny. The
   control must be found all the same. */
static PetscErrorCode FullSpaceCannotStopWithoutAControl(void)
{
  KSPConvergedReason reason;
  Vec                x, b, target, reference;
  PetscReal          error;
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
  ExpectEqual(reason, KSP_CONVERGED_RTOL);
  PetscCall(VecDuplicate(x, &reference));
  PetscCall(SolveDensely(p.A, PETSC_FALSE, b, reference));
  PetscCall(RelativeError(x, reference, fields[1], &error));
  ExpectAtMost(error, 1e-6);
  PetscCall(VecDestroy(&reference));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&target));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The block-diagonal preconditioner of one system may serve another, whose answer does not meet its state equation. */
static PetscErrorCode FullSpaceJudgesTheOperator(void)
{
  Problem p;
  Mat     K, A;

  PetscFunctionBegin;
  PetscCall(
      ProblemCreate(&square, 1e-2, "direct", "-pc_schurc_method full_space -ksp_type minres -ksp_rtol 1e-11", &p));
  PetscCall(MatDuplicate(p.K, MAT_COPY_VALUES, &K));
  PetscCall(MatScale(K, -1.0));
  PetscCall(SchurcCreateKKT(K, p.V, 1e-2, &A));
  PetscCall(KSPSetOperators(p.ksp, A, p.A));
  PetscCall(ExpectSolves(p.ksp, A, PETSC_FALSE, 0, NULL, 1e-6, NULL));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&K));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One sweep of Jacobi inverts a lumped mass matrix, and only approximates a consistent one, so corrections follow. */
static PetscErrorCode MassSolverWithoutATolerance(void)
{
  const char jacobi[] = "-schurc_mass_ksp_type preonly -schurc_mass_pc_type jacobi";
  Problem    p;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&(Mesh){.cells = 10, .lumped = PETSC_TRUE}, 1e-4, "auto", jacobi, &p));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(ProblemDestroy(&p));
  PetscCall(ProblemCreate(&square, 1e-4, "fetidph", jacobi, &p));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(KSPSetType(p.ksp, KSPGMRES));
  PetscCall(KSPSetTolerances(p.ksp, 1e-10, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool broken;

static PetscErrorCode PCApply_Breakable(PC pc, Vec b, Vec x)
{
  PetscFunctionBegin;
  pc->failedreason = broken ? PC_FACTOR_OTHER : PC_NOERROR;
  PetscCall(VecCopy(b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The identity, which reports a failure for as long as `broken` is set. */
static PetscErrorCode PCCreate_Breakable(PC pc)
{
  pc->ops->apply = PCApply_Breakable;
  return PETSC_SUCCESS;
}

static PetscErrorCode MultigridFailsOnce(void)
{
  PetscFunctionBegin;
  PetscCall(PCRegister("breakable", PCCreate_Breakable));
  for (int new_phi = 0; new_phi < 2; ++new_phi) {
    Problem p;

    PetscCall(ProblemCreate(&square, 1e-4, "amg", "-schurc_presb_pc_type breakable", &p));
    broken = PETSC_TRUE;
    PetscCall(ProblemExpectFailure(&p));
    broken = PETSC_FALSE;
    if (new_phi) PetscCall(SchurcKKTSetRegularization(p.A, 1e-3));
    PetscCall(ProblemExpectSolves(&p));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After KSPSetOperators(), KSPSetUp() takes over the PC's last failure even if it does not set the PC up. */
static PetscErrorCode SameOperatorAfterAFailure(void)
{
  const KSPType types[] = {KSPPREONLY, KSPGMRES, KSPFGMRES, KSPBCGS, KSPGCR};

  PetscFunctionBegin;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); ++t) {
    Problem p;
    KSP     inner;
    PC      pc;

    PetscCall(ProblemCreate(&square, 1e-4, "fetidph", "-ksp_rtol 1e-9 -schurc_ksp_max_it 1", &p));
    PetscCall(ProblemExpectFailure(&p));
    PetscCall(KSPGetPC(p.ksp, &pc));
    PetscCall(PCSchurcGetKSP(pc, &inner));
    PetscCall(KSPSetTolerances(inner, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 200));
    PetscCall(KSPSetType(p.ksp, types[t]));
    PetscCall(KSPSetOperators(p.ksp, p.A, p.A));
    PetscCall(ProblemExpectSolves(&p));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A refusal under KSPPREONLY is about that solve, and not about the PC. */
static PetscErrorCode AppliesAfterARefusal(void)
{
  KSPConvergedReason reason;
  PetscReal          error;
  Problem            p;
  Vec                b, before, after;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&square, 1e-4, "direct", "-pc_schurc_schur pearson_wathen", &p));
  PetscCall(KSPGetPC(p.ksp, &pc));
  PetscCall(MatCreateVecs(p.A, &before, &b));
  PetscCall(VecDuplicate(before, &after));
  PetscCall(VecSetRandomly(b, 0));
  PetscCall(PCApply(pc, b, before));
  ExpectError(SolveRandomly(p.ksp, &reason), "KSPPREONLY would return a wrong answer");
  PetscCall(PCApply(pc, b, after));
  PetscCall(RelativeError(after, before, NULL, &error));
  ExpectAtMost(error, 1e-12);
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&before));
  PetscCall(VecDestroy(&after));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Interrupt(KSP ksp, PETSC_UNUSED PetscInt iteration, PETSC_UNUSED PetscReal norm,
                                PETSC_UNUSED void *context)
{
  SETERRQ(PetscObjectComm((PetscObject)ksp), PETSC_ERR_USER, "The monitor interrupts");
}

/* PETSc itself would refuse the third solve as nested too deep. */
static PetscErrorCode SolvesAfterManyErrors(void)
{
  KSPConvergedReason reason;
  Problem            p;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&square, 1e-4, "fetidph", "-ksp_type fgmres -ksp_rtol 1e-9", &p));
  PetscCall(KSPMonitorSet(p.ksp, Interrupt, NULL, NULL));
  for (int k = 0; k < 4; ++k) ExpectError(SolveRandomly(p.ksp, &reason), "The monitor interrupts");
  PetscCall(KSPMonitorCancel(p.ksp));
  PetscCall(ProblemExpectSolves(&p));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(InnerSolverOutOfIterations), TEST(InnerSolverIsNotTrusted), TEST(WrongFactorizationIsCaught),
          TEST(FullSpaceCannotStopWithoutAControl), TEST(FullSpaceJudgesTheOperator), TEST(MassSolverWithoutATolerance),
          TEST(MultigridFailsOnce), TEST(SameOperatorAfterAFailure), TEST(AppliesAfterARefusal),
          TEST(SolvesAfterManyErrors))
