#include "mat/scaled.h"
#include "mat/any_vector.h"
#include "mat/as_aij.h"
#include "mat/plain_aij.h"
#include <petsc/private/matimpl.h>

/* y = the view's product with x, without its scale. */
static PetscErrorCode MultiplyBase(const ReadOnly *self, PetscBool transpose, Vec x, Vec y)
{
  Vec conjugate = NULL;

  PetscFunctionBegin;
  if (self->conjugate) {
    PetscCall(VecDuplicate(x, &conjugate));
    PetscCall(VecCopy(x, conjugate));
    PetscCall(VecConjugate(conjugate));
  }
  PetscCall(MatMultAnyVec(self->parts[0], transpose, conjugate ? conjugate : x, y));
  if (conjugate) PetscCall(VecConjugate(y));
  PetscCall(VecDestroy(&conjugate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddProduct(Mat A, PetscBool transpose, Vec x, Vec y, Vec z)
{
  ReadOnly *self    = MatGetReadOnly(A);
  const Mat base    = self->parts[0];
  Vec      *product = &self->work[transpose ? 1 : 0];
  PetscBool adds, alike, by_rows = PETSC_FALSE;
  VecType   type;

  PetscFunctionBegin;
  if (!y) {
    PetscCall(MultiplyBase(self, transpose, x, z));
    PetscCall(VecScale(z, self->scale));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatHasOperation(base, transpose ? MATOP_MULT_TRANSPOSE_ADD : MATOP_MULT_ADD, &adds));
  if (adds) PetscCall(MatTakesVecs(base, x, z, &adds));
  if (transpose) PetscCall(MatTransposesBySELL(base, &by_rows));
  if (adds && !by_rows && self->scale == 1.0 && !self->conjugate) {
    PetscCall((transpose ? MatMultTransposeAdd : MatMultAdd)(base, x, y, z));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetType(z, &type));
  PetscCall(PetscObjectTypeCompare((PetscObject)*product, type, &alike));
  if (!alike) {
    PetscCall(VecDestroy(product));
    PetscCall(VecDuplicate(z, product));
  }
  PetscCall(MultiplyBase(self, transpose, x, *product));
  PetscCall(VecCopy(y, z));
  PetscCall(VecAXPY(z, self->scale, *product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetDiagonal_Scaled(Mat A, Vec diagonal)
{
  PetscFunctionBegin;
  PetscCall(MatGetAnyDiagonal(MatGetReadOnly(A)->parts[0], diagonal));
  if (MatGetReadOnly(A)->conjugate) PetscCall(VecConjugate(diagonal));
  PetscCall(VecScale(diagonal, MatGetReadOnly(A)->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatScale_Scaled(Mat A, PetscScalar factor)
{
  return MatScaledSetScale(A, factor * MatGetReadOnly(A)->scale);
}

/* Many types have no duplicate, or one that shares their parts, so the copy is AIJ. A MATIS keeps its subdomains. */
static PetscErrorCode CreateCopy(Mat A, MatDuplicateOption option, Mat *copy)
{
  PetscBool has_entries, keeps_type;
  Mat       source = MatGetReadOnly(A)->parts[0], aij = NULL;

  PetscFunctionBegin;
  PetscCall(MatHasEntries(source, &has_entries));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)source, &keeps_type, MATIS, MATSCHURCVIEW, ""));
  if (MatGetReadOnly(A)->conjugate) keeps_type = PETSC_FALSE;
  if (has_entries && !keeps_type) PetscCall(MatGetAsAIJ(source, "K or V", &aij));
  PetscCall(MatDuplicate(aij ? aij : source, option, copy));
  PetscCall(MatDestroy(&aij));
  if (option == MAT_COPY_VALUES && has_entries && MatGetReadOnly(A)->conjugate) PetscCall(MatConjugate(*copy));
  if (option == MAT_COPY_VALUES) PetscCall(MatScale(*copy, MatGetReadOnly(A)->scale));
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

PetscErrorCode MatCreateAlias(Mat base, Mat *result)
{
  VecType vectors;

  PetscFunctionBegin;
  PetscCall(MatCreateReadOnly(MATSCHURCVIEW, 1, (ReadOnly){.parts = {base}, .add_product = AddProduct}, result));
  PetscCall(MatFindVecType(base, &vectors));
  PetscCall(MatSetVecType(*result, vectors));
  (*result)->ops->getdiagonal     = MatGetDiagonal_Scaled;
  (*result)->ops->duplicate       = MatDuplicate_Scaled;
  (*result)->ops->convert         = MatConvert_Scaled;
  (*result)->ops->createsubmatrix = MatCreateSubMatrix_Scaled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateScaled(Mat base, PetscScalar scale, Mat *result)
{
  const ReadOnly *view = MatGetReadOnly(base);
  PetscScalar     base_scale;

  PetscFunctionBegin;
  PetscCall(MatUnwrapScaled(base, &base, &base_scale));
  PetscCall(MatCreateAlias(base, result));
  MatGetReadOnly(*result)->scale     = scale * base_scale;
  MatGetReadOnly(*result)->conjugate = (PetscBool)(view && view->conjugate);
  (*result)->ops->scale              = MatScale_Scaled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateConjugate(Mat base, PetscScalar scale, Mat *result)
{
  ReadOnly *self;

  PetscFunctionBegin;
  PetscCall(MatCreateScaled(base, 1.0, result));
  self            = MatGetReadOnly(*result);
  self->scale     = scale * PetscConj(self->scale);
  self->conjugate = (PetscBool)(PetscDefined(USE_COMPLEX) && !self->conjugate);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatScaledSetScale(Mat A, PetscScalar scale)
{
  ReadOnly *self = MatGetReadOnly(A);

  PetscFunctionBegin;
  PetscCheck(self && !self->data, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_WRONG,
             "The matrix does not come from SchurcCreateKKT(): scale its control block with MatScale() instead");
  self->scale = scale;
  PetscCall(PetscObjectStateIncrease((PetscObject)A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
