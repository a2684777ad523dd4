#include <inttypes.h>
#include "inputs.h"
#include "verdict.h"

#define SHAPE "%" PRId64 " x %" PRId64

typedef struct {
  int64_t unknowns, controls, steps;
} Sizes;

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

/* V, R and K have a diagonal, so their files bound the numbers of unknowns, which in turn bound every other shape. */
static bool TakeSize(Input input, const char path[], const MatrixFile *file, int64_t *size, Verdict *verdict)
{
  const char *name = InputName(input);

  if (file->rows != file->columns)
    return VerdictComplain(verdict, path, "%s is " SHAPE "; it must be square", name, file->rows, file->columns);
  if ((uint64_t)file->rows > file->count) {
    return VerdictComplain(verdict, path, "%s has %" PRId64 " rows but %zu nonzeros; it must %s", name, file->rows,
                           file->count, input == INPUT_K ? "have an entry in every row" : "be positive definite");
  }
  *size = file->rows;
  return true;
}

static bool CheckMatrixShape(Input input, const Options *options, const MatrixFile *file, Sizes *sizes,
                             Verdict *verdict)
{
  const char   *path = options->inputs[input], *reason = options->inputs[INPUT_V][0] ? "as V is" : "as K is";
  const int64_t rows    = input == INPUT_N ? sizes->controls : sizes->unknowns;
  const int64_t columns = input == INPUT_B ? sizes->controls : sizes->unknowns;

  if (input == (options->inputs[INPUT_V][0] ? INPUT_V : INPUT_K))
    return TakeSize(input, path, file, &sizes->unknowns, verdict) &&
           TakeSize(input, path, file, &sizes->controls, verdict);
  if (input == INPUT_R && options->inputs[INPUT_B][0]) return TakeSize(input, path, file, &sizes->controls, verdict);
  if (file->rows == rows && file->columns == columns) return true;
  if (input == INPUT_R) reason = "unless you name -B too";
  if (input == INPUT_B) reason = options->inputs[INPUT_R][0] ? "K's rows by R's columns" : "unless you name -R too";
  if (input == INPUT_N) reason = "the controls by the state's unknowns";
  return VerdictComplain(verdict, path, "%s is " SHAPE "; it must be " SHAPE ", %s", InputName(input), file->rows,
                         file->columns, rows, columns, reason);
}

static bool CheckVectorShape(Input input, const char path[], const MatrixFile *file, Sizes sizes, Verdict *verdict)
{
  const int64_t rows = file->rows, columns = file->columns, n = sizes.unknowns, m = sizes.controls;

  switch (input) {
  case INPUT_RHS:
    if (IsVector(file, 2 * n + m) || (rows == n && m == n && columns == 3)) return true;
    if (m != n)
      return VerdictComplain(verdict, path,
                             "the right-hand side is " SHAPE "; it must be %" PRId64 " x 1: f, g, then d", rows,
                             columns, 2 * n + m);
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
    if (sizes.steps && input != INPUT_INITIAL)
      return (rows == n && columns == sizes.steps) ||
             VerdictComplain(verdict, path,
                             "this is " SHAPE "; it must be " SHAPE ", a column for each step, or one column for all",
                             rows, columns, n, sizes.steps);
    return VerdictComplain(verdict, path, "this is " SHAPE "; it must be a vector of K's size, %" PRId64, rows, columns,
                           n);
  }
}

static bool CheckRange(Input input, const char path[], const MatrixFile *file, Verdict *verdict)
{
  const bool is_matrix = input < MATRIX_COUNT;

  if (is_matrix && (file->rows > PETSC_MAX_INT / 3 || file->count > PETSC_MAX_INT)) {
    return VerdictComplain(verdict, path, "this is too large for PetscInt; use a PETSc with 64-bit indices");
  }
  for (size_t k = 0; k < file->count; k++) {
    if (file->entries[k].imaginary == 0) continue;
    if (input == INPUT_COORDINATES) return VerdictComplain(verdict, path, "the values are complex; they must be real");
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
  Sizes sizes = {.steps = options->time.steps};

  for (Input input = 0; input < INPUT_COUNT; input++) {
    const char *path      = options->inputs[input];
    MatrixFile *file      = &inputs->files[input];
    const bool  is_matrix = input < MATRIX_COUNT;

    if (!path[0]) continue;
    if (!ReadFile(path, file, verdict)) return false;
    if (is_matrix && !CheckMatrixShape(input, options, file, &sizes, verdict)) return false;
    if (!is_matrix && !CheckVectorShape(input, path, file, sizes, verdict)) return false;
    if (!CheckRange(input, path, file, verdict)) return false;
    if (is_matrix && input != INPUT_B && input != INPUT_N && !CheckBothTriangles(path, file, verdict)) return false;
  }
  inputs->unknowns = (PetscInt)sizes.unknowns;
  inputs->controls = (PetscInt)sizes.controls;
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
  PetscCallMPI(MPI_Bcast(&inputs->controls, 1, MPIU_INT, 0, PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Bcast(&inputs->block_size, 1, MPIU_INT, 0, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}
