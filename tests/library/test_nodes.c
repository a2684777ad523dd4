/* The method on nodes from one step of an optimiser to the next, and where it must fail. */
#include "form.h"
#include "sys/events.h"

#define OPTIONS "-ksp_type preonly -pc_type schurc -pc_schurc_solver multigrid"

static const Mesh mesh = {.cells = 11, .distortion = 0.2, .fixing = FIX_ONE_SIDE};

/* Heat control, with a slack and a multiplier for a bound on each state. The five fields alternate. */
enum {
  SLACK = L + 1,
  MULTIPLIER,
  FIELDS
};

static PetscErrorCode AddBlock(Mat block, PetscInt row_field, PetscInt column_field, Mat A)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(block, &first, &end));
  for (PetscInt i = first; i < end; ++i) {
    const PetscInt    *column;
    const PetscScalar *value;
    PetscInt           count;

    PetscCall(MatGetRow(block, i, &count, &column, &value));
    for (PetscInt k = 0; k < count; ++k)
      PetscCall(MatSetValue(A, FIELDS * i + row_field, FIELDS * column[k] + column_field, value[k], INSERT_VALUES));
    PetscCall(MatRestoreRow(block, i, &count, &column, &value));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every seventh state is near its bound. The complementarity equations are not symmetric. */
static PetscErrorCode SetBarrier(Mat A, PetscReal mu)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i += FIELDS) {
    const PetscReal slack = i / FIELDS % 7 ? 1.0 : PetscSqrtReal(mu);

    PetscCall(MatSetValue(A, i + Y, i + MULTIPLIER, 1.0, INSERT_VALUES));
    PetscCall(MatSetValue(A, i + MULTIPLIER, i + Y, 1.0, INSERT_VALUES));
    PetscCall(MatSetValue(A, i + MULTIPLIER, i + SLACK, 1.0, INSERT_VALUES));
    PetscCall(MatSetValue(A, i + SLACK, i + MULTIPLIER, slack, INSERT_VALUES));
    PetscCall(MatSetValue(A, i + SLACK, i + SLACK, mu / slack, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateStep(Mat *A)
{
  FormMatrix matrix;
  PetscInt   n;
  Mat      **block;

  PetscFunctionBegin;
  PetscCall(FormAssemble(&(Form){.mesh = mesh, .phi = 1e-3}, &matrix));
  PetscCall(MatNestGetSubMats(matrix.A, NULL, NULL, &block));
  PetscCall(MatGetLocalSize(block[Y][Y], &n, NULL));
  PetscCall(
      MatCreateAIJ(PETSC_COMM_WORLD, FIELDS * n, FIELDS * n, PETSC_DETERMINE, PETSC_DETERMINE, 30, NULL, 30, NULL, A));
  PetscCall(MatSetOption(*A, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  for (int a = Y; a <= L; ++a)
    for (int b = Y; b <= L; ++b)
      if (block[a][b]) PetscCall(AddBlock(block[a][b], a, b, *A));
  PetscCall(SetBarrier(*A, 1e-3));
  PetscCall(FormMatrixDestroy(&matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFirstRow(Mat A, PetscInt column, PetscReal value)
{
  PetscFunctionBegin;
  PetscCall(MatSetValue(A, 0, column, value, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectStep(KSP ksp, Mat A, const char view[])
{
  PetscInt first, end, most;
  IS       fields[FIELDS];
  PC       pc;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(KSPGetPC(ksp, &pc));
  for (int f = 0; f < FIELDS; ++f)
    PetscCall(ISCreateStride(PETSC_COMM_WORLD, (end - first) / FIELDS, first + f, FIELDS, &fields[f]));
  for (int transpose = 0; transpose < 2; ++transpose) {
    PetscCall(ExpectSolves(ksp, A, (PetscBool)transpose, FIELDS, fields, 1e-7, NULL));
    PetscCall(PCSchurcGetInnerIterations(pc, &most, NULL));
    Expect(most > 0 && most <= 20, "There were %d iterations", (int)most);
    PetscCall(ExpectInView(ksp, view));
  }
  for (int f = 0; f < FIELDS; ++f) PetscCall(ISDestroy(&fields[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new entry makes new nodes, and so does a stored zero that is one no longer. */
static PetscErrorCode StepsKeepTheNodes(void)
{
  Mat A;
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(CreateStep(&A));
  PetscCall(CreateKSP(A, OPTIONS, &ksp));
  PetscCall(ExpectStep(ksp, A, "found from these values"));
  PetscCall(SetBarrier(A, 5e-4));
  PetscCall(ExpectStep(ksp, A, "kept from earlier values"));
  PetscCall(SetFirstRow(A, FIELDS * 50, 0.0));
  PetscCall(ExpectStep(ksp, A, "found from these values"));
  PetscCall(SetFirstRow(A, FIELDS * 50, 1e-4));
  PetscCall(ExpectStep(ksp, A, "found from these values"));
  PetscCall(SetBarrier(A, 1e-12));
  PetscCall(ExpectStep(ksp, A, "method: nodes"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Here the state's equation has a term that the adjoint's lacks, so the smoother needs both triangles. */
static PetscErrorCode SymmetryComesAndGoes(void)
{
  PetscInt first, end;
  Mat      A;
  KSP      ksp;

  PetscFunctionBegin;
  PetscCall(CreateStep(&A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(CreateKSP(A, OPTIONS, &ksp));
  PetscCall(ExpectStep(ksp, A, "block ILU(0), symmetric"));
  for (int sign = 1; sign >= -1; sign -= 2) {
    for (PetscInt i = first; i < end; i += FIELDS) PetscCall(MatSetValue(A, i + L, i + Y, sign * 0.1, ADD_VALUES));
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
    PetscCall(ExpectStep(ksp, A, sign > 0 ? "block ILU(0)\n" : "block ILU(0), symmetric"));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* KSPSolve() then reaches the PC by two ways. */
static PetscErrorCode ChangeInPlaceSetsUpOnce(void)
{
  PetscEventPerfInfo before, after;
  KSPConvergedReason reason;
  Mat                A;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(PetscLogDefaultBegin());
  PetscCall(CreateStep(&A));
  PetscCall(CreateKSP(A, OPTIONS, &ksp));
  PetscCall(SolveRandomly(ksp, &reason));
  PetscCall(SetBarrier(A, 5e-4));
  PetscCall(PetscLogEventGetPerfInfo(0, schurc_events[EVENT_RECOGNIZE], &before));
  PetscCall(SolveRandomly(ksp, &reason));
  PetscCall(PetscLogEventGetPerfInfo(0, schurc_events[EVENT_RECOGNIZE], &after));
  ExpectEqual(after.count - before.count, 1);
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NaNInALaterStep(void)
{
  KSPConvergedReason reason;
  Mat                A;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(CreateStep(&A));
  PetscCall(CreateKSP(A, OPTIONS, &ksp));
  PetscCall(SolveRandomly(ksp, &reason));
  PetscCall(SetFirstRow(A, 0, (PetscReal)NAN));
  ExpectError(SolveRandomly(ksp, &reason), "NaN or Inf");
  PetscCall(SetFirstRow(A, 0, 1e-2));
  PetscCall(ExpectStep(ksp, A, "method: nodes"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TooFewIterations(void)
{
  KSPConvergedReason reason;
  Mat                A;
  KSP                ksp;

  PetscFunctionBegin;
  PetscCall(CreateStep(&A));
  PetscCall(CreateKSP(A, OPTIONS " -schurc_ksp_max_it 2", &ksp));
  PetscCall(SolveRandomly(ksp, &reason));
  ExpectEqual(reason, KSP_DIVERGED_PC_FAILED);
  PetscCall(ExpectInView(ksp, "multigrid ended with DIVERGED_ITS after 2 iterations"));
  PetscCall(KSPDestroy(&ksp));
  PetscCall(CreateKSP(A, "-ksp_type preonly -pc_type schurc -schurc_ksp_max_it 2", &ksp));
  for (int step = 1; step <= 2; ++step) {
    PetscCall(SetBarrier(A, 1e-3 / step));
    PetscCall(ExpectSolves(ksp, A, PETSC_FALSE, 0, NULL, 1e-7, NULL));
    PetscCall(ExpectInView(ksp, "fell back to a direct solver on the whole matrix: multigrid ended"));
  }
  PetscCall(KSPDestroy(&ksp));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(StepsKeepTheNodes), TEST(SymmetryComesAndGoes), TEST(NaNInALaterStep), TEST(TooFewIterations),
          TEST(ChangeInPlaceSetsUpOnce))
