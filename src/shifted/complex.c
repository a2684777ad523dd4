#include "shifted/complex.h"

#define PARTS ((PetscInt)(sizeof(PetscComplex) / sizeof(PetscScalar)))

PetscErrorCode ComplexMatCreate(MPI_Comm comm, PetscInt n, MatType type, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, PARTS * n, PARTS * n, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*A, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Put(PetscScalar matrix[], size_t order, size_t i, size_t j, PetscComplex z)
{
#if defined(PETSC_USE_COMPLEX)
  matrix[i * order + j] = z;
#else
  PetscScalar *block = matrix + 2 * (i * order + j);

  block[0] = block[order + 1] = PetscRealPartComplex(z);
  block[order]                = PetscImaginaryPartComplex(z);
  block[1]                    = -block[order];
#endif
}

PetscErrorCode ComplexMatAddSymmetric(Mat A, PetscInt size, const PetscInt indices[], const PetscComplex packed[])
{
  const size_t order = (size_t)PARTS * (size_t)size;
  PetscScalar *matrix;
  PetscInt    *rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(order * order, &matrix, order, &rows));
  for (PetscInt r = 0; r < PARTS * size; ++r) rows[r] = PARTS * indices[r / PARTS] + r % PARTS;
  for (size_t j = 0; j < (size_t)size; ++j)
    for (size_t i = j; i < (size_t)size; ++i, ++packed) {
      Put(matrix, order, i, j, *packed);
      Put(matrix, order, j, i, *packed);
    }
  PetscCall(MatSetValues(A, (PetscInt)order, rows, (PetscInt)order, rows, matrix, ADD_VALUES));
  PetscCall(PetscFree2(matrix, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ComplexVecCreateWithArray(MPI_Comm comm, PetscInt n, PetscComplex values[], Vec *x)
{
  return VecCreateMPIWithArray(comm, 1, PARTS * n, PETSC_DECIDE, (PetscScalar *)values, x);
}
