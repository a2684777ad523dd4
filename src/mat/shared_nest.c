/* PETSc's own table of blocks holds only aliases, which refuse all changes: MatCopy() from another nest writes into
   that table without asking its owner. MatNestGetSubMat() and its like give the matrices behind the aliases. */
#include "mat/shared_nest.h"
#include "mat/as_aij.h"
#include "mat/plain_aij.h"
#include "mat/scaled.h"
#include "mat/vec_type.h"
#include <petsc/private/matimpl.h>

typedef struct {
  PetscInt       rows, columns;
  Mat           *aliases, *entries; /* row after row: borrowed from PETSc's table, and from those */
  Mat          **blocks;            /* the rows of `entries` */
  struct _MatOps plain;             /* the operations of an ordinary nest */
  PetscErrorCode (*set_block)(Mat, PetscInt, PetscInt, Mat);
} SharedNest;

static PetscErrorCode Share(Mat A);

static SharedNest *NestOf(Mat A)
{
  return MatGetReadOnly(A)->data;
}

static PetscErrorCode Destroy(Mat A)
{
  SharedNest *nest = NestOf(A);

  PetscFunctionBegin;
  PetscCall(nest->plain.destroy(A));
  PetscCall(PetscFree3(nest->aliases, nest->entries, nest->blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatNestGetSubMat_Shared(Mat A, PetscInt i, PetscInt j, Mat *block)
{
  const SharedNest *nest = NestOf(A);

  PetscFunctionBegin;
  PetscCheck(i >= 0 && i < nest->rows && j >= 0 && j < nest->columns, PetscObjectComm((PetscObject)A),
             PETSC_ERR_ARG_OUTOFRANGE,
             "There is no block (%" PetscInt_FMT ", %" PetscInt_FMT "): count the %" PetscInt_FMT " x %" PetscInt_FMT
             " blocks from 0",
             i, j, nest->rows, nest->columns);
  *block = nest->blocks[i][j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatNestGetSubMats_Shared(Mat A, PetscInt *rows, PetscInt *columns, Mat ***blocks)
{
  if (rows) *rows = NestOf(A)->rows;
  if (columns) *columns = NestOf(A)->columns;
  if (blocks) *blocks = NestOf(A)->blocks;
  return PETSC_SUCCESS;
}

static PetscErrorCode MatNestSetSubMat_Shared(Mat A, PetscInt i, PetscInt j, Mat block)
{
  SharedNest *nest = NestOf(A);
  Mat         old, alias = NULL;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMat_Shared(A, i, j, &old));
  if (block == old) PetscFunctionReturn(PETSC_SUCCESS);
  if (block) PetscCall(MatCreateAlias(block, &alias));
  PetscCall(nest->set_block(A, i, j, alias));
  nest->aliases[i * nest->columns + j] = alias;
  nest->blocks[i][j]                   = block;
  PetscCall(MatDestroy(&alias));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatNestSetSubMats_Shared(Mat A, PETSC_UNUSED PetscInt rows, PETSC_UNUSED const IS row_is[],
                                               PETSC_UNUSED PetscInt columns, PETSC_UNUSED const IS column_is[],
                                               PETSC_UNUSED const Mat blocks[])
{
  return MatRefuse(A, "MatNestSetSubMats()");
}

/* As in any nest, this assembles the blocks. */
static PetscErrorCode Assemble(Mat A, MatAssemblyType type)
{
  const SharedNest *nest = NestOf(A);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < nest->rows * nest->columns; ++k) {
    if (nest->entries[k]) PetscCall(MatAssemblyBegin(nest->entries[k], type));
    if (nest->entries[k]) PetscCall(MatAssemblyEnd(nest->entries[k], type));
  }
  PetscCall(nest->plain.assemblybegin(A, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt ColumnsBefore(Mat A, PetscInt j, PetscMPIInt rank)
{
  const SharedNest *nest  = NestOf(A);
  PetscInt          count = 0;

  for (PetscInt c = 0; c < j; ++c)
    for (PetscInt i = 0; i < nest->rows; ++i) {
      const Mat alias = nest->aliases[i * nest->columns + c];

      if (!alias) continue;
      count += alias->cmap->range[rank + 1] - alias->cmap->range[rank];
      break;
    }
  return count;
}

/* Without rows, MatAYPX(Y, a, A) would fail after it has scaled Y. */
static PetscErrorCode GatherRow(Mat A, PetscInt row)
{
  const SharedNest *nest = NestOf(A);

  PetscFunctionBegin;
  for (PetscInt i = 0, height = 0; i < nest->rows && row >= 0; ++i, row -= height)
    for (PetscInt j = 0; j < nest->columns; ++j) {
      if (!nest->blocks[i][j]) continue;
      height = nest->blocks[i][j]->rmap->n;
      if (row < height) PetscCall(MatAppendRow(A, nest->blocks[i][j], row, 1.0, j));
    }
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
  PetscBool into_nest, fits;
  Mat     **from = NestOf(A)->blocks, **to;

  PetscFunctionBegin;
  if (MatGetReadOnly(B)) PetscCall(MatRefuse(B, "MatCopy()"));
  PetscCall(PetscObjectTypeCompare((PetscObject)B, MATNEST, &into_nest));
  if (!into_nest) {
    PetscCall(CopyEntries(A, B, structure));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatNestGetSubMats(B, &rows, &columns, &to));
  fits = (PetscBool)(rows == NestOf(A)->rows && columns == NestOf(A)->columns);
  for (PetscInt i = 0; i < rows && fits; ++i)
    for (PetscInt j = 0; j < columns && fits; ++j) fits = (PetscBool)(!from[i][j] || to[i][j]);
  PetscCheck(fits, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_INCOMP,
             "The nest to copy into lacks a block of the KKT matrix: create it with MatDuplicate()");
  for (PetscInt i = 0; i < rows; ++i)
    for (PetscInt j = 0; j < columns; ++j)
      if (to[i][j]) PetscCall(from[i][j] ? CopyEntries(from[i][j], to[i][j], structure) : MatZeroEntries(to[i][j]));
  PetscCall(MatAssemblyBegin(B, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(B, MAT_FINAL_ASSEMBLY));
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
  const ReadOnly *from = MatGetReadOnly(part), *to = MatGetReadOnly(old);

  PetscFunctionBegin;
  PetscCall(PetscObjectStateIncrease((PetscObject)old));
  if (part == old) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(from && from->destroy == Destroy && to && to->destroy == Destroy &&
                 NestOf(part)->rows == NestOf(old)->rows && NestOf(part)->columns == NestOf(old)->columns,
             PetscObjectComm((PetscObject)part), PETSC_ERR_ARG_WRONGSTATE,
             "The submatrix to reuse is not this block of the nest: use MAT_INITIAL_MATRIX");
  for (PetscInt i = 0; i < NestOf(part)->rows; ++i)
    for (PetscInt j = 0; j < NestOf(part)->columns; ++j)
      if (NestOf(part)->blocks[i][j]) PetscCall(MatNestSetSubMat(old, i, j, NestOf(part)->blocks[i][j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One block is given as itself, and several as a shared nest. The search runs on a temporary nest, because it fills in
   zero blocks, and keeps results that MatNestSetSubMat() would leave out of date. */
static PetscErrorCode MatCreateSubMatrix_Shared(Mat A, IS rows, IS columns, MatReuse reuse, Mat *result)
{
  const SharedNest *nest = NestOf(A);
  PetscBool         several;
  PetscScalar       one;
  Mat               plain, found, part;

  PetscFunctionBegin;
  PetscCall(
      MatCreateNest(PetscObjectComm((PetscObject)A), nest->rows, NULL, nest->columns, NULL, nest->aliases, &plain));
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

static PetscErrorCode SetOperations(Mat A, SharedNest *nest)
{
  const char *const conversions[] = {"MatConvert_nest_aij_C",      "MatConvert_nest_seqaij_C",
                                     "MatConvert_nest_mpiaij_C",   "MatConvert_nest_seqdense_C",
                                     "MatConvert_nest_mpidense_C", "MatConvert_nest_is_C"};

  PetscFunctionBegin;
  nest->plain = *A->ops;
  PetscCall(PetscObjectQueryFunction((PetscObject)A, "MatNestSetSubMat_C", &nest->set_block));
  PetscCall(MatMakeReadOnly(A, (ReadOnly){.data           = nest,
                                          .gather_row     = GatherRow,
                                          .columns_before = ColumnsBefore,
                                          .assemble       = Assemble,
                                          .destroy        = Destroy}));
  A->ops->mult             = nest->plain.mult;
  A->ops->multadd          = nest->plain.multadd;
  A->ops->multtranspose    = nest->plain.multtranspose;
  A->ops->multtransposeadd = nest->plain.multtransposeadd;
  A->ops->getdiagonal      = nest->plain.getdiagonal;
  A->ops->duplicate        = nest->plain.duplicate;
  A->ops->view             = nest->plain.view;
  A->ops->copy             = MatCopy_Shared;
  A->ops->convert          = MatConvertByAIJ;
  A->ops->transpose        = MatTranspose_Shared;
  A->ops->createsubmatrix  = MatCreateSubMatrix_Shared;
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
  Mat       **table;

  PetscFunctionBegin;
  PetscCall(MatFindVecType(A, &vectors));
  PetscCall(MatGetVecType(A, &own));
  if (vectors != own) PetscCall(MatSetVecType(A, vectors)); /* which frees `own` before it reads its argument */
  PetscCall(PetscNew(&nest));
  PetscCall(MatNestGetSubMats(A, &nest->rows, &nest->columns, &table));
  PetscCall(PetscCalloc3(nest->rows * nest->columns, &nest->aliases, nest->rows * nest->columns, &nest->entries,
                         nest->rows, &nest->blocks));
  PetscCall(SetOperations(A, nest));
  for (PetscInt i = 0; i < nest->rows; ++i) {
    nest->blocks[i] = nest->entries + i * nest->columns;
    for (PetscInt j = 0; j < nest->columns; ++j) {
      nest->aliases[i * nest->columns + j] = table[i][j];
      if (table[i][j] && MatGetReadOnly(table[i][j])) nest->blocks[i][j] = MatGetReadOnly(table[i][j])->parts[0];
      else PetscCall(MatNestSetSubMat(A, i, j, table[i][j]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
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
