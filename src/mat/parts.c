#include "mat/parts.h"
#include "mat/read_only.h"
#include "sys/memory.h"

static PetscErrorCode AddParts(Parts *parts, PetscInt count, const Mat matrices[])
{
  PetscFunctionBegin;
  PetscCall(GrowArray(parts->count + count, &parts->capacity, &parts->matrices));
  for (PetscInt p = 0; p < count; ++p)
    if (matrices[p]) parts->matrices[parts->count++] = matrices[p];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadNest(Mat A, Parts *parts)
{
  PetscInt rows, columns;
  Mat    **blocks;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(A, &rows, &columns, &blocks));
  for (PetscInt i = 0; i < rows; ++i) PetscCall(AddParts(parts, columns, blocks[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadComposite(Mat A, Parts *parts)
{
  MatCompositeType type;
  PetscInt         count;

  PetscFunctionBegin;
  PetscCall(MatCompositeGetType(A, &type));
  if (type == MAT_COMPOSITE_MULTIPLICATIVE) parts->form = FORM_PRODUCT;
  PetscCall(MatCompositeGetNumberMat(A, &count));
  for (PetscInt p = 0; p < count; ++p) {
    Mat part;

    PetscCall(MatCompositeGetMat(A, p, &part));
    PetscCall(AddParts(parts, 1, &part));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadLowRank(Mat A, Parts *parts)
{
  Mat matrices[3];

  PetscFunctionBegin;
  PetscCall(MatLRCGetMats(A, &matrices[0], &matrices[1], &parts->vector, &matrices[2]));
  PetscCall(AddParts(parts, 3, matrices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSchurComplement(Mat A, Parts *parts)
{
  Mat blocks[4];

  PetscFunctionBegin;
  PetscCall(MatSchurComplementGetSubMatrices(A, &blocks[0], NULL, &blocks[1], &blocks[2], &blocks[3]));
  PetscCall(AddParts(parts, 4, blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadDiagonal(PETSC_UNUSED Mat A, Parts *parts)
{
  Vec diagonal = NULL;

  PetscFunctionBegin;
  PetscCall(MatDiagonalGetDiagonal(A, &diagonal));
  parts->vector = diagonal;
  PetscCall(MatDiagonalRestoreDiagonal(A, &diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const struct {
  MatType    type;
  MatrixForm form;
  PetscErrorCode (*get_only_part)(Mat, Mat *);
  PetscErrorCode (*read)(Mat, Parts *);
} readers[] = {
    {MATNEST, FORM_NEST, NULL, ReadNest},
    {MATCOMPOSITE, FORM_SUM, NULL, ReadComposite},
    {MATLRC, FORM_LOW_RANK, NULL, ReadLowRank},
    {MATSCHURCOMPLEMENT, FORM_SCHUR_COMPLEMENT, NULL, ReadSchurComplement},
    {MATDIAGONAL, FORM_DIAGONAL, NULL, ReadDiagonal},
    {MATCONSTANTDIAGONAL, FORM_DIAGONAL, NULL, NULL},
    {MATTRANSPOSEVIRTUAL, FORM_TRANSPOSE, MatTransposeGetMat, NULL},
    {MATHERMITIANTRANSPOSEVIRTUAL, FORM_TRANSPOSE, MatHermitianTransposeGetMat, NULL},
    {MATNORMAL, FORM_NORMAL, MatNormalGetMat, NULL},
    {MATNORMALHERMITIAN, FORM_NORMAL, MatNormalHermitianGetMat, NULL},
    {MATIS, FORM_SUBDOMAINS, MatISGetLocalMat, NULL},
    {MATSEQMAIJ, FORM_KRONECKER, MatMAIJGetAIJ, NULL},
    {MATMPIMAIJ, FORM_KRONECKER, MatMAIJGetAIJ, NULL},
    {MATSEQKAIJ, FORM_KRONECKER, MatKAIJGetAIJ, NULL},
    {MATMPIKAIJ, FORM_KRONECKER, MatKAIJGetAIJ, NULL},
};

PetscErrorCode PartsGet(Mat A, Parts *parts)
{
  const ReadOnly *view = MatGetReadOnly(A);
  Mat             part = NULL;

  PetscFunctionBegin;
  *parts = (Parts){.form = FORM_WHOLE};
  if (view && view->parts[0]) {
    parts->form = view->data ? FORM_SPACE_TIME : FORM_SCALED;
    PetscCall(AddParts(parts, 2, view->parts));
  }
  for (size_t r = 0; r < PETSC_STATIC_ARRAY_LENGTH(readers) && parts->form == FORM_WHOLE; ++r) {
    PetscBool match;

    PetscCall(PetscObjectTypeCompare((PetscObject)A, readers[r].type, &match));
    if (!match) continue;
    parts->form = readers[r].form;
    if (readers[r].get_only_part) PetscCall(readers[r].get_only_part(A, &part));
    if (readers[r].read) PetscCall(readers[r].read(A, parts));
  }
  if (part) PetscCall(AddParts(parts, 1, &part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PartsRestore(Parts *parts)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(parts->matrices));
  PetscFunctionReturn(PETSC_SUCCESS);
}
