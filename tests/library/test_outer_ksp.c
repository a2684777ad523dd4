/* What the KSP around schurc means by its answer and by its tolerance is what it gets. */
#include "problem.h"

static const Mesh square = {.cells = 10, .distortion = 0.2};

/* The step of a KSP with these options for a right-hand side of ones. */
static PetscErrorCode TakeStep(Mat A, const char options[], Vec x, KSPConvergedReason *reason)
{
  KSP ksp;
  Vec b;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &b));
  PetscCall(VecSet(b, 1.0));
  PetscCall(CreateKSP(A, options, &ksp));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, reason));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepsStayInTheTrustRegion(void)
{
  const char *const types[] = {"stcg", "nash", "gltr"};
  Mat               A;
  Vec               x;

  PetscFunctionBegin;
  if (PetscDefined(USE_COMPLEX)) PetscFunctionReturn(PETSC_SUCCESS); /* which has no such methods */
  PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &square, MATAIJ, 1e-4, &A));
  PetscCall(MatCreateVecs(A, &x, NULL));
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(types); ++t) {
    KSPConvergedReason reason;
    PetscReal          length;
    char               options[128];

    PetscCall(PetscSNPrintf(options, sizeof(options),
                            "-pc_type schurc -ksp_type %s -ksp_cg_radius 1e-3 -ksp_cg_dtype unpreconditioned",
                            types[t]));
    PetscCall(TakeStep(A, options, x, &reason));
    Expect(reason > 0, "The step ended with %s", KSPConvergedReasons[reason]);
    PetscCall(VecNorm(x, NORM_2, &length));
    ExpectAtMost(fabs(length - 1e-3), 1e-9);
  }
  PetscCall(VecDestroy(&x));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ADampedStepStaysDamped(void)
{
  KSPConvergedReason reason;
  PetscReal          error;
  Vec                x, half;
  Mat                A;

  PetscFunctionBegin;
  PetscCall(MeshCreateKKT(PETSC_COMM_WORLD, &square, MATAIJ, 1e-4, &A));
  PetscCall(MatCreateVecs(A, &x, &half));
  PetscCall(VecSet(x, 0.5));
  PetscCall(SolveDensely(A, PETSC_FALSE, x, half));
  PetscCall(TakeStep(A,
                     "-pc_type schurc -ksp_type richardson -ksp_richardson_scale 0.5 -ksp_max_it 1 -ksp_norm_type none",
                     x, &reason));
  PetscCall(RelativeError(x, half, NULL, &error));
  ExpectAtMost(error, 1e-7);
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&half));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KSP stops at once on its absolute tolerance, and the correction of its answer then fails. */
static PetscErrorCode ThePrintedReasonIsReturned(void)
{
  const char *const  path = PetscGlobalSize > 1 ? "reason-on-several-ranks.txt" : "reason-on-one-rank.txt";
  KSPConvergedReason reason;
  char               line[256] = "";
  Problem            p;
  FILE              *file;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(line, sizeof(line), ":%s", path));
  PetscCall(PetscOptionsSetValue(NULL, "-ksp_converged_reason", line));
  PetscCall(ProblemCreate(&square, 1e-4, "fetidph", "-ksp_type fgmres -ksp_atol 1e30 -schurc_ksp_max_it 1", &p));
  PetscCall(SolveRandomly(p.ksp, &reason));
  PetscCall(ProblemDestroy(&p));
  PetscCall(PetscOptionsClearValue(NULL, "-ksp_converged_reason"));
  ExpectEqual(reason, KSP_DIVERGED_PC_FAILED);
  if (PetscGlobalRank) PetscFunctionReturn(PETSC_SUCCESS);
  file = fopen(path, "r");
  Expect(file, "No reason was printed");
  if (!fgets(line, sizeof(line), file)) line[0] = '\0';
  Expect(!fclose(file) && !remove(path), "The file cannot be removed");
  Expect(strstr(line, "DIVERGED_PC_FAILED"), "The KSP printed: %s", line);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ResidualUnderPreOnly(const char solver[], const char options[], PetscReal *relative)
{
  PetscReal load;
  Problem   p;
  Vec       b, x, r;

  PetscFunctionBegin;
  PetscCall(ProblemCreate(&(Mesh){.cells = 24, .distortion = 0.2}, 1e-2, solver, options, &p));
  PetscCall(MatCreateVecs(p.A, &x, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(VecSetRandomly(x, 0));
  PetscCall(MatMult(p.A, x, b));
  PetscCall(KSPSolve(p.ksp, b, x));
  PetscCall(MatResidual(p.A, b, x, r));
  PetscCall(VecNorm(r, NORM_2, relative));
  PetscCall(VecNorm(b, NORM_2, &load));
  *relative /= load;
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&r));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One that no solver can meet gives what rounding allows. */
static PetscErrorCode PreOnlyMeetsATightTolerance(void)
{
  const char *const solvers[] = {"multigrid", "fetidph", "amg"};

  PetscFunctionBegin;
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(solvers); ++s) {
    PetscReal residual;

    PetscCall(ResidualUnderPreOnly(solvers[s], "-ksp_rtol 1e-9 -schurc_ksp_rtol 1e-4", &residual));
    ExpectAtMost(residual, 1e-9);
    PetscCall(ResidualUnderPreOnly(solvers[s], "-ksp_rtol 1e-14", &residual));
    ExpectAtMost(residual, 1e-14);
    PetscCall(ResidualUnderPreOnly(solvers[s], "-ksp_rtol 1e-30", &residual));
    ExpectAtMost(residual, 1e-14);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(StepsStayInTheTrustRegion), TEST(ADampedStepStaysDamped), TEST(ThePrintedReasonIsReturned),
          TEST(PreOnlyMeetsATightTolerance))
