/* A view is a type of its own. A MATSHELL would bring operations that succeed unseen by MatUnwrapScaled(). */
#include "mat/scaled.h"
#include "mat/any_vector.h"
#include "mat/as_aij.h"
#include "mat/plain_aij.h"
#include "mat/read_only.h"
#include "mat/sell.h"
#include "sys/memory.h"
#include <petsc/private/matimpl.h>

static const char view_type[] = "schurcview";

typedef struct {
  Mat          base;
  PetscScalar  scale;
  Vec          product[2]; /* room for a product, and for a transposed one */
  PetscScalar *values;     /* the row that MatGetRow() last gave */
  PetscInt    *columns;
  size_t       value_capacity, column_capacity;
} Scaled;

static PetscErrorCode MatDestroy_Scaled(Mat A)
{
  Scaled *scaled = A->data;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&scaled->base));
  for (int t = 0; t < 2; ++t) PetscCall(VecDestroy(&scaled->product[t]));
  PetscCall(PetscFree(scaled->values));
  PetscCall(PetscFree(scaled->columns));
  PetscCall(PetscFree(A->data));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatAXPYGetPreallocation_C", NULL));
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL unless A is a view. */
static Scaled *ScaledOf(Mat A)
{
  return A->ops->destroy == MatDestroy_Scaled ? A->data : NULL;
}

