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
  PetscCall(MatSetSizes(*A, PETSC_DECIDE, PETSC_DECIDE, inputs->unknowns, inputs->unknowns));
  PetscCall(MatSetBlockSize(*A, inputs->block_size));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSetPreallocationCOO(*A, (PetscCount)count, rows, columns));
  PetscCall(MatSetValuesCOO(*A, values, INSERT_VALUES));
  PetscCall(PetscFree3(rows, columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Creates vectors of K's layout from a file that lists one after another. Coordinates are read node by node, and all
   else column by column. An absent file gives zeros. */
static PetscErrorCode CreateVectors(const Inputs *inputs, Input input, Mat K, int count, Vec vectors[])
{
  const MatrixFile *file = &inputs->files[input];
  const int64_t     n    = inputs->unknowns;

  PetscFunctionBeginUser;
  for (int i = 0; i < count; i++) PetscCall(MatCreateVecs(K, &vectors[i], NULL));
  for (size_t k = 0; k < file->count; k++) {
    const MatrixEntry *entry = &file->entries[k];
    const int64_t      place = input == INPUT_COORDINATES ? entry->row * file->columns + entry->column
                                                          : entry->column * file->rows + entry->row;

    PetscCall(VecSetValue(vectors[place / n], (PetscInt)(place % n), EntryValue(entry), ADD_VALUES));
  }
  for (int i = 0; i < count; i++) {
    PetscCall(VecAssemblyBegin(vectors[i]));
    PetscCall(VecAssemblyEnd(vectors[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To rounding, by comparing A x with A^T x for a random x. Each row counts on its own scale, or a penalty in one
   would hide all the others. */
static PetscErrorCode IsSymmetric(Mat A, PetscBool *symmetric)
{
  Vec       x, product, difference;
  PetscReal size, asymmetry;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(A, &x, &product));
  PetscCall(VecDuplicate(x, &difference));
  PetscCall(VecSetRandom(x, NULL));
  PetscCall(MatMult(A, x, product));
  PetscCall(MatMultTranspose(A, x, difference));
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

static PetscErrorCode CheckMass(const char path[], Mat V)
{
  Vec       diagonal;
  PetscInt  row;
  PetscReal least;
  PetscBool symmetric;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(V, &diagonal, NULL));
  PetscCall(MatGetDiagonal(V, diagonal));
  PetscCall(VecMin(diagonal, &row, &least));
  PetscCall(VecDestroy(&diagonal));
  PetscCheck(least > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG,
             "%s: V has %g on its diagonal in row %" PetscInt_FMT ", counted from 1; it must be positive definite",
             path, (double)least, row + 1);
  PetscCall(IsSymmetric(V, &symmetric));
  PetscCheck(symmetric, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG,
             "%s: V is not symmetric; remove the Dirichlet unknowns from its rows and columns alike", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachRigidBodyModes(const Inputs *inputs, Mat K)
{
  Vec          coordinates;
  MatNullSpace modes;

  PetscFunctionBeginUser;
  PetscCall(CreateVectors(inputs, INPUT_COORDINATES, K, 1, &coordinates));
  PetscCall(MatNullSpaceCreateRigidBody(coordinates, &modes));
  PetscCall(MatSetNearNullSpace(K, modes));
  PetscCall(MatNullSpaceDestroy(&modes));
  PetscCall(VecDestroy(&coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (f, g, d) = (V target, 0, source). */
static PetscErrorCode CreateRhsFromTarget(const Inputs *inputs, Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(CreateVectors(inputs, INPUT_TARGET, problem->K, 1, &problem->target));
  PetscCall(CreateVectors(inputs, INPUT_SOURCE, problem->K, 1, &problem->rhs[FIELD_ADJOINT]));
  PetscCall(MatCreateVecs(problem->K, &problem->rhs[FIELD_STATE], &problem->rhs[FIELD_CONTROL]));
  PetscCall(MatMult(problem->V, problem->target, problem->rhs[FIELD_STATE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemLoad(const Options *options, Problem *problem)
{
  Inputs inputs;

  PetscFunctionBeginUser;
  *problem = (Problem){0};
  PetscCall(InputsRead(options, &inputs));
  PetscCall(CreateMatrix(&inputs, INPUT_K, &problem->K));
  PetscCall(CreateMatrix(&inputs, INPUT_V, &problem->V));
  PetscCall(CheckMass(options->inputs[INPUT_V], problem->V));
  PetscCall(IsSymmetric(problem->K, &problem->symmetric));
  if (options->inputs[INPUT_COORDINATES][0]) PetscCall(AttachRigidBodyModes(&inputs, problem->K));
  if (options->inputs[INPUT_RHS][0])
    PetscCall(CreateVectors(&inputs, INPUT_RHS, problem->K, FIELD_COUNT, problem->rhs));
  else PetscCall(CreateRhsFromTarget(&inputs, problem));
  for (int i = 0; i < INPUT_COUNT; i++) MatrixFileFree(&inputs.files[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProblemDestroy(Problem *problem)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&problem->K));
  PetscCall(MatDestroy(&problem->V));
  PetscCall(VecDestroy(&problem->target));
  for (int i = 0; i < FIELD_COUNT; i++) PetscCall(VecDestroy(&problem->rhs[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
