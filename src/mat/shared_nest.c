/* Two guards make an operation safe whether or not it is named here. The table of operations starts empty. And PETSc's
   own table of blocks holds only aliases, which refuse all changes: MatCopy() from another nest writes into that table
   without asking its owner. MatNestGetSubMat() and its like give the matrices behind the aliases. */
#include "mat/shared_nest.h"
#include "mat/any_vector.h"
#include "mat/as_aij.h"
#include "mat/plain_aij.h"
#include "mat/read_only.h"
#include "mat/scaled.h"
#include "sys/attach.h"
#include "sys/memory.h"
#include <petsc/private/matimpl.h>

static const char key[] = "schurc_shared_nest";

typedef struct {
  PetscInt       rows, columns;
  Mat          **aliases; /* PETSc's table */
  Mat          **blocks;  /* borrowed from the aliases */
  struct _MatOps plain;   /* the operations of an ordinary nest */
  PetscErrorCode (*set_block)(Mat, PetscInt, PetscInt, Mat);
  PetscScalar *row_values; /* the row that MatGetRow() last gave */
  PetscInt    *row_columns;
  size_t       value_capacity, column_capacity;
} SharedNest;

static PetscErrorCode Share(Mat A);

static PetscErrorCode SharedNestDestroy(ContextArgument argument)
{
  SharedNest *nest = ContextOf(argument);

  PetscFunctionBegin;
  PetscCall(PetscFree(nest->blocks[0]));
  PetscCall(PetscFree(nest->blocks));
  PetscCall(PetscFree(nest->row_values));
  PetscCall(PetscFree(nest->row_columns));
  PetscCall(PetscFree(nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatDestroy_Shared(Mat A)
{
  SharedNest *nest;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)A, key, &nest));
  PetscCall(nest->plain.destroy(A));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatAXPYGetPreallocation_C", NULL));
  PetscCall(PetscObjectCompose((PetscObject)A, key, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckPosition(Mat A, const SharedNest *nest, PetscInt i, PetscInt j)
{
  PetscFunctionBegin;
  PetscCheck(i >= 0 && i < nest->rows && j >= 0 && j < nest->columns, PetscObjectComm((PetscObject)A),
             PETSC_ERR_ARG_OUTOFRANGE,
             "There is no block (%" PetscInt_FMT ", %" PetscInt_FMT "): count the %" PetscInt_FMT " x %" PetscInt_FMT
             " blocks from 0",
             i, j, nest->rows, nest->columns);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatNestGetSubMat_Shared(Mat A, PetscInt i, PetscInt j, Mat *block)
{
  SharedNest *nest;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)A, key, &nest));
  PetscCall(CheckPosition(A, nest, i, j));
  *block = nest->blocks[i][j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatNestGetSubMats_Shared(Mat A, PetscInt *rows, PetscInt *columns, Mat ***blocks)
{
  SharedNest *nest;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)A, key, &nest));
  if (rows) *rows = nest->rows;
  if (columns) *columns = nest->columns;
  if (blocks) *blocks = nest->blocks;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatNestSetSubMat_Shared(Mat A, PetscInt i, PetscInt j, Mat block)
{
  SharedNest *nest;
  Mat         alias = NULL;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)A, key, &nest));
  PetscCall(CheckPosition(A, nest, i, j));
  if (block == nest->blocks[i][j]) PetscFunctionReturn(PETSC_SUCCESS);
  if (block) PetscCall(MatCreateAlias(block, &alias));
  PetscCall(nest->set_block(A, i, j, alias));
  PetscCall(MatDestroy(&alias));
  nest->blocks[i][j] = block;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatNestSetSubMats_Shared(Mat A, PETSC_UNUSED PetscInt rows, PETSC_UNUSED const IS row_is[],
                                               PETSC_UNUSED PetscInt columns, PETSC_UNUSED const IS column_is[],
                                               PETSC_UNUSED const Mat blocks[])
{
  return MatRefuse(A, "MatNestSetSubMats()");
}

