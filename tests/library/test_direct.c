/* The direct solvers: their options, their workspace and memory, and that they cost what a user's own would. */
#include "direct/factor_memory.h"
#include "pc_schurcomplex/schurc_impl.h"
#include "problem.h"
#include <petsc/private/pcimpl.h>

#define LU "-ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps"

/* A mass solver that fails at once sends the matrix to the direct solver. */
#define TO_DIRECT "-ksp_type preonly -pc_type schurc -schurc_mass_ksp_max_it 1 "

/* Its small and zero diagonal entries delay many pivots. */
static PetscErrorCode CreateSaddlePoint(PetscInt cells, Mat *A)
{
  Mat nest;

  PetscFunctionBegin;
  PetscCall(
      MeshCreateKKT(PETSC_COMM_WORLD, &(Mesh){.cells = cells, .distortion = 0.2, .jump = 1e-8}, MATAIJ, 1e-8, &nest));
  PetscCall(MatConvert(nest, MATAIJ, MAT_INITIAL_MATRIX, A));
  PetscCall(MatDestroy(&nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That of the KSP itself, or of the direct solver inside its schurc. */
static PetscErrorCode GetFactor(KSP ksp, Mat *factor)
{
  PetscBool schurc;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSCHURC, &schurc));
  if (schurc) {
    const PC_Schurc *data = pc->data;

    PetscCall(KSPGetPC(data->fallback.whole.in_use ? data->fallback.whole.ksp : data->method_in_use.factor.ksp, &pc));
  }
  PetscCall(PCFactorGetMatrix(pc, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves with `late` in the options database, since MUMPS reads its options at set-up. */
static PetscErrorCode SolveWith(Mat A, const char options[], const char late[], const char value[], KSP *ksp,
                                KSPConvergedReason *reason)
{
  PetscFunctionBegin;
  PetscCall(CreateKSP(A, options, ksp));
  PetscCall(PetscOptionsSetValue(NULL, late, value));
  PetscCall(SolveRandomly(*ksp, reason));
  PetscCall(PetscOptionsClearValue(NULL, late));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OptionsNeedTheirPrefix(void)
{
  const struct {
    const char *options, *name;
    PetscBool   applies;
  } cases[] = {{TO_DIRECT, "-schurc_direct_mat_mumps_icntl_10", PETSC_TRUE},
               {TO_DIRECT, "-mat_mumps_icntl_10", PETSC_FALSE},
               {"-ksp_type preonly -pc_type schurc -pc_schurc_solver direct", "-schurc_mat_mumps_icntl_10", PETSC_TRUE},
               {"-ksp_type preonly -pc_type schurc -pc_schurc_solver direct", "-mat_mumps_icntl_10", PETSC_FALSE}};
  Mat A, factor;

  PetscFunctionBegin;
  PetscCall(CreateSaddlePoint(8, &A));
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(cases); ++c) {
    KSPConvergedReason reason;
    PetscInt           steps;
    KSP                ksp;

    PetscCall(SolveWith(A, cases[c].options, cases[c].name, "-2", &ksp, &reason));
    PetscCall(GetFactor(ksp, &factor));
    PetscCall(MatMumpsGetIcntl(factor, 10, &steps));
    ExpectEqual(steps, cases[c].applies ? -2 : 0);
    PetscCall(KSPDestroy(&ksp));
  }
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MUMPS gets the user's own matrix, and takes no more flops. On several ranks its pivots depend on timing, so those
   differ by a tenth even between two runs of LU. The same factor shows that new values keep the analysis. */
static PetscErrorCode CostsWhatTheUsersOwnWould(void)
{
  KSPConvergedReason reason;
  PetscObjectId      ids[2];
  PetscReal          flops[2];
  PetscMPIInt        ranks;
  KSP                ksp[2];
  Mat                A, factor, given;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(CreateSaddlePoint(16, &A));
  PetscCall(SolveWith(A, LU, "-mat_mumps_icntl_14", "1000", &ksp[0], &reason));
  PetscCall(SolveWith(A, TO_DIRECT, "-schurc_direct_mat_mumps_icntl_14", "1000", &ksp[1], &reason));
  for (int k = 0; k < 2; ++k) {
    PetscCall(GetFactor(ksp[k], &factor));
    PetscCall(MatMumpsGetRinfog(factor, 3, &flops[k]));
  }
  PetscCall(KSPGetPC(ksp[1], &pc));
  PetscCall(KSPGetOperators(((const PC_Schurc *)pc->data)->fallback.whole.ksp, NULL, &given));
  Expect(given == A, "The direct solver has a copy of the matrix");
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  if (ranks == 1) ExpectAtMost(flops[1], 1.01 * flops[0]);
  for (int step = 0; step < 2; ++step) {
    PetscCall(MatScale(A, 2.0));
    PetscCall(ExpectSolves(ksp[1], A, PETSC_FALSE, 0, NULL, 1e-7, NULL));
    PetscCall(GetFactor(ksp[1], &factor));
    PetscCall(PetscObjectGetId((PetscObject)factor, &ids[step]));
  }
  ExpectEqual(ids[1], ids[0]);
  for (int k = 0; k < 2; ++k) PetscCall(KSPDestroy(&ksp[k]));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second attempt must factor the KSP's second matrix, as the first did. */
static PetscErrorCode TooLittleWorkspaceIsRaised(void)
{
  LUPlan             plan = {.name = "the test's matrix"};
  KSPConvergedReason reason;
  PetscReal          residual, load;
  Mat                P, A;
  KSP                ksp;
  Vec                b, x, r;

  PetscFunctionBegin;
  PetscCall(CreateSaddlePoint(48, &P));
  PetscCall(SolveWith(P, LU, "-mat_mumps_icntl_14", "1", &ksp, &reason));
  Expect(reason < 0, "MUMPS needed no spare workspace, so this tests nothing");
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDuplicate(P, MAT_COPY_VALUES, &A));
  PetscCall(MatScale(A, 2.0));
  PetscCall(CreateKSP(P, LU, &ksp));
  PetscCall(KSPSetOperators(ksp, A, P));
  PetscCall(PetscOptionsSetValue(NULL, "-mat_mumps_icntl_14", "1"));
  PetscCall(KSPSetUpChecked(ksp, &plan));
  PetscCall(PetscOptionsClearValue(NULL, "-mat_mumps_icntl_14"));
  Expect(!plan.failure, "%s", plan.cause);
  PetscCall(MatCreateVecs(P, &x, &b));
  PetscCall(VecDuplicate(b, &r));
  PetscCall(VecSetRandomly(x, 0));
  PetscCall(MatMult(P, x, b));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(MatResidual(P, b, x, r));
  PetscCall(VecNorm(r, NORM_2, &residual));
  PetscCall(VecNorm(b, NORM_2, &load));
  ExpectAtMost(residual, 1e-8 * load);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(SolveWith(P, TO_DIRECT, "-schurc_direct_mat_mumps_icntl_14", "1", &ksp, &reason));
  Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&r));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ICNTL(23) limits MUMPS to a megabyte. */
static PetscErrorCode LackOfMemoryIsNotSingularity(void)
{
  KSPConvergedReason reason;
  KSP                ksp;
  Mat                A;

  PetscFunctionBegin;
  PetscCall(CreateSaddlePoint(48, &A));
  PetscCall(SolveWith(A, TO_DIRECT, "-schurc_direct_mat_mumps_icntl_23", "1", &ksp, &reason));
  Expect(reason < 0, "The solve ended with %s", KSPConvergedReasons[reason]);
  PetscCall(ExpectInView(ksp, "MUMPS ran out of memory on the whole matrix"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountBillions(PETSC_UNUSED Mat A, PETSC_UNUSED MatInfoType type, MatInfo *info)
{
  *info = (MatInfo){.nz_used = 1e9};
  return PETSC_SUCCESS;
}

/* A matrix that only says how many entries it has stands in for one that this machine could not hold. */
static PetscErrorCode HugeMatricesHaveAFiniteEstimate(void)
{
  PetscLogDouble bytes;
  Mat            A;

  PetscFunctionBegin;
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 50000000, 50000000, NULL, &A));
  PetscCall(MatShellSetOperation(A, MATOP_GETINFO, (MatOperationPointer)CountBillions));
  PetscCall(MatEstimateFactorMemory(A, &bytes));
  ExpectAtMost(1e11, bytes);
  ExpectAtMost(bytes, 1e13);
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(OptionsNeedTheirPrefix), TEST(CostsWhatTheUsersOwnWould), TEST(TooLittleWorkspaceIsRaised),
          TEST(LackOfMemoryIsNotSingularity), TEST(HugeMatricesHaveAFiniteEstimate))
