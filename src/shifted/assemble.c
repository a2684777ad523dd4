/* Shifted matrices with explicit entries. */
#include "mat/as_aij.h"
#include "mat/symmetry.h"
#include "mat/rows.h"
#include "shifted/shifted.h"

static PetscErrorCode Combine(const Shifted *shifted, PetscScalar sigma, Mat *sum)
{
  PetscBool symmetric = shifted->same_K;

  PetscFunctionBegin;
  if (symmetric) PetscCall(MatProbeSymmetry(shifted->K, &symmetric));
  PetscCall(MatDuplicate(shifted->K, MAT_COPY_VALUES, sum));
  PetscCall(MatSetOption(*sum, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  if (shifted->V) PetscCall(MatAXPY(*sum, sigma, shifted->V, UNKNOWN_NONZERO_PATTERN));
  PetscCall(MatPassNearNullSpace(shifted->K, *sum));
  PetscCall(MatSetOption(*sum, MAT_SPD, PETSC_FALSE));
  PetscCall(MatSetOption(*sum, MAT_SYMMETRIC, symmetric));
  if (PetscImaginaryPart(sigma) != 0.0) PetscCall(MatSetOption(*sum, MAT_HERMITIAN, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftedAssembleReal(const Shifted *shifted, Mat *H)
{
  return Combine(shifted,
                 PetscRealPartComplex(shifted->sigma) + PetscAbsReal(PetscImaginaryPartComplex(shifted->sigma)), H);
}

/* Adds scale * A to part (row, column) of the pairs. */
static PetscErrorCode AddPart(Mat A, PetscReal scale, PetscInt row, PetscInt column, Mat pairs)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; ++i) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           count;

    PetscCall(MatGetRow(A, i, &count, &columns, &values));
    for (PetscInt k = 0; k < count; ++k)
      PetscCall(MatSetValue(pairs, 2 * i + row, 2 * columns[k] + column, scale * values[k], ADD_VALUES));
    PetscCall(MatRestoreRow(A, i, &count, &columns, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddParts(const Shifted *shifted, Mat transpose, Mat pairs)
{
  const PetscReal alpha = PetscRealPartComplex(shifted->sigma), omega = PetscImaginaryPartComplex(shifted->sigma);

  PetscFunctionBegin;
  PetscCall(AddPart(shifted->K, 1.0, 0, 0, pairs));
  PetscCall(shifted->C ? AddPart(shifted->C, -1.0 / omega, 0, 1, pairs) : AddPart(shifted->V, -omega, 0, 1, pairs));
  PetscCall(AddPart(shifted->V, omega, 1, 0, pairs));
  PetscCall(AddPart(transpose ? transpose : shifted->K, 1.0, 1, 1, pairs));
  for (PetscInt p = 0; alpha != 0.0 && p < 2; ++p) PetscCall(AddPart(shifted->V, alpha, p, p, pairs));
  PetscCall(MatAssemblyBegin(pairs, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(pairs, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePairs(const Shifted *shifted, MatType type, Mat *pairs)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(shifted->K, &n, NULL));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)shifted->K), pairs));
  PetscCall(MatSetSizes(*pairs, 2 * n, 2 * n, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*pairs, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftedAssemble(const Shifted *shifted, Mat *assembled)
{
  Mat counter, transpose = NULL;

  PetscFunctionBegin;
  if (!shifted->pairs) {
    PetscCall(Combine(shifted, (PetscScalar)shifted->sigma, assembled));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!shifted->same_K) PetscCall(MatTranspose(shifted->K, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(CreatePairs(shifted, MATPREALLOCATOR, &counter));
  PetscCall(MatSetUp(counter));
  PetscCall(AddParts(shifted, transpose, counter));
  PetscCall(CreatePairs(shifted, MATAIJ, assembled));
  PetscCall(MatSetBlockSize(*assembled, 2));
  PetscCall(MatPreallocatorPreallocate(counter, PETSC_TRUE, *assembled));
  PetscCall(MatDestroy(&counter));
  PetscCall(AddParts(shifted, transpose, *assembled));
  PetscCall(MatDestroy(&transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}
