#include <inttypes.h>
#include "inputs.h"
#include "verdict.h"

#define SHAPE "%" PRId64 " x %" PRId64

static bool ReadFile(const char path[], MatrixFile *file, Verdict *verdict)
{
  ReadError error;
  char      place[PETSC_MAX_PATH_LEN + 24];

  if (MatrixFileRead(path, file, &error)) return true;
  snprintf(place, sizeof(place), "%s:%ld", path, error.line);
  return VerdictComplain(verdict, error.line ? place : path, "%s", error.cause);
}

static bool IsVector(const MatrixFile *file, int64_t length)
{
  return (file->rows == length && file->columns == 1) || (file->rows == 1 && file->columns == length);
}

/* V has a diagonal, so its file bounds the number of unknowns, which in turn bounds every other shape. */
static bool CheckMassShape(const char path[], const MatrixFile *V, Verdict *verdict)
{
  if (V->rows != V->columns)
    return VerdictComplain(verdict, path, "V is " SHAPE "; it must be square", V->rows, V->columns);
  if ((uint64_t)V->rows > V->count) {
    return VerdictComplain(verdict, path, "V has %" PRId64 " rows but %zu nonzeros; it must be positive definite",
                           V->rows, V->count);
  }
  return true;
}

static bool CheckShape(Input input, const char path[], const MatrixFile *file, int64_t n, Verdict *verdict)
{
  const int64_t rows = file->rows, columns = file->columns;

  switch (input) {
  case INPUT_V:
    return CheckMassShape(path, file, verdict);
  case INPUT_K:
    if (rows == n && columns == n) return true;
    return VerdictComplain(verdict, path, "K is " SHAPE "; it must be " SHAPE ", as V is", rows, columns, n, n);
  case INPUT_RHS:
    if (IsVector(file, 3 * n) || (rows == n && columns == 3)) return true;
    return VerdictComplain(verdict, path,
                           "the right-hand side is " SHAPE "; it must be %" PRId64 " x 1 or %" PRId64 " x 3", rows,
                           columns, 3 * n, n);
  case INPUT_COORDINATES:
    if ((columns == 2 || columns == 3) && n % columns == 0 && rows == n / columns) return true;
    return VerdictComplain(verdict, path,
                           "the coordinates are " SHAPE "; give one row a node and 2 or 3 columns, %" PRId64
                           " values in all",
                           rows, columns, n);
  default:
    if (IsVector(file, n)) return true;
    return VerdictComplain(verdict, path, "this is " SHAPE "; it must be a vector of V's size, %" PRId64, rows, columns,
                           n);
  }
}

static bool CheckRange(Input input, const char path[], const MatrixFile *file, Verdict *verdict)
{
  const bool is_matrix = input == INPUT_K || input == INPUT_V;

  if (is_matrix && (file->rows > PETSC_MAX_INT / 3 || file->count > PETSC_MAX_INT)) {
    return VerdictComplain(verdict, path, "this is too large for PetscInt; use a PETSc with 64-bit indices");
  }
  for (size_t k = 0; k < file->count; k++) {
    if (file->entries[k].imaginary == 0) continue;
    if (is_matrix || input == INPUT_COORDINATES)
      return VerdictComplain(verdict, path, "the values are complex; they must be real");
    if (!PetscDefined(USE_COMPLEX)) {
      return VerdictComplain(verdict, path, "the values are complex; use a schurc-solve built for a complex PETSc");
    }
  }
  return true;
}

/* The usual cause is a symmetric matrix saved by one triangle, in a format that does not say so. */
static bool CheckBothTriangles(const char path[], const MatrixFile *file, Verdict *verdict)
{
  bool below = false, above = false;

  for (size_t k = 0; k < file->count; k++) {
    below |= file->entries[k].row > file->entries[k].column;
    above |= file->entries[k].row < file->entries[k].column;
  }
  if (below == above) return true;
  return VerdictComplain(verdict, path, "the matrix is triangular; write both triangles, or call the file symmetric");
}

static bool ChooseBlockSize(const Options *options, Inputs *inputs, Verdict *verdict)
{
  const PetscInt dimension = (PetscInt)inputs->files[INPUT_COORDINATES].columns;

  inputs->block_size = dimension ? dimension : options->block_size;
  if (options->block_size != 1 && options->block_size != inputs->block_size) {
    return VerdictComplain(verdict, "-block_size", "the coordinates have %" PetscInt_FMT " columns; leave it out",
                           dimension);
  }
  if (inputs->unknowns % inputs->block_size == 0) return true;
  return VerdictComplain(verdict, "-block_size", "it must divide the number of unknowns, %" PetscInt_FMT,
                         inputs->unknowns);
}

static bool ReadAll(const Options *options, Inputs *inputs, Verdict *verdict)
{
  for (Input input = 0; input < INPUT_COUNT; input++) {
    const char *path = options->inputs[input];
    MatrixFile *file = &inputs->files[input];

    if (!path[0]) continue;
    if (!ReadFile(path, file, verdict)) return false;
    if (!CheckShape(input, path, file, inputs->files[INPUT_V].rows, verdict)) return false;
    if (!CheckRange(input, path, file, verdict)) return false;
    if ((input == INPUT_K || input == INPUT_V) && !CheckBothTriangles(path, file, verdict)) return false;
  }
  inputs->unknowns = (PetscInt)inputs->files[INPUT_V].rows;
  return ChooseBlockSize(options, inputs, verdict);
}

PetscErrorCode InputsRead(const Options *options, Inputs *inputs)
{
  Verdict     verdict = {0};
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  *inputs = (Inputs){0};
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  if (rank == 0) ReadAll(options, inputs, &verdict);
  PetscCall(VerdictShare(&verdict));
  PetscCallMPI(MPI_Bcast(&inputs->unknowns, 1, MPIU_INT, 0, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Bcast(&inputs->block_size, 1, MPIU_INT, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