PetscErrorCode MatUnwrapScaled(Mat A, Mat *base, PetscScalar *scale)
{
  const Scaled *scaled = ScaledOf(A);

  PetscFunctionBegin;
  *base  = scaled ? scaled->base : A;
  *scale = scaled ? scaled->scale : 1.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Product(Mat A, PetscBool transpose, Vec x, Vec y)
{
  const Scaled *scaled = A->data;

  PetscFunctionBegin;
  PetscCall(MatMultAnyVec(scaled->base, transpose, x, y));
  PetscCall(VecScale(y, scaled->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Scaled(Mat A, Vec x, Vec y)
{
  return Product(A, PETSC_FALSE, x, y);
}

static PetscErrorCode MatMultTranspose_Scaled(Mat A, Vec x, Vec y)
{
  return Product(A, PETSC_TRUE, x, y);
}

/* z = y + A x, or y + A^T x. */
static PetscErrorCode AddProduct(Mat A, PetscBool transpose, Vec x, Vec y, Vec z)
{
  Scaled   *scaled  = A->data;
  Vec      *product = &scaled->product[transpose ? 1 : 0];
  PetscBool adds, alike, by_rows = PETSC_FALSE;
  VecType   type;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(scaled->base, transpose ? MATOP_MULT_TRANSPOSE_ADD : MATOP_MULT_ADD, &adds));
  if (adds) PetscCall(MatTakesVecs(scaled->base, x, z, &adds));
  if (transpose) PetscCall(MatTransposesBySELL(scaled->base, &by_rows));
  if (adds && !by_rows && scaled->scale == 1.0) {
    PetscCall((transpose ? MatMultTransposeAdd : MatMultAdd)(scaled->base, x, y, z));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetType(z, &type));
  PetscCall(PetscObjectTypeCompare((PetscObject)*product, type, &alike));
  if (!alike) {
    PetscCall(VecDestroy(product));
    PetscCall(VecDuplicate(z, product));
  }
  PetscCall(MatMultAnyVec(scaled->base, transpose, x, *product));
  PetscCall(VecCopy(y, z));
  PetscCall(VecAXPY(z, scaled->scale, *product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMultAdd_Scaled(Mat A, Vec x, Vec y, Vec z)
{
  return AddProduct(A, PETSC_FALSE, x, y, z);
}

static PetscErrorCode MatMultTransposeAdd_Scaled(Mat A, Vec x, Vec y, Vec z)
{
  return AddProduct(A, PETSC_TRUE, x, y, z);
}

static PetscErrorCode MatGetDiagonal_Scaled(Mat A, Vec diagonal)
{
  const Scaled *scaled = A->data;

  PetscFunctionBegin;
  PetscCall(MatGetAnyDiagonal(scaled->base, diagonal));
  PetscCall(VecScale(diagonal, scaled->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The base has only one row out at a time, and other views may want it, so the row is copied and given back at once. */
static PetscErrorCode MatGetRow_Scaled(Mat A, PetscInt row, PetscInt *count, PetscInt *columns[], PetscScalar *values[])
{
  const PetscInt    *base_columns;
  const PetscScalar *base_values;
  Scaled            *scaled = A->data;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCheck(
      scaled->base->ops->getrow, PETSC_COMM_SELF, PETSC_ERR_SUP,
      "A block of type %s cannot give its rows: work on a copy from MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &copy)",
      ((PetscObject)scaled->base)->type_name);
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
  return MatScaledSetScale(A, factor * ScaledOf(A)->scale);
}

/* Many types have no duplicate, or one that shares their parts, so the copy is AIJ. A MATIS keeps its subdomains. */
static PetscErrorCode CreateCopy(Mat A, MatDuplicateOption option, Mat *copy)
{
  const Scaled *scaled = A->data;
  PetscBool     has_entries, keeps_type;
  Mat           source = scaled->base, aij = NULL;

  PetscFunctionBegin;
  PetscCall(MatHasEntries(source, &has_entries));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)source, &keeps_type, MATIS, view_type, ""));
  if (has_entries && !keeps_type) PetscCall(MatGetAsAIJ(source, "K or V", &aij));
  PetscCall(MatDuplicate(aij ? aij : source, option, copy));
  PetscCall(MatDestroy(&aij));
  if (option == MAT_COPY_VALUES) PetscCall(MatScale(*copy, scaled->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDuplicate_Scaled(Mat A, MatDuplicateOption option, Mat *copy)
{
  PetscFunctionBegin;
  CallWithPlainAIJ(CreateCopy(A, option, copy));
  PetscCall(MatFollowSubtypeOption(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatConvert_Scaled(Mat A, MatType type, MatReuse reuse, Mat *result)
{
  Mat copy;

  PetscFunctionBegin;
  PetscCheck(reuse != MAT_INPLACE_MATRIX, PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
             "A block of SchurcCreateKKT() cannot be converted in place: use MAT_INITIAL_MATRIX");
  CallWithPlainAIJ(CreateCopy(A, MAT_COPY_VALUES, &copy));
  CallWithPlainAIJ(MatConvert(copy, type, reuse, result));
  if (reuse == MAT_INITIAL_MATRIX) PetscCall(MatFollowSubtypeOption(result));
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Taken from a copy, because a submatrix can be the matrix itself, or one of its blocks. */
static PetscErrorCode MatCreateSubMatrix_Scaled(Mat A, IS rows, IS columns, MatReuse reuse, Mat *part)
{
  Mat copy;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &copy));
  PetscCall(MatCreateSubMatrix(copy, rows, columns, reuse, part));
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatAssemblyBegin_Scaled(Mat A, PETSC_UNUSED MatAssemblyType type)
{
  return MatRefuseSetValues(A);
}

PetscErrorCode MatCreateAlias(Mat base, Mat *result)
{
  Scaled *scaled;
  VecType vectors;
  Mat     A;

  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)base), &A));
  PetscCall(MatSetSizes(A, base->rmap->n, base->cmap->n, base->rmap->N, base->cmap->N));
  PetscCall(MatSetBlockSizesFromMats(A, base, base));
  PetscCall(PetscLayoutSetUp(A->rmap));
  PetscCall(PetscLayoutSetUp(A->cmap));
  PetscCall(MatFindVecType(base, &vectors));
  PetscCall(MatSetVecType(A, vectors));
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, view_type));
  PetscCall(PetscObjectReference((PetscObject)base));
  PetscCall(PetscNew(&scaled));
  *scaled = (Scaled){.base = base, .scale = 1.0};
  A->data = scaled;
  *A->ops = (struct _MatOps){.mult             = MatMult_Scaled,
                             .multadd          = MatMultAdd_Scaled,
                             .multtranspose    = MatMultTranspose_Scaled,
                             .multtransposeadd = MatMultTransposeAdd_Scaled,
                             .getdiagonal      = MatGetDiagonal_Scaled,
                             .getrow           = MatGetRow_Scaled,
                             .duplicate        = MatDuplicate_Scaled,
                             .convert          = MatConvert_Scaled,
                             .createsubmatrix  = MatCreateSubMatrix_Scaled,
                             .assemblybegin    = MatAssemblyBegin_Scaled,
                             .destroy          = MatDestroy_Scaled};
  PetscCall(MatRefuseChanges(A));
  A->preallocated = A->assembled = PETSC_TRUE;
  *result                        = A;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateScaled(Mat base, PetscScalar scale, Mat *result)
{
  PetscScalar base_scale;

  PetscFunctionBegin;
  PetscCall(MatUnwrapScaled(base, &base, &base_scale));
  PetscCall(MatCreateAlias(base, result));
  ScaledOf(*result)->scale = scale * base_scale;
  (*result)->ops->scale    = MatScale_Scaled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatScaledSetScale(Mat A, PetscScalar scale)
{
  Scaled *scaled = ScaledOf(A);

  PetscFunctionBegin;
  PetscCheck(scaled, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_WRONG,
             "The matrix does not come from SchurcCreateKKT(): scale its control block with MatScale() instead");
  scaled->scale = scale;
  PetscCall(PetscObjectStateIncrease((PetscObject)A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
