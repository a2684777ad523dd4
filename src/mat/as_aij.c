#include "mat/as_aij.h"
#include "mat/measure.h"
#include "mat/parts.h"
#include "mat/plain_aij.h"
#include "mat/read_only.h"
#include "mat/vec_type.h"
#include "sys/error.h"

/* Whether PETSc has a conversion to AIJ that is written for A's type. The general one may take a product a column. */
static PetscErrorCode HasConversion(Mat A, PetscBool *has)
{
  const char *const targets[] = {MATSEQAIJ, MATMPIAIJ, MATAIJ};
  MatType           type;

  PetscFunctionBegin;
  PetscCall(MatGetType(A, &type));
  *has = PETSC_FALSE;
  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(targets) && !*has; ++t) {
    PetscErrorCode (*convert)(Mat, MatType, MatReuse, Mat *);
    char name[256];

    PetscCall(PetscSNPrintf(name, sizeof(name), "MatConvert_%s_%s_C", type, targets[t]));
    PetscCall(PetscObjectQueryFunction((PetscObject)A, name, &convert));
    *has = (PetscBool)(convert != NULL);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatHasEntries(Mat A, PetscBool *has)
{
  Parts parts;

  PetscFunctionBegin;
  PetscCall(PartsGet(A, &parts));
  *has = (PetscBool)(parts.form != FORM_SCHUR_COMPLEMENT);
  for (PetscInt p = 0; p < parts.count && *has && parts.form != FORM_SUBDOMAINS; ++p)
    PetscCall(MatHasEntries(parts.matrices[p], has));
  if (parts.form == FORM_WHOLE) {
    PetscCall(HasConversion(A, has));
    if (!*has) PetscCall(MatHasOperation(A, MATOP_GET_ROW, has));
  }
  PetscCall(PartsRestore(&parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An AIJ matrix laid out like A, with room for so many entries in each row's own columns and in the others. */
static PetscErrorCode CreateLike(Mat A, PetscInt each, const PetscInt own[], const PetscInt other[], Mat *aij)
{
  PetscInt m, n, M, N;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &m, &n));
  PetscCall(MatGetSize(A, &M, &N));
  PetscCall(MatCreate(PetscObjectComm((PetscObject)A), aij));
  PetscCall(MatSetSizes(*aij, m, n, M, N));
  PetscCall(MatSetBlockSizesFromMats(*aij, A, A));
  PetscCall(MatSetType(*aij, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*aij, each, own));
  PetscCall(MatMPIAIJSetPreallocation(*aij, each, own, 0, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateForRows(Mat A, Mat *aij)
{
  PetscInt first, end, first_column, end_column, *own, *other;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatGetOwnershipRangeColumn(A, &first_column, &end_column));
  PetscCall(PetscCalloc2(end - first, &own, end - first, &other));
  for (PetscInt i = first; i < end; ++i) {
    const PetscInt *columns;
    PetscInt        count;

    PetscCall(MatGetRow(A, i, &count, &columns, NULL));
    for (PetscInt k = 0; k < count; ++k)
      ++(columns[k] >= first_column && columns[k] < end_column ? own : other)[i - first];
    PetscCall(MatRestoreRow(A, i, &count, &columns, NULL));
  }
  PetscCall(CreateLike(A, 0, own, other, aij));
  PetscCall(PetscFree2(own, other));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatConvert() would do the same without preallocation, in quadratic time. */
static PetscErrorCode CopyRows(Mat A, Mat *aij)
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(CreateForRows(A, aij));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; ++i) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           count;

    PetscCall(MatGetRow(A, i, &count, &columns, &values));
    PetscCall(MatSetValues(*aij, 1, &i, count, columns, values, INSERT_VALUES));
    PetscCall(MatRestoreRow(A, i, &count, &columns, &values));
  }
  PetscCall(MatAssemblyBegin(*aij, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*aij, MAT_FINAL_ASSEMBLY));
  PetscCall(MatPropagateSymmetryOptions(A, *aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyDiagonal(Mat A, Mat *aij)
{
  Vec diagonal;

  PetscFunctionBegin;
  PetscCall(CreateLike(A, 1, NULL, NULL, aij));
  PetscCall(MatCreateVecs(*aij, NULL, &diagonal));
  PetscCall(MatApplyOnOwnVecs(A, MATOP_GET_DIAGONAL, diagonal, diagonal));
  PetscCall(MatDiagonalSet(*aij, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateAliasOfAIJ(Mat A, const char name[], Mat *alias)
{
  Mat aij;

  PetscFunctionBegin;
  PetscCall(MatGetAsAIJ(A, name, &aij));
  PetscCall(MatCreateReadOnly(MATSCHURCVIEW, 1, (ReadOnly){.parts = {aij}}, alias));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc converts a nest by MatGetRow() on its blocks, which many types do not have. It gets aliases of AIJ blocks: with
   the blocks themselves it would raise their states, as if they had changed, and join their local-to-global maps. */
static PetscErrorCode ConvertNest(Mat A, const char name[], Mat *aij)
{
  PetscInt rows, columns;
  IS      *row_is, *column_is;
  Mat    **blocks, *converted, flat;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(A, &rows, &columns, &blocks));
  PetscCall(PetscCalloc3(rows, &row_is, columns, &column_is, rows * columns, &converted));
  PetscCall(MatNestGetISs(A, row_is, column_is));
  for (PetscInt i = 0; i < rows; ++i)
    for (PetscInt j = 0; j < columns; ++j)
      if (blocks[i][j]) PetscCall(CreateAliasOfAIJ(blocks[i][j], name, &converted[i * columns + j]));
  PetscCall(MatCreateNest(PetscObjectComm((PetscObject)A), rows, row_is, columns, column_is, converted, &flat));
  PetscCall(MatConvert(flat, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscCall(MatDestroy(&flat));
  for (PetscInt k = 0; k < rows * columns; ++k) PetscCall(MatDestroy(&converted[k]));
  PetscCall(PetscFree3(row_is, column_is, converted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An AIJ copy that shares nothing with A. */
static PetscErrorCode CreateCopy(Mat A, const char name[], Mat *copy)
{
  Mat aij;

  PetscFunctionBegin;
  PetscCall(MatGetAsAIJ(A, name, copy));
  if (*copy != A) PetscFunctionReturn(PETSC_SUCCESS);
  aij = *copy;
  PetscCall(MatDuplicate(aij, MAT_COPY_VALUES, copy));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConvertScaled(Mat A, const char name[], Mat *aij)
{
  const ReadOnly *view = MatGetReadOnly(A);

  PetscFunctionBegin;
  PetscCall(CreateCopy(view->parts[0], name, aij));
  if (view->conjugate) PetscCall(MatConjugate(*aij));
  PetscCall(MatScale(*aij, view->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces `result` by its transpose (with no `next`), by result^T next, by next result or by result + next. */
static PetscErrorCode Combine(MatrixForm form, Mat next, Mat *result)
{
  Mat combined;

  PetscFunctionBegin;
  if (form == FORM_SUM) {
    PetscCall(MatSetOption(*result, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
    PetscCall(MatAXPY(*result, 1.0, next, DIFFERENT_NONZERO_PATTERN));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (form == FORM_TRANSPOSE) PetscCall(MatTranspose(*result, MAT_INITIAL_MATRIX, &combined));
  else if (form == FORM_NORMAL) PetscCall(MatTransposeMatMult(*result, next, MAT_INITIAL_MATRIX, 2.0, &combined));
  else PetscCall(MatMatMult(next, *result, MAT_INITIAL_MATRIX, 2.0, &combined));
  PetscCall(MatProductClear(combined));
  PetscCall(MatDestroy(result));
  *result = combined;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The parts give the pattern. They give the values too unless A hides a scaling, a shift or a conjugation. */
static PetscErrorCode ConvertExpression(Mat A, const Parts *parts, const char name[], Mat *aij)
{
  PetscFunctionBegin;
  PetscCall(CreateCopy(parts->matrices[0], name, aij));
  if (parts->form == FORM_TRANSPOSE || parts->form == FORM_NORMAL) PetscCall(Combine(parts->form, *aij, aij));
  for (PetscInt p = 1; p < parts->count; ++p) {
    Mat next;

    PetscCall(MatGetAsAIJ(parts->matrices[p], name, &next));
    PetscCall(Combine(parts->form, next, aij));
    PetscCall(MatDestroy(&next));
  }
  PetscCall(MatMeasureEntries(A, name, *aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The components of a MATMAIJ are not coupled, so its copy is a scalar problem, which FETI-DPH can tear as it is. */
static PetscErrorCode ConvertKronecker(Mat A, Mat *aij)
{
  PetscBool uncoupled;

  PetscFunctionBegin;
  PetscCall(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, aij));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, &uncoupled, MATSEQMAIJ, MATMPIMAIJ, ""));
  if (uncoupled) PetscCall(MatSetBlockSize(*aij, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Convert(Mat A, const char name[], Mat *aij)
{
  PetscBool converts;
  Parts     parts;

  PetscFunctionBegin;
  PetscCall(PartsGet(A, &parts));
  PetscCall(HasConversion(A, &converts));
  switch (parts.form) {
  case FORM_NEST:
    PetscCall(ConvertNest(A, name, aij));
    break;
  case FORM_SCALED:
    PetscCall(ConvertScaled(A, name, aij));
    break;
  case FORM_DIAGONAL:
    PetscCall(CopyDiagonal(A, aij));
    break;
  case FORM_KRONECKER:
    PetscCall(ConvertKronecker(A, aij));
    break;
  case FORM_LOW_RANK: /* dense, so a product a column wastes little */
    PetscCall(MatComputeOperator(A, MATAIJ, aij));
    break;
  case FORM_SUM:
  case FORM_PRODUCT:
  case FORM_TRANSPOSE:
  case FORM_NORMAL:
    PetscCall(ConvertExpression(A, &parts, name, aij));
    break;
  default:
    PetscCall(converts ? MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, aij) : CopyRows(A, aij));
  }
  PetscCall(PartsRestore(&parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatPassNearNullSpace(Mat from, Mat to)
{
  MatNullSpace modes;

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(from, &modes));
  if (modes) PetscCall(MatSetNearNullSpace(to, modes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetAsAIJ(Mat A, const char name[], Mat *aij)
{
  PetscBool assembled, is_nest, is_aij, has_entries;

  PetscFunctionBegin;
  PetscCall(MatAssembled(A, &assembled));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &is_nest));
  CheckAll(PetscObjectComm((PetscObject)A), assembled || is_nest, PETSC_ERR_ARG_WRONGSTATE,
           "%s is not assembled: call MatAssemblyBegin() and MatAssemblyEnd() on it", name);
  PetscCall(MatIsPlainAIJ(A, &is_aij));
  if (is_aij) {
    PetscCall(PetscObjectReference((PetscObject)A));
    *aij = A;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatHasEntries(A, &has_entries));
  PetscCheck(has_entries, PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
             "%s is matrix-free, and schurc needs its entries: assemble it, or give assembled K and V to "
             "PCSchurcSetOperators()",
             name);
  CallWithPlainAIJ(Convert(A, name, aij));
  PetscCall(MatSetVecType(*aij, VECSTANDARD));
  PetscCall(MatPassNearNullSpace(A, *aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatFollowSubtypeOption(Mat *A)
{
  PetscBool needed;
  Mat       plain = *A;

  PetscFunctionBegin;
  PetscCall(SubtypeOptionIsSet(&needed));
  if (needed) PetscCall(MatIsPlainAIJ(plain, &needed));
  if (!needed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CopyRows(plain, A));
  PetscCall(MatPassNearNullSpace(plain, *A));
  PetscCall(MatDestroy(&plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatConvertByAIJ(Mat A, MatType type, MatReuse reuse, Mat *result)
{
  Mat copy;

  PetscFunctionBegin;
  if (reuse == MAT_REUSE_MATRIX) {
    PetscCall(MatCopy(A, *result, SUBSET_NONZERO_PATTERN));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetAsAIJ(A, "The matrix, or a block of it,", &copy));
  CallWithPlainAIJ(MatConvert(copy, type, MAT_INPLACE_MATRIX, &copy));
  PetscCall(MatFollowSubtypeOption(&copy));
  if (reuse == MAT_INPLACE_MATRIX) PetscCall(MatHeaderReplace(A, &copy));
  else *result = copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatGetAnyDiagonal(Mat A, Vec diagonal)
{
  PetscBool direct, has_entries;
  Parts     parts;
  Mat       aij = NULL;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(A, MATOP_GET_DIAGONAL, &direct));
  PetscCall(MatHasEntries(A, &has_entries));
  PetscCall(PartsGet(A, &parts));
  /* A matrix that is made of others may offer the operation and then fail in it, as a product does. */
  if (parts.count && parts.form != FORM_SCALED && parts.form != FORM_SUBDOMAINS && parts.form != FORM_SPACE_TIME)
    direct = PETSC_FALSE;
  if (has_entries && !direct) PetscCall(MatGetAsAIJ(A, "K or V", &aij));
  PetscCall(PartsRestore(&parts));
  PetscCall(MatApplyOnOwnVecs(aij ? aij : A, MATOP_GET_DIAGONAL, diagonal, diagonal));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}
