#include <sys/stat.h>
#include "output.h"
#include "safe_file.h"

static bool IsSameFile(const char first[], const char second[])
{
  struct stat a, b;

  return stat(first, &a) == 0 && stat(second, &b) == 0 && a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

static void TryOutput(const Options *options, Verdict *verdict)
{
  SafeFile file;

  for (int i = 0; i < INPUT_COUNT; i++) {
    if (!IsSameFile(options->output, options->inputs[i])) continue;
    VerdictComplain(verdict, options->output, "this is one of the inputs; choose another -output");
    return;
  }
  if (SafeFileOpen(options->output, &file, verdict)) SafeFileDiscard(&file);
}

PetscErrorCode OutputCheck(const Options *options)
{
  Verdict     verdict = {0};
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (rank == 0) TryOutput(options, &verdict);
  PetscCall(VerdictShare(&verdict));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool NamesBinaryFile(const char path[])
{
  const char *suffix = strrchr(path, '.');

  return suffix && (!strcasecmp(suffix, ".petsc") || !strcasecmp(suffix, ".bin") || !strcasecmp(suffix, ".dat"));
}

static void WriteBigEndian(FILE *stream, uint64_t bits, size_t bytes)
{
  while (bytes--) putc((int)(bits >> 8 * bytes & 0xff), stream);
}

static void WriteBinaryReal(FILE *stream, double value)
{
  uint64_t bits;

  memcpy(&bits, &value, sizeof(bits));
  WriteBigEndian(stream, bits, sizeof(bits));
}

/* What VecView() writes. Its viewer would report a full disk on rank 0 alone, and leave a .info file behind. */
static void WriteBinaryVector(FILE *stream, PetscInt n, const PetscScalar values[])
{
  WriteBigEndian(stream, VEC_FILE_CLASSID, sizeof(PetscInt));
  WriteBigEndian(stream, (uint64_t)n, sizeof(PetscInt));
  for (PetscInt i = 0; i < n; i++) {
    WriteBinaryReal(stream, (double)PetscRealPart(values[i]));
    if (PetscDefined(USE_COMPLEX)) WriteBinaryReal(stream, (double)PetscImaginaryPart(values[i]));
  }
}

static void WriteTextHeader(FILE *stream, const Options *options, PetscInt n, PetscInt m)
{
  fprintf(stream, "%%%%MatrixMarket matrix array %s general\n", PetscDefined(USE_COMPLEX) ? "complex" : "real");
  for (int i = 0; i < options->phi_count; i++) {
    fprintf(stream, "%% columns %d to %d: y, u, lambda for phi = %.15g\n", FIELD_COUNT * i + 1, FIELD_COUNT * (i + 1),
            (double)options->phi[i]);
  }
  if (options->time.steps)
    fprintf(stream, "%% each column holds %" PetscInt_FMT " time steps, one after another\n", options->time.steps);
  if (m != n)
    fprintf(stream, "%% y and lambda have %" PetscInt_FMT " values and u has %" PetscInt_FMT "; zeros fill the rest\n",
            n, m);
  fprintf(stream, "%" PetscInt_FMT " %" PetscInt_FMT "\n", PetscMax(n, m), FIELD_COUNT * options->phi_count);
}

static void WriteTextColumn(FILE *stream, PetscInt rows, PetscInt n, const PetscScalar values[])
{
  for (PetscInt i = 0; i < rows; i++) {
    const PetscScalar value = i < n ? values[i] : 0;

    fprintf(stream, "%.17g", (double)PetscRealPart(value));
    if (PetscDefined(USE_COMPLEX)) fprintf(stream, " %.17g", (double)PetscImaginaryPart(value));
    putc('\n', stream);
  }
}

/* Collective; the stream is NULL except on rank 0. In a text file, x fills a column of so many rows. */
static PetscErrorCode WriteVector(FILE *stream, bool binary, PetscInt rows, Vec x)
{
  VecScatter         scatter;
  Vec                whole;
  PetscInt           n;
  const PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecScatterCreateToZero(x, &scatter, &whole));
  PetscCall(VecScatterBegin(scatter, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, x, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetLocalSize(whole, &n));
  PetscCall(VecGetArrayRead(whole, &values));
  if (stream && binary) WriteBinaryVector(stream, n, values);
  else if (stream) WriteTextColumn(stream, rows, n, values);
  PetscCall(VecRestoreArrayRead(whole, &values));
  PetscCall(VecDestroy(&whole));
  PetscCall(VecScatterDestroy(&scatter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OutputWrite(const Options *options, const Solution solutions[])
{
  const bool  binary  = NamesBinaryFile(options->output);
  Verdict     verdict = {0};
  SafeFile    file    = {0};
  PetscMPIInt rank;
  PetscInt    n, m;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCall(VecGetSize(solutions[0].fields[FIELD_STATE], &n));
  PetscCall(VecGetSize(solutions[0].fields[FIELD_CONTROL], &m));
  if (rank == 0) SafeFileOpen(options->output, &file, &verdict);
  PetscCall(VerdictShare(&verdict));
  if (rank == 0 && !binary) WriteTextHeader(file.stream, options, n, m);
  for (PetscInt i = 0; i < options->phi_count; i++) {
    for (int field = 0; field < FIELD_COUNT; field++)
      PetscCall(WriteVector(file.stream, binary, PetscMax(n, m), solutions[i].fields[field]));
  }
  if (rank == 0) SafeFileCommit(&file, &verdict);
  PetscCall(VerdictShare(&verdict));
  PetscFunctionReturn(PETSC_SUCCESS);
}