/* As in any nest, this assembles the blocks. */
static PetscErrorCode MatAssemblyBegin_Shared(Mat A, MatAssemblyType type)
{
  SharedNest *nest;

  PetscFunctionBegin;
  PetscCall(MatRefuseSetValues(A));
  PetscCall(GetAttached((PetscObject)A, key, &nest));
  for (PetscInt i = 0; i < nest->rows; ++i)
    for (PetscInt j = 0; j < nest->columns; ++j) {
      if (!nest->blocks[i][j]) continue;
      PetscCall(MatAssemblyBegin(nest->blocks[i][j], type));
      PetscCall(MatAssemblyEnd(nest->blocks[i][j], type));
      nest->aliases[i][j]->nonzerostate = nest->blocks[i][j]->nonzerostate;
    }
  PetscCall(nest->plain.assemblybegin(A, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number of columns that a rank has in the blocks left of column j. */
static PetscInt ColumnsBefore(const SharedNest *nest, PetscInt j, PetscMPIInt rank)
{
  PetscInt count = 0;

  for (PetscInt c = 0; c < j; ++c)
    for (PetscInt i = 0; i < nest->rows; ++i) {
      if (!nest->aliases[i][c]) continue;
      count += nest->aliases[i][c]->cmap->range[rank + 1] - nest->aliases[i][c]->cmap->range[rank];
      break;
    }
  return count;
}

/* Appends the rank's row number `row` of block (i, j) to the `count` entries so far. */
static PetscErrorCode AppendRow(Mat A, SharedNest *nest, PetscInt i, PetscInt j, PetscInt row, PetscInt *count)
{
  const Mat          block = nest->aliases[i][j];
  const PetscInt    *columns;
  const PetscScalar *values;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(MatGetRow(block, block->rmap->rstart + row, &n, &columns, &values));
  PetscCall(GrowArray(*count + n, &nest->value_capacity, &nest->row_values));
  PetscCall(GrowArray(*count + n, &nest->column_capacity, &nest->row_columns));
  for (PetscInt k = 0; k < n; ++k, ++*count) {
    PetscMPIInt owner;
    PetscInt    index;

    PetscCall(PetscLayoutFindOwnerIndex(block->cmap, columns[k], &owner, &index));
    nest->row_columns[*count] = A->cmap->range[owner] + ColumnsBefore(nest, j, owner) + index;
    nest->row_values[*count]  = values[k];
  }
  PetscCall(MatRestoreRow(block, block->rmap->rstart + row, &n, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without rows, MatAYPX(Y, a, A) would fail after it has scaled Y. */
static PetscErrorCode MatGetRow_Shared(Mat A, PetscInt row, PetscInt *count, PetscInt *columns[], PetscScalar *values[])
{
  SharedNest *nest;
  PetscInt    n = 0;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)A, key, &nest));
  row -= A->rmap->rstart;
  for (PetscInt i = 0; i < nest->rows && row >= 0; ++i) {
    PetscInt height = 0;

    for (PetscInt j = 0; j < nest->columns; ++j) {
      if (!nest->aliases[i][j]) continue;
      height = nest->aliases[i][j]->rmap->n;
      if (row < height) PetscCall(AppendRow(A, nest, i, j, row, &n));
    }
    row -= height;
  }
  if (n) PetscCall(PetscSortIntWithScalarArray(n, nest->row_columns, nest->row_values));
  if (count) *count = n;
  if (columns) *columns = nest->row_columns;
  if (values) *values = nest->row_values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Checks that every block of A has its place in the nest B. */
static PetscErrorCode CheckCopyFits(Mat A, Mat B)
{
  PetscInt  size[2][2];
  Mat     **from, **to;
  PetscBool fits;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(A, &size[0][0], &size[0][1], &from));
  PetscCall(MatNestGetSubMats(B, &size[1][0], &size[1][1], &to));
  fits = (PetscBool)(size[0][0] == size[1][0] && size[0][1] == size[1][1]);
  for (PetscInt i = 0; i < size[0][0] && fits; ++i)
    for (PetscInt j = 0; j < size[0][1] && fits; ++j) fits = (PetscBool)(!from[i][j] || to[i][j]);
  PetscCheck(fits, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_INCOMP,
             "The nest to copy into lacks a block of the KKT matrix: create it with MatDuplicate()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* B is any matrix but a nest. */
static PetscErrorCode CopyEntries(Mat A, Mat B, MatStructure structure)
{
  Mat aij;

  PetscFunctionBegin;
  PetscCall(MatGetAsAIJ(A, "The matrix to copy", &aij));
  PetscCall(MatCopy(aij, B, structure));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatCopy_Shared(Mat A, Mat B, MatStructure structure)
{
  PetscInt  rows, columns;
  PetscBool into_nest;
  Mat     **from, **to;

  PetscFunctionBegin;
  if (MatIsSharedNest(B)) PetscCall(MatRefuse(B, "MatCopy()"));
  PetscCall(PetscObjectTypeCompare((PetscObject)B, MATNEST, &into_nest));
  if (!into_nest) {
    PetscCall(CopyEntries(A, B, structure));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CheckCopyFits(A, B));
  PetscCall(MatNestGetSubMats(A, &rows, &columns, &from));
  PetscCall(MatNestGetSubMats(B, NULL, NULL, &to));
  for (PetscInt i = 0; i < rows; ++i)
    for (PetscInt j = 0; j < columns; ++j)
      if (to[i][j]) PetscCall(from[i][j] ? CopyEntries(from[i][j], to[i][j], structure) : MatZeroEntries(to[i][j]));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatConvert_Shared(Mat A, MatType type, MatReuse reuse, Mat *result)
{
  Mat copy;

  PetscFunctionBegin;
  if (reuse == MAT_REUSE_MATRIX) {
    PetscCall(MatCopy(A, *result, SUBSET_NONZERO_PATTERN));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatGetAsAIJ(A, "A block of the matrix", &copy));
  CallWithPlainAIJ(MatConvert(copy, type, MAT_INPLACE_MATRIX, &copy));
  PetscCall(MatFollowSubtypeOption(&copy));
  if (reuse == MAT_INPLACE_MATRIX) PetscCall(MatHeaderReplace(A, &copy));
  else *result = copy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transpose is AIJ. */
static PetscErrorCode MatTranspose_Shared(Mat A, MatReuse reuse, Mat *result)
{
  Mat aij, transpose;

  PetscFunctionBegin;
  if (reuse == MAT_INPLACE_MATRIX) PetscCall(MatRefuse(A, "MatTranspose() in place"));
  PetscCall(MatGetAsAIJ(A, "A block of the matrix", &aij));
  CallWithPlainAIJ(MatTranspose(aij, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatFollowSubtypeOption(&transpose));
  PetscCall(MatDestroy(&aij));
  if (reuse == MAT_INITIAL_MATRIX) *result = transpose;
  else {
    PetscCall(MatCopy(transpose, *result, SUBSET_NONZERO_PATTERN));
    PetscCall(MatDestroy(&transpose));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Brings `old` up to date with `part`, a new submatrix on the same index sets. */
static PetscErrorCode UpdateSubMatrix(Mat part, Mat old)
{
  SharedNest *from, *to;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateIncrease((PetscObject)old));
  if (part == old) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetAttached((PetscObject)part, key, &from));
  PetscCall(GetAttached((PetscObject)old, key, &to));
  PetscCheck(from && to && from->rows == to->rows && from->columns == to->columns, PetscObjectComm((PetscObject)part),
             PETSC_ERR_ARG_WRONGSTATE, "The submatrix to reuse is not this block of the nest: use MAT_INITIAL_MATRIX");
  for (PetscInt i = 0; i < from->rows; ++i)
    for (PetscInt j = 0; j < from->columns; ++j)
      if (from->blocks[i][j]) PetscCall(MatNestSetSubMat(old, i, j, from->blocks[i][j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An ordinary nest of the aliases. */
static PetscErrorCode CreatePlainNest(Mat A, Mat *plain)
{
  SharedNest *nest;
  Mat        *aliases;

  PetscFunctionBegin;
  PetscCall(GetAttached((PetscObject)A, key, &nest));
  PetscCall(PetscMalloc1(nest->rows * nest->columns, &aliases));
  for (PetscInt i = 0; i < nest->rows; ++i)
    PetscCall(PetscArraycpy(aliases + i * nest->columns, nest->aliases[i], nest->columns));
  PetscCall(MatCreateNest(PetscObjectComm((PetscObject)A), nest->rows, NULL, nest->columns, NULL, aliases, plain));
  PetscCall(PetscFree(aliases));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One block is given as itself, and several as a shared nest. The search runs on a temporary nest, because it fills in
   zero blocks, and keeps results that MatNestSetSubMat() would leave out of date. */
static PetscErrorCode MatCreateSubMatrix_Shared(Mat A, IS rows, IS columns, MatReuse reuse, Mat *result)
{
  PetscBool   several;
  PetscScalar one;
  Mat         plain, found, part;

  PetscFunctionBegin;
  PetscCall(CreatePlainNest(A, &plain));
  PetscUseTypeMethod(plain, createsubmatrix, rows, columns, MAT_INITIAL_MATRIX, &found);
  PetscCall(MatDestroy(&plain));
  PetscCall(PetscObjectTypeCompare((PetscObject)found, MATNEST, &several));
  if (several) PetscCall(Share(found));
  PetscCall(MatUnwrapScaled(found, &part, &one));
  if (reuse == MAT_INITIAL_MATRIX) {
    PetscCall(PetscObjectReference((PetscObject)part));
    *result = part;
  } else if (several || part != found) PetscCall(UpdateSubMatrix(part, *result)); /* else it is a zero block */
  PetscCall(MatDestroy(&found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetOperations(Mat A, const struct _MatOps *plain)
{
  const char *const conversions[] = {"MatConvert_nest_aij_C",      "MatConvert_nest_seqaij_C",
                                     "MatConvert_nest_mpiaij_C",   "MatConvert_nest_seqdense_C",
                                     "MatConvert_nest_mpidense_C", "MatConvert_nest_is_C"};

  PetscFunctionBegin;
  *A->ops = (struct _MatOps){.mult             = plain->mult,
                             .multadd          = plain->multadd,
                             .multtranspose    = plain->multtranspose,
                             .multtransposeadd = plain->multtransposeadd,
                             .getdiagonal      = plain->getdiagonal,
                             .duplicate        = plain->duplicate,
                             .view             = plain->view,
                             .getrow           = MatGetRow_Shared,
                             .copy             = MatCopy_Shared,
                             .convert          = MatConvert_Shared,
                             .transpose        = MatTranspose_Shared,
                             .createsubmatrix  = MatCreateSubMatrix_Shared,
                             .assemblybegin    = MatAssemblyBegin_Shared,
                             .destroy          = MatDestroy_Shared};
  PetscCall(MatRefuseChanges(A));
  for (size_t c = 0; c < PETSC_STATIC_ARRAY_LENGTH(conversions); ++c)
    PetscCall(PetscObjectComposeFunction((PetscObject)A, conversions[c], NULL));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatNestGetSubMat_C", MatNestGetSubMat_Shared));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatNestGetSubMats_C", MatNestGetSubMats_Shared));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatNestSetSubMat_C", MatNestSetSubMat_Shared));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatNestSetSubMats_C", MatNestSetSubMats_Shared));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns an ordinary nest of aliases, and of zero blocks that PETSc has filled in, into a shared one. */
static PetscErrorCode Share(Mat A)
{
  SharedNest *nest;
  VecType     vectors, own;

  PetscFunctionBegin;
  PetscCall(MatFindVecType(A, &vectors));
  PetscCall(MatGetVecType(A, &own));
  if (vectors != own) PetscCall(MatSetVecType(A, vectors)); /* which frees `own` before it reads its argument */
  PetscCall(PetscNew(&nest));
  PetscCall(MatNestGetSubMats(A, &nest->rows, &nest->columns, &nest->aliases));
  PetscCall(PetscMalloc1(nest->rows, &nest->blocks));
  PetscCall(PetscCalloc1(nest->rows * nest->columns, &nest->blocks[0]));
  PetscCall(PetscObjectQueryFunction((PetscObject)A, "MatNestSetSubMat_C", &nest->set_block));
  nest->plain = *A->ops;
  PetscCall(Attach((PetscObject)A, key, nest, SharedNestDestroy));
  PetscCall(SetOperations(A, &nest->plain));
  for (PetscInt i = 0; i < nest->rows; ++i) {
    nest->blocks[i] = nest->blocks[0] + i * nest->columns;
    for (PetscInt j = 0; j < nest->columns; ++j) {
      PetscScalar one;
      Mat         block = NULL;

      if (nest->aliases[i][j]) PetscCall(MatUnwrapScaled(nest->aliases[i][j], &block, &one));
      if (block == nest->aliases[i][j]) PetscCall(MatNestSetSubMat(A, i, j, block));
      else nest->blocks[i][j] = block;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool MatIsSharedNest(Mat A)
{
  return (PetscBool)(A->ops->destroy == MatDestroy_Shared);
}

/* The aliases have no local-to-global maps, which a nest would spend longer joining than a solve takes. */
PetscErrorCode MatCreateSharedNest(MPI_Comm comm, PetscInt rows, PetscInt columns, const Mat blocks[], Mat *A)
{
  Mat *aliases;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(rows * columns, &aliases));
  for (PetscInt k = 0; k < rows * columns; ++k)
    if (blocks[k]) PetscCall(MatCreateAlias(blocks[k], &aliases[k]));
  PetscCall(MatCreateNest(comm, rows, NULL, columns, NULL, aliases, A));
  for (PetscInt k = 0; k < rows * columns; ++k) PetscCall(MatDestroy(&aliases[k]));
  PetscCall(PetscFree(aliases));
  PetscCall(Share(*A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
