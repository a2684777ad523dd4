#include "mat/any_vector.h"
#include "mat/as_aij.h"
#include "mat/parts.h"
#include "mat/read_only.h"
#include "sys/memory.h"

/* Read-only matrices avoid the product by themselves, and a transpose's transposed product is a plain one. */
PetscErrorCode MatTransposesBySELL(Mat A, PetscBool *does)
{
  PetscBool parallel, safe;
  Mat       block = A;
  Parts     parts;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &block, NULL, NULL));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)block, does, MATSEQAIJSELL, MATSEQSELL, MATMPISELL, ""));
  PetscCall(PartsGet(A, &parts));
  safe = (PetscBool)(MatGetReadOnly(A) || parts.form == FORM_TRANSPOSE);
  for (PetscInt p = 0; p < parts.count && !*does && !safe; ++p) PetscCall(MatTransposesBySELL(parts.matrices[p], does));
  PetscCall(PartsRestore(&parts));
  if (*does) PetscCall(MatHasEntries(A, does));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddRows(Mat A, Vec x, Vec y)
{
  const PetscScalar *weights;
  PetscScalar       *terms    = NULL;
  size_t             capacity = 0;
  PetscInt           first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(VecGetArrayRead(x, &weights));
  for (PetscInt i = first; i < end; ++i) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           count;

    PetscCall(MatGetRow(A, i, &count, &columns, &values));
    PetscCall(GrowArray(count, &capacity, &terms));
    for (PetscInt k = 0; k < count; ++k) terms[k] = weights[i - first] * values[k];
    PetscCall(VecSetValues(y, count, columns, terms, ADD_VALUES));
    PetscCall(MatRestoreRow(A, i, &count, &columns, &values));
  }
  PetscCall(VecRestoreArrayRead(x, &weights));
  PetscCall(PetscFree(terms));
  PetscCall(VecAssemblyBegin(y));
  PetscCall(VecAssemblyEnd(y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatMultAnyVec(Mat A, PetscBool transpose, Vec x, Vec y)
{
  PetscBool by_rows = PETSC_FALSE, has_rows;
  Mat       aij     = NULL;

  PetscFunctionBegin;
  if (transpose) PetscCall(MatTransposesBySELL(A, &by_rows));
  if (!by_rows) {
    PetscCall(MatApplyOnOwnVecs(A, transpose ? MATOP_MULT_TRANSPOSE : MATOP_MULT, x, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatHasOperation(A, MATOP_GET_ROW, &has_rows));
  if (!has_rows) PetscCall(MatGetAsAIJ(A, "The matrix", &aij));
  PetscCall(VecZeroEntries(y));
  PetscCall(AddRows(aij ? aij : A, x, y));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}
