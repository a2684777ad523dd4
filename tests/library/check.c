#include "check.h"
#include "sys/hash.h"

static char caught[2048];

static PetscErrorCode Remember(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                               PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type,
                               const char *message, PETSC_UNUSED void *context)
{
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(caught, sizeof(caught), "%s", message);
  return code;
}

PetscErrorCode CatchErrors(void)
{
  caught[0] = '\0';
  return PetscPushErrorHandler(Remember, NULL);
}

PetscErrorCode CheckCaught(PetscErrorCode code, const char text[], const char call[])
{
  PetscFunctionBegin;
  PetscCall(PetscPopErrorHandler());
  Expect(text[0], "Every error of %s would match an empty text", call);
  Expect(code, "%s succeeded, and should have failed with \"%s\"", call, text);
  Expect(strstr(caught, text), "%s failed with \"%s\", which lacks \"%s\"", call, caught, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int RunTests(int argc, char **argv, size_t count, const Test tests[])
{
  char      only[128] = "";
  PetscBool selected;
  size_t    ran = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, "-only <name> runs one test\n"));
  PetscCall(SchurcInitializePackage());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-only", only, sizeof(only), &selected));
  for (size_t t = 0; t < count; ++t) {
    if (selected && strcmp(only, tests[t].name) != 0) continue;
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s\n", tests[t].name));
    PetscCallAbort(PETSC_COMM_WORLD, tests[t].run());
    ++ran;
  }
  PetscCheck(ran, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "No test is named \"%s\": run without -only to see the names",
             only);
  PetscCall(PetscFinalize());
  return 0;
}

PetscReal Draw(uint64_t *state)
{
  *state += 1;
  return (PetscReal)(HashMix(HashMix(7, *state), 3) >> 11) * 0x1p-52 - 1.0;
}

PetscInt DrawBelow(uint64_t *state, PetscInt n)
{
  return (PetscInt)(0.5 * (Draw(state) + 1.0) * (PetscReal)n);
}

PetscReal DrawScale(uint64_t *state)
{
  const PetscReal sign = Draw(state) < 0.0 ? -1.0 : 1.0;

  return sign * PetscPowReal(10.0, Draw(state));
}

PetscErrorCode VecSetRandomly(Vec x, PetscInt seed)
{
  PetscInt     first, end;
  PetscScalar *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt i = first; i < end; ++i) {
    uint64_t        state = ((uint64_t)seed << 40) + 2 * (uint64_t)i;
    const PetscReal re    = Draw(&state);

    values[i - first] = (PetscScalar)__builtin_complex(re, Draw(&state));
  }
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CreateKSP(Mat A, const char options[], KSP *ksp)
{
  char          *words, *rest;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm((PetscObject)A), ksp));
  PetscCall(KSPSetOperators(*ksp, A, A));
  PetscCall(PetscOptionsInsertString(NULL, options));
  error = KSPSetFromOptions(*ksp);
  PetscCall(PetscStrallocpy(options, &words));
  for (const char *word = strtok_r(words, " ", &rest); word; word = strtok_r(NULL, " ", &rest))
    if (word[0] == '-' && word[1] >= 'a') PetscCall(PetscOptionsClearValue(NULL, word));
  PetscCall(PetscFree(words));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All of A on every rank, by columns. */
