#include "support/scaled.h"
#include "support/attach.h"
#include "support/memory.h"

static const char key[] = "schurc_scaled";

typedef struct {
  Mat          base;
  PetscScalar  scale;
  PetscScalar *values; /* the row that MatGetRow() last gave */
  PetscInt    *columns;
  size_t       value_capacity, column_capacity;
} Scaled;

static PetscErrorCode ScaledDestroy(ContextArgument argument)
{
  Scaled *scaled = ContextOf(argument);

  PetscFunctionBegin;
  PetscCall(MatDestroy(&scaled->base));
  PetscCall(PetscFree(scaled->values));
  PetscCall(PetscFree(scaled->columns));
  PetscCall(PetscFree(scaled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatUnwrapScaled(Mat A, Mat *base, PetscScalar *scale)
{
  Scaled *scaled;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)A, key, &scaled));
  *base  = scaled ? scaled->base : A;
  *scale = scaled ? scaled->scale : 1.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Product(Mat A, PetscErrorCode (*multiply)(Mat, Vec, Vec), Vec x, Vec y)
{
  PetscScalar scale;

  PetscFunctionBegin;
  PetscCall(MatUnwrapScaled(A, &A, &scale));
  PetscCall(multiply(A, x, y));
  PetscCall(VecScale(y, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Scaled(Mat A, Vec x, Vec y)
{
  return Product(A, MatMult, x, y);
}

static PetscErrorCode MatMultTranspose_Scaled(Mat A, Vec x, Vec y)
{
  return Product(A, MatMultTranspose, x, y);
}

static PetscErrorCode MatGetDiagonal_Scaled(Mat A, Vec diagonal)
{
  PetscScalar scale;

  PetscFunctionBegin;
  PetscCall(MatUnwrapScaled(A, &A, &scale));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecScale(diagonal, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The base has only one row out at a time, and other views may want it, so the row is copied and given back at once. */
static PetscErrorCode MatGetRow_Scaled(Mat A, PetscInt row, PetscInt *count, PetscInt *columns[], PetscScalar *values[])
{
  const PetscInt    *base_columns;
  const PetscScalar *base_values;
  Scaled            *scaled;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)A, key, &scaled));
  PetscCall(MatGetRow(scaled->base, row, &n, &base_columns, &base_values));
  PetscCall(GrowArray(n, &scaled->value_capacity, &scaled->values));
  PetscCall(GrowArray(n, &scaled->column_capacity, &scaled->columns));
  for (PetscInt k = 0; k < n; ++k) {
    scaled->columns[k] = base_columns[k];
    scaled->values[k]  = scaled->scale * base_values[k];
  }
  if (count) *count = n;
  if (columns) *columns = scaled->columns;
  if (values) *values = scaled->values;
  PetscCall(MatRestoreRow(scaled->base, row, &n, &base_columns, &base_values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatScale_Scaled(Mat A, PetscScalar factor)
{
  Mat         base;
  PetscScalar scale;

  PetscFunctionBegin;
  PetscCall(MatUnwrapScaled(A, &base, &scale));
  PetscCall(MatScaledSetScale(A, factor * scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDuplicate_Scaled(Mat A, MatDuplicateOption option, Mat *copy)
{
  PetscScalar scale;

  PetscFunctionBegin;
  PetscCall(MatUnwrapScaled(A, &A, &scale));
  PetscCall(MatDuplicate(A, option, copy));
  PetscCall(MatScale(*copy, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatConvert_Scaled(Mat A, MatType type, MatReuse reuse, Mat *copy)
{
  PetscScalar scale;

  PetscFunctionBegin;
  PetscCheck(reuse != MAT_INPLACE_MATRIX, PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
             "A block of SchurcCreateKKT() cannot be converted in place: use MAT_INITIAL_MATRIX");
  PetscCall(MatUnwrapScaled(A, &A, &scale));
  PetscCall(MatConvert(A, type, reuse, copy));
  PetscCall(MatScale(*copy, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatCreateSubMatrix_Scaled(Mat A, IS rows, IS columns, MatReuse reuse, Mat *part)
{
  PetscScalar scale;

  PetscFunctionBegin;
  PetscCall(MatUnwrapScaled(A, &A, &scale));
  PetscCall(MatCreateSubMatrix(A, rows, columns, reuse, part));
  PetscCall(MatScale(*part, scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateScaled(Mat base, PetscScalar scale, Mat *result)
{
  const struct {
    MatOperation        name;
    MatOperationPointer function;
  } operations[] = {
      {MATOP_MULT, (MatOperationPointer)MatMult_Scaled},
      {MATOP_MULT_TRANSPOSE, (MatOperationPointer)MatMultTranspose_Scaled},
      {MATOP_GET_DIAGONAL, (MatOperationPointer)MatGetDiagonal_Scaled},
      {MATOP_GET_ROW, (MatOperationPointer)MatGetRow_Scaled},
      {MATOP_SCALE, (MatOperationPointer)MatScale_Scaled},
      {MATOP_DUPLICATE, (MatOperationPointer)MatDuplicate_Scaled},
      {MATOP_CONVERT, (MatOperationPointer)MatConvert_Scaled},
      {MATOP_CREATE_SUBMATRIX, (MatOperationPointer)MatCreateSubMatrix_Scaled},
  };
  Scaled  *scaled;
  PetscInt m, n, M, N;

  PetscFunctionBegin;
  PetscCall(PetscNew(&scaled));
  PetscCall(MatUnwrapScaled(base, &scaled->base, &scaled->scale));
  PetscCall(PetscObjectReference((PetscObject)scaled->base));
  scaled->scale *= scale;
  PetscCall(MatGetLocalSize(base, &m, &n));
  PetscCall(MatGetSize(base, &M, &N));
  PetscCall(MatCreateShell(PetscObjectComm((PetscObject)base), m, n, M, N, NULL, result));
  PetscCall(MatSetBlockSizesFromMats(*result, base, base));
  /* Otherwise the shell would keep scalings and shifts of its own, unseen by MatUnwrapScaled(). */
  PetscCall(MatShellSetManageScalingShifts(*result));
  PetscCall(Attach((PetscObject)*result, key, scaled, ScaledDestroy));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(operations); ++i)
    PetscCall(MatShellSetOperation(*result, operations[i].name, operations[i].function));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatScaledSetScale(Mat A, PetscScalar scale)
{
  Scaled *scaled;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)A, key, &scaled));
  PetscCheck(scaled, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_WRONG,
             "The matrix does not come from SchurcCreateKKT(): scale its control block with MatScale() instead");
  scaled->scale = scale;
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
