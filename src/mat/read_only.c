#include "mat/read_only.h"
#include "sys/error.h"
#include "sys/memory.h"
#include <petsc/private/matimpl.h>

static PetscErrorCode MatDestroy_ReadOnly(Mat A)
{
  ReadOnly *self = A->spptr;

  PetscFunctionBegin;
  if (self->destroy) PetscCall(self->destroy(A));
  for (int k = 0; k < 2; ++k) {
    PetscCall(MatDestroy(&self->parts[k]));
    PetscCall(VecDestroy(&self->work[k]));
  }
  PetscCall(PetscFree(self->data));
  PetscCall(PetscFree(self->columns));
  PetscCall(PetscFree(self->values));
  PetscCall(PetscFree(A->spptr));
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatAXPYGetPreallocation_C", NULL));
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

ReadOnly *MatGetReadOnly(Mat A)
{
  return A->ops->destroy == MatDestroy_ReadOnly ? A->spptr : NULL;
}

PetscErrorCode MatUnwrapScaled(Mat A, Mat *base, PetscScalar *scale)
{
  const ReadOnly *self = MatGetReadOnly(A);

  *base  = self && !self->data ? self->parts[0] : A;
  *scale = self ? self->scale : 1.0;
  return PETSC_SUCCESS;
}

static PetscErrorCode MatMultAdd_ReadOnly(Mat A, Vec x, Vec y, Vec z)
{
  return MatGetReadOnly(A)->add_product(A, PETSC_FALSE, x, y, z);
}

static PetscErrorCode MatMultTransposeAdd_ReadOnly(Mat A, Vec x, Vec y, Vec z)
{
  return MatGetReadOnly(A)->add_product(A, PETSC_TRUE, x, y, z);
}

static PetscErrorCode MatMult_ReadOnly(Mat A, Vec x, Vec y)
{
  return MatMultAdd_ReadOnly(A, x, NULL, y);
}

static PetscErrorCode MatMultTranspose_ReadOnly(Mat A, Vec x, Vec y)
{
  return MatMultTransposeAdd_ReadOnly(A, x, NULL, y);
}

/* A part has only one row out at a time, and may stand in several places, so the row is copied and given back. */
PetscErrorCode MatAppendRow(Mat A, Mat part, PetscInt row, PetscScalar weight, PetscInt place)
{
  ReadOnly          *self = A->spptr;
  const PetscInt    *columns;
  const PetscScalar *values;
  PetscInt           count;

  PetscFunctionBegin;
  PetscCheck(
      part->ops->getrow, PETSC_COMM_SELF, PETSC_ERR_SUP,
      "A block of type %s cannot give its rows: work on a copy from MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &copy)",
      ((PetscObject)part)->type_name);
  PetscCall(MatGetRow(part, part->rmap->rstart + row, &count, &columns, &values));
  PetscCall(GrowArray(self->length + count, &self->column_capacity, &self->columns));
  PetscCall(GrowArray(self->length + count, &self->value_capacity, &self->values));
  for (PetscInt k = 0; k < count; ++k) {
    PetscInt    column = columns[k];
    PetscMPIInt owner;

    if (self->columns_before) {
      PetscCall(PetscLayoutFindOwnerIndex(part->cmap, columns[k], &owner, &column));
      column += A->cmap->range[owner] + self->columns_before(A, place, owner);
    }
    self->columns[self->length]  = column;
    self->values[self->length++] = weight * (self->conjugate ? PetscConj(values[k]) : values[k]);
  }
  PetscCall(MatRestoreRow(part, part->rmap->rstart + row, &count, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatGetRow_ReadOnly(Mat A, PetscInt row, PetscInt *count, PetscInt *columns[],
                                         PetscScalar *values[])
{
  ReadOnly *self   = A->spptr;
  PetscInt  merged = 0;

  PetscFunctionBegin;
  PetscCheck(row >= A->rmap->rstart && row < A->rmap->rend, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "Row %" PetscInt_FMT " is another rank's: ask for the rank's own rows", row);
  row -= A->rmap->rstart;
  self->length = 0;
  PetscCall(self->gather_row ? self->gather_row(A, row) : MatAppendRow(A, self->parts[0], row, self->scale, 0));
  if (self->gather_row && self->length)
    PetscCall(PetscSortIntWithScalarArray(self->length, self->columns, self->values));
  for (PetscInt k = 0; k < self->length; ++k) {
    if (merged && self->columns[merged - 1] == self->columns[k]) self->values[merged - 1] += self->values[k];
    else {
      self->columns[merged]  = self->columns[k];
      self->values[merged++] = self->values[k];
    }
  }
  if (count) *count = merged;
  if (columns) *columns = self->columns;
  if (values) *values = self->values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatRefuse(Mat A, const char operation[])
{
  PetscFunctionBegin;
  SETERRQ(PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
          "%s cannot change a matrix from SchurcCreateKKT() or its general form, whose blocks share the storage of "
          "yours: change K, V or phi themselves, or work on a copy from "
          "MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &copy)",
          operation);
}

#define REFUSAL(name, operation, ...)                                                                                  \
  static PetscErrorCode Refuse##name(__VA_ARGS__)                                                                      \
  {                                                                                                                    \
    return MatRefuse(A, operation);                                                                                    \
  }
REFUSAL(Scale, "MatScale() or MatAYPX()", Mat A, PETSC_UNUSED PetscScalar factor)
REFUSAL(Shift, "MatShift()", Mat A, PETSC_UNUSED PetscScalar shift)
REFUSAL(DiagonalScale, "MatDiagonalScale() or -ksp_diagonal_scale", Mat A, PETSC_UNUSED Vec left,
        PETSC_UNUSED Vec right)
REFUSAL(DiagonalSet, "MatDiagonalSet()", Mat A, PETSC_UNUSED Vec diagonal, PETSC_UNUSED InsertMode mode)
REFUSAL(ZeroEntries, "MatZeroEntries() or MatCopy()", Mat A)
REFUSAL(ZeroRows, "MatZeroRows() or MatZeroRowsColumns()", Mat A, PETSC_UNUSED PetscInt count,
        PETSC_UNUSED const PetscInt rows[], PETSC_UNUSED PetscScalar diagonal, PETSC_UNUSED Vec x, PETSC_UNUSED Vec b)
REFUSAL(AXPY, "MatAXPY()", Mat A, PETSC_UNUSED PetscScalar factor, PETSC_UNUSED Mat X,
        PETSC_UNUSED MatStructure structure)
/* MatAXPY() starts with this if the two matrices differ in type and pattern. */
REFUSAL(AXPYPreallocation, "MatAXPY()", Mat A, PETSC_UNUSED Mat X, PETSC_UNUSED Mat *sum)
REFUSAL(SetRandom, "MatSetRandom()", Mat A, PETSC_UNUSED PetscRandom random)
REFUSAL(Part, "MatConjugate(), MatRealPart() or MatImaginaryPart()", Mat A)
REFUSAL(LocalSubMatrix, "MatGetLocalSubMatrix()", Mat A, PETSC_UNUSED IS rows, PETSC_UNUSED IS columns,
        PETSC_UNUSED Mat *part)

/* MatSetValues() is not collective, so the refusal waits for the assembly. */
static PetscErrorCode DiscardValues(PETSC_UNUSED Mat A, PETSC_UNUSED PetscInt m, PETSC_UNUSED const PetscInt rows[],
                                    PETSC_UNUSED PetscInt n, PETSC_UNUSED const PetscInt columns[],
                                    PETSC_UNUSED const PetscScalar values[], PETSC_UNUSED InsertMode mode)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode MatAssemblyBegin_ReadOnly(Mat A, MatAssemblyType type)
{
  const ReadOnly *self      = A->spptr;
  PetscBool       attempted = (PetscBool)(A->insertmode != NOT_SET_VALUES);

  PetscFunctionBegin;
  PetscCall(AnyOf(PetscObjectComm((PetscObject)A), &attempted));
  if (attempted) {
    A->insertmode = NOT_SET_VALUES;
    A->assembled  = PETSC_TRUE;
    PetscCall(MatRefuse(A, "MatSetValues() or MatAXPY()"));
  }
  PetscCall(self->assemble ? self->assemble(A, type) : MatGetNonzeroState(self->parts[0], &A->nonzerostate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The table starts empty, which makes an operation safe whether or not it is named here. */
PetscErrorCode MatMakeReadOnly(Mat A, ReadOnly kind)
{
  ReadOnly *self;

  PetscFunctionBegin;
  PetscCall(PetscNew(&self));
  for (int k = 0; k < 2; ++k) PetscCall(PetscObjectReference((PetscObject)kind.parts[k]));
  *self       = kind;
  self->scale = 1.0;
  A->spptr    = self;
  *A->ops     = (struct _MatOps){.getrow            = MatGetRow_ReadOnly,
                                 .assemblybegin     = MatAssemblyBegin_ReadOnly,
                                 .destroy           = MatDestroy_ReadOnly,
                                 .setvalues         = DiscardValues,
                                 .scale             = RefuseScale,
                                 .shift             = RefuseShift,
                                 .diagonalscale     = RefuseDiagonalScale,
                                 .diagonalset       = RefuseDiagonalSet,
                                 .zeroentries       = RefuseZeroEntries,
                                 .zerorows          = RefuseZeroRows,
                                 .zerorowscolumns   = RefuseZeroRows,
                                 .axpy              = RefuseAXPY,
                                 .setrandom         = RefuseSetRandom,
                                 .conjugate         = RefusePart,
                                 .realpart          = RefusePart,
                                 .imaginarypart     = RefusePart,
                                 .getlocalsubmatrix = RefuseLocalSubMatrix};
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatAXPYGetPreallocation_C", RefuseAXPYPreallocation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateReadOnly(MatType type, PetscInt copies, ReadOnly kind, Mat *result)
{
  const Mat         first = kind.parts[0];
  const PetscLayout rows = first->rmap, columns = first->cmap;
  Mat               A;

  PetscFunctionBegin;
  PetscCall(MatCreate(PetscObjectComm((PetscObject)first), &A));
  PetscCall(MatSetSizes(A, copies * rows->n, copies * columns->n, copies * rows->N, copies * columns->N));
  if (!kind.data) PetscCall(MatSetBlockSizesFromMats(A, first, first));
  PetscCall(PetscLayoutSetUp(A->rmap));
  PetscCall(PetscLayoutSetUp(A->cmap));
  PetscCall(PetscObjectChangeTypeName((PetscObject)A, type));
  PetscCall(MatMakeReadOnly(A, kind));
  if (kind.add_product) {
    A->ops->mult             = MatMult_ReadOnly;
    A->ops->multadd          = MatMultAdd_ReadOnly;
    A->ops->multtranspose    = MatMultTranspose_ReadOnly;
    A->ops->multtransposeadd = MatMultTransposeAdd_ReadOnly;
  }
  PetscCall(MatGetNonzeroState(first, &A->nonzerostate));
  A->preallocated = A->assembled = PETSC_TRUE;
  *result                        = A;
  PetscFunctionReturn(PETSC_SUCCESS);
}
