#include "inputs.h"
#include "problem.h"

static PetscScalar EntryValue(const MatrixEntry *entry)
{
#if defined(PETSC_USE_COMPLEX)
  return PetscCMPLX(entry->real, entry->imaginary);
#else
  return entry->real;
#endif
}

/* As many controls as unknowns are laid out like those, since V may have to fit both. */
static PetscErrorCode SetSizes(const Inputs *inputs, Input input, Mat A)
{
  const PetscInt rows    = input == INPUT_R || input == INPUT_N ? inputs->controls : inputs->unknowns;
  const PetscInt columns = input == INPUT_R || input == INPUT_B ? inputs->controls : inputs->unknowns;

  PetscFunctionBeginUser;
  PetscCall(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, rows, columns));
  PetscCall(MatSetBlockSizes(A, rows == inputs->unknowns ? inputs->block_size : 1,
                             columns == inputs->unknowns ? inputs->block_size : 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frees the file. */
static PetscErrorCode CreateMatrix(Inputs *inputs, Input input, Mat *A)
{
  MatrixFile  *file  = &inputs->files[input];
  const size_t count = file->count;
  PetscInt    *rows, *columns;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(PetscMalloc3(count, &rows, count, &columns, count, &values));
  for (size_t k = 0; k < count; k++) {
    rows[k]    = (PetscInt)file->entries[k].row;
    columns[k] = (PetscInt)file->entries[k].column;
    values[k]  = EntryValue(&file->entries[k]);
  }
  MatrixFileFree(file);
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(SetSizes(inputs, input, *A));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSetPreallocationCOO(*A, (PetscCount)count, rows, columns));
  PetscCall(MatSetValuesCOO(*A, values, INSERT_VALUES));
  PetscCall(PetscFree3(rows, columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates a vector in the layout of each matrix, from a file that lists one after another. Coordinates are read node by
   node, and all else column by column. An absent file gives zeros. */
static PetscErrorCode CreateVectors(const Inputs *inputs, Input input, int count, const Mat layouts[], Vec vectors[])
{
  const MatrixFile *file               = &inputs->files[input];
  PetscInt          sizes[FIELD_COUNT] = {0};

  PetscFunctionBeginUser;
  for (int i = 0; i < count; i++) {
    PetscCall(MatCreateVecs(layouts[i], &vectors[i], NULL));
    PetscCall(VecGetSize(vectors[i], &sizes[i]));
  }
  for (size_t k = 0; k < file->count; k++) {
    const MatrixEntry *entry = &file->entries[k];
    int                i     = 0;
    int64_t            place = input == INPUT_COORDINATES ? entry->row * file->columns + entry->column
                                                          : entry->column * file->rows + entry->row;

    while (i + 1 < count && place >= sizes[i]) place -= sizes[i++];
    PetscCall(VecSetValue(vectors[i], (PetscInt)place, EntryValue(entry), ADD_VALUES));
  }
  for (int i = 0; i < count; i++) {
    PetscCall(VecAssemblyBegin(vectors[i]));
    PetscCall(VecAssemblyEnd(vectors[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To rounding, by comparing A x with A^T x, or A^H x, for a random x. Each row counts on its own scale, or a penalty in
   one would hide all the others. */
static PetscErrorCode IsSymmetric(Mat A, PetscBool conjugate, PetscBool *symmetric)
{
  Vec       x, product, difference;
  PetscReal size, asymmetry;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, &product));
  PetscCall(VecDuplicate(x, &difference));
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(MatMult(A, x, product));
  PetscCall((conjugate ? MatMultHermitianTranspose : MatMultTranspose)(A, x, difference));
  PetscCall(VecAXPY(difference, -1, product));
  PetscCall(MatGetRowMaxAbs(A, x, NULL));
  PetscCall(VecReciprocal(x));
  PetscCall(VecPointwiseMult(product, product, x));
  PetscCall(VecPointwiseMult(difference, difference, x));
  PetscCall(VecNorm(product, NORM_2, &size));
  PetscCall(VecNorm(difference, NORM_2, &asymmetry));
  *symmetric = asymmetry <= 1e-12 * size ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&product));
  PetscCall(VecDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckSymmetric(const Options *options, Input input, Mat A)
{
  PetscBool symmetric = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(IsSymmetric(A, input == INPUT_K ? PETSC_FALSE : PETSC_TRUE, &symmetric));
  PetscCheck(symmetric, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG,
             "%s: %s is not symmetric%s; remove the Dirichlet unknowns from its rows and columns alike",
             options->inputs[input], InputName(input),
             PetscDefined(USE_COMPLEX) && input != INPUT_K ? " or, if complex, Hermitian" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckDiagonal(const Options *options, Input input, Mat A)
{
  Vec       diagonal;
  PetscInt  row;
  PetscReal least;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &diagonal, NULL));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecMin(diagonal, &row, &least));
  PetscCall(VecDestroy(&diagonal));
  PetscCheck(least > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG,
             "%s: %s has %g on its diagonal in row %" PetscInt_FMT ", counted from 1; it must be positive definite",
             options->inputs[input], InputName(input), (double)least, row + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrices(const Options *options, Inputs *inputs, Mat matrices[MATRIX_COUNT])
{
  PetscFunctionBeginUser;
  for (Input input = 0; input < MATRIX_COUNT; input++) {
    const bool definite = input == INPUT_V || input == INPUT_R;

    if (options->inputs[input][0]) {
      PetscCall(CreateMatrix(inputs, input, &matrices[input]));
      if (definite) PetscCall(CheckDiagonal(options, input, matrices[input]));
      if (definite || input == INPUT_Q) PetscCall(CheckSymmetric(options, input, matrices[input]));
    } else if (input == INPUT_Q || input == INPUT_R || input == INPUT_B) {
      matrices[input] = matrices[INPUT_V];
      PetscCall(PetscObjectReference((PetscObject)matrices[input]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachRigidBodyModes(const Inputs *inputs, Mat K)
{
  Vec          coordinates;
  MatNullSpace modes;

  PetscFunctionBeginUser;
  PetscCall(CreateVectors(inputs, INPUT_COORDINATES, 1, &K, &coordinates));
  PetscCall(MatNullSpaceCreateRigidBody(coordinates, &modes));
  PetscCall(MatSetNearNullSpace(K, modes));
  PetscCall(MatNullSpaceDestroy(&modes));
  PetscCall(VecDestroy(&coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (f, g, d) = (Q target, 0, source). */
static PetscErrorCode CreateRhsFromTarget(const Inputs *inputs, Problem *problem)
{
  const Mat *matrices = problem->matrices;

  PetscFunctionBeginUser;
  PetscCall(CreateVectors(inputs, INPUT_TARGET, 1, &matrices[INPUT_K], &problem->target));
  PetscCall(CreateVectors(inputs, INPUT_SOURCE, 1, &matrices[INPUT_K], &problem->rhs[FIELD_ADJOINT]));
  PetscCall(MatCreateVecs(matrices[INPUT_B], &problem->rhs[FIELD_CONTROL], &problem->rhs[FIELD_STATE]));
  PetscCall(MatMult(matrices[INPUT_Q], problem->target, problem->rhs[FIELD_STATE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank has all the steps of its rows of K. A file with one column serves every step. */
static PetscErrorCode CreateSteps(const Inputs *inputs, Input input, const Problem *problem, Vec *field)
{
  const MatrixFile *file     = &inputs->files[input];
  const PetscInt    steps    = problem->time.steps;
  const bool        constant = file->rows * file->columns == inputs->unknowns;
  PetscLayout       layout;

  PetscFunctionBeginUser;
  PetscCall(MatGetLayouts(problem->matrices[INPUT_K], &layout, NULL));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, steps * layout->n, PETSC_DETERMINE, field));
  for (const MatrixEntry *entry = file->entries; entry && entry < file->entries + file->count; entry++) {
    const PetscInt first = constant ? 0 : (PetscInt)entry->column, end = constant ? steps : first + 1;
    PetscMPIInt    owner;
    PetscInt       local;

    PetscCall(PetscLayoutFindOwnerIndex(layout, (PetscInt)(constant ? entry->row + entry->column : entry->row), &owner,
                                        &local));
    for (PetscInt k = first, *range = layout->range + owner; k < end; k++)
      PetscCall(
          VecSetValue(*field, steps * range[0] + k * (range[1] - range[0]) + local, EntryValue(entry), ADD_VALUES));
  }
  PetscCall(VecAssemblyBegin(*field));
  PetscCall(VecAssemblyEnd(*field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVectorsInTime(const Options *options, const Inputs *inputs, Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(CheckSymmetric(options, INPUT_K, problem->matrices[INPUT_K]));
  PetscCheck(inputs->unknowns <= PETSC_MAX_INT / FIELD_COUNT / problem->time.steps, PETSC_COMM_WORLD, PETSC_ERR_SUP,
             "so many steps are too large for PetscInt; use a PETSc with 64-bit indices");
  PetscCall(CreateSteps(inputs, INPUT_TARGET, problem, &problem->target));
  PetscCall(CreateSteps(inputs, INPUT_SOURCE, problem, &problem->source));
  if (options->inputs[INPUT_INITIAL][0])
    PetscCall(CreateVectors(inputs, INPUT_INITIAL, 1, &problem->matrices[INPUT_K], &problem->initial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemLoad(const Options *options, Problem *problem)
{
  Inputs inputs;
  Mat    K, R;

  PetscFunctionBeginUser;
  *problem = (Problem){.general = OptionsAreGeneral(options), .time = options->time};
  PetscCall(InputsRead(options, &inputs));
  PetscCall(CreateMatrices(options, &inputs, problem->matrices));
  K = problem->matrices[INPUT_K];
  R = problem->matrices[INPUT_R];
  PetscCall(IsSymmetric(K, PETSC_FALSE, &problem->symmetric));
  if (options->inputs[INPUT_COORDINATES][0]) PetscCall(AttachRigidBodyModes(&inputs, K));
  if (problem->time.steps) PetscCall(CreateVectorsInTime(options, &inputs, problem));
  else if (options->inputs[INPUT_RHS][0])
    PetscCall(CreateVectors(&inputs, INPUT_RHS, FIELD_COUNT, (Mat[]){K, R, K}, problem->rhs));
  else PetscCall(CreateRhsFromTarget(&inputs, problem));
  for (int i = 0; i < INPUT_COUNT; i++) MatrixFileFree(&inputs.files[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBeginUser;
  for (int i = 0; i < MATRIX_COUNT; i++) PetscCall(MatDestroy(&problem->matrices[i]));
  PetscCall(VecDestroy(&problem->target));
  PetscCall(VecDestroy(&problem->source));
  PetscCall(VecDestroy(&problem->initial));
  for (int i = 0; i < FIELD_COUNT; i++) PetscCall(VecDestroy(&problem->rhs[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