static PetscErrorCode GatherDense(Mat A, PetscBool transpose, Mat *dense)
{
  PetscInt     N, first, end;
  PetscScalar *entries;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &N, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, N, N, NULL, dense));
  PetscCall(MatDenseGetArray(*dense, &entries));
  for (PetscInt i = first; i < end; ++i) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           count;

    PetscCall(MatGetRow(A, i, &count, &columns, &values));
    for (PetscInt k = 0; k < count; ++k) entries[transpose ? i * N + columns[k] : columns[k] * N + i] = values[k];
    PetscCall(MatRestoreRow(A, i, &count, &columns, &values));
  }
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, entries, (int)(N * N), MPIU_SCALAR, MPIU_SUM, PetscObjectComm((PetscObject)A)));
  PetscCall(MatDenseRestoreArray(*dense, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rows are scaled, for the sake of penalties, and the solution is refined. */
static PetscErrorCode SolveSequentially(Mat dense, Vec b, Vec x)
{
  Vec scale, r, correction;
  Mat lu;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(dense, &scale, &r));
  PetscCall(VecDuplicate(r, &correction));
  PetscCall(MatGetRowMaxAbs(dense, scale, NULL));
  PetscCall(VecAbs(scale));
  PetscCall(VecReciprocal(scale));
  PetscCall(MatDiagonalScale(dense, scale, NULL));
  PetscCall(VecPointwiseMult(b, b, scale));
  PetscCall(MatDuplicate(dense, MAT_COPY_VALUES, &lu));
  PetscCall(MatLUFactor(lu, NULL, NULL, NULL));
  PetscCall(VecZeroEntries(x));
  for (int pass = 0; pass < 3; ++pass) {
    PetscCall(MatResidual(dense, b, x, r));
    PetscCall(MatSolve(lu, r, correction));
    PetscCall(VecAXPY(x, 1.0, correction));
  }
  PetscCall(MatDestroy(&lu));
  PetscCall(VecDestroy(&scale));
  PetscCall(VecDestroy(&r));
  PetscCall(VecDestroy(&correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveDensely(Mat A, PetscBool transpose, Vec b, Vec x)
{
  Vec        all_b, all_x;
  VecScatter gather;
  Mat        aij, dense;

  PetscFunctionBegin;
  PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &aij));
  PetscCall(GatherDense(aij, transpose, &dense));
  PetscCall(VecScatterCreateToAll(b, &gather, &all_b));
  PetscCall(VecScatterBegin(gather, b, all_b, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(gather, b, all_b, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecDuplicate(all_b, &all_x));
  PetscCall(SolveSequentially(dense, all_b, all_x));
  PetscCall(VecScatterBegin(gather, all_x, x, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(gather, all_x, x, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterDestroy(&gather));
  PetscCall(VecDestroy(&all_b));
  PetscCall(VecDestroy(&all_x));
  PetscCall(MatDestroy(&aij));
  PetscCall(MatDestroy(&dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NormOn(Vec x, IS is, PetscReal *norm)
{
  Vec part = x;

  PetscFunctionBegin;
  if (is) PetscCall(VecGetSubVector(x, is, &part));
  PetscCall(VecNorm(part, NORM_2, norm));
  if (is) PetscCall(VecRestoreSubVector(x, is, &part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RelativeError(Vec x, Vec reference, IS is, PetscReal *error)
{
  Vec       difference;
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &difference));
  PetscCall(VecWAXPY(difference, -1.0, reference, x));
  PetscCall(NormOn(difference, is, error));
  PetscCall(NormOn(reference, is, &size));
  *error /= size;
  PetscCall(VecDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectSolves(KSP ksp, Mat A, PetscBool transpose, PetscInt count, const IS fields[], PetscReal tolerance,
                            PetscInt *iterations)
{
  KSPConvergedReason reason;
  Vec                x, b, reference;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecDuplicate(x, &reference));
  PetscCall(VecSetRandomly(b, 1));
  PetscCall(SolveDensely(A, transpose, b, reference));
  PetscCall((transpose ? KSPSolveTranspose : KSPSolve)(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  Expect(reason > 0, "The solve ended with %s", KSPConvergedReasons[reason]);
  for (PetscInt f = 0; f < PetscMax(count, 1); ++f) {
    PetscReal error;

    PetscCall(RelativeError(x, reference, count ? fields[f] : NULL, &error));
    Expect(error <= tolerance, "Field %" PetscInt_FMT " is off by %g", f, (double)error);
  }
  if (iterations) PetscCall(KSPGetIterationNumber(ksp, iterations));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(VecDestroy(&reference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveRandomly(KSP ksp, KSPConvergedReason *reason)
{
  Vec x, b;
  Mat A;

  PetscFunctionBegin;
  PetscCall(KSPGetOperators(ksp, &A, NULL));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecSetRandomly(b, 2));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, reason));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExpectInView(KSP ksp, const char text[])
{
  PetscViewer viewer;
  PetscMPIInt rank;
  char       *view = NULL;
  size_t      length;
  FILE       *stream = open_memstream(&view, &length);
  PetscBool   found;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)ksp), &rank));
  PetscCall(PetscViewerASCIIOpenWithFILE(PetscObjectComm((PetscObject)ksp), stream, &viewer));
  PetscCall(KSPView(ksp, viewer));
  PetscCall(PetscViewerDestroy(&viewer));
  Expect(!fclose(stream), "The view could not be written");
  found = (PetscBool)(text[0] && (rank != 0 || strstr(view, text)));
  if (!found) PetscCall(PetscPrintf(PETSC_COMM_SELF, "%s", view));
  free(view);
  Expect(found, "The view above lacks \"%s\"", text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyThrough(Mat shell, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatMult(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HideEntries(Mat A, Mat *shell)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &n, NULL));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)A), n, n, PETSC_DETERMINE, PETSC_DETERMINE, A, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (MatOperationPointer)MultiplyThrough));
  PetscFunctionReturn(PETSC_SUCCESS);
}
