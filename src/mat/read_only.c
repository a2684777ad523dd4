#include "mat/read_only.h"
#include "sys/error.h"
#include <petsc/private/matimpl.h>

PetscErrorCode MatRefuse(Mat A, const char operation[])
{
  PetscFunctionBegin;
  SETERRQ(PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
          "%s cannot change a matrix from SchurcCreateKKT() or its general form, whose blocks share the storage of "
          "yours: change K, V or "
          "phi themselves, or work on a copy from MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, &copy)",
          operation);
}

PetscErrorCode MatRefuseSetValues(Mat A)
{
  PetscBool attempted = (PetscBool)(A->insertmode != NOT_SET_VALUES);

  PetscFunctionBegin;
  PetscCall(AnyOf(PetscObjectComm((PetscObject)A), &attempted));
  if (!attempted) PetscFunctionReturn(PETSC_SUCCESS);
  A->insertmode = NOT_SET_VALUES;
  A->assembled  = PETSC_TRUE;
  PetscCall(MatRefuse(A, "MatSetValues() or MatAXPY()"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DiscardValues(PETSC_UNUSED Mat A, PETSC_UNUSED PetscInt m, PETSC_UNUSED const PetscInt rows[],
                                    PETSC_UNUSED PetscInt n, PETSC_UNUSED const PetscInt columns[],
                                    PETSC_UNUSED const PetscScalar values[], PETSC_UNUSED InsertMode mode)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode RefuseScale(Mat A, PETSC_UNUSED PetscScalar factor)
{
  return MatRefuse(A, "MatScale() or MatAYPX()");
}

static PetscErrorCode RefuseShift(Mat A, PETSC_UNUSED PetscScalar shift)
{
  return MatRefuse(A, "MatShift()");
}

static PetscErrorCode RefuseDiagonalScale(Mat A, PETSC_UNUSED Vec left, PETSC_UNUSED Vec right)
{
  return MatRefuse(A, "MatDiagonalScale() or -ksp_diagonal_scale");
}

static PetscErrorCode RefuseDiagonalSet(Mat A, PETSC_UNUSED Vec diagonal, PETSC_UNUSED InsertMode mode)
{
  return MatRefuse(A, "MatDiagonalSet()");
}

static PetscErrorCode RefuseZeroEntries(Mat A)
{
  return MatRefuse(A, "MatZeroEntries() or MatCopy()");
}

static PetscErrorCode RefuseZeroRows(Mat A, PETSC_UNUSED PetscInt count, PETSC_UNUSED const PetscInt rows[],
                                     PETSC_UNUSED PetscScalar diagonal, PETSC_UNUSED Vec x, PETSC_UNUSED Vec b)
{
  return MatRefuse(A, "MatZeroRows() or MatZeroRowsColumns()");
}

static PetscErrorCode RefuseAXPY(Mat A, PETSC_UNUSED PetscScalar factor, PETSC_UNUSED Mat X,
                                 PETSC_UNUSED MatStructure structure)
{
  return MatRefuse(A, "MatAXPY()");
}

/* MatAXPY() starts with this if the two matrices differ in type and pattern. */
static PetscErrorCode RefuseAXPYPreallocation(Mat A, PETSC_UNUSED Mat X, PETSC_UNUSED Mat *sum)
{
  return MatRefuse(A, "MatAXPY()");
}

static PetscErrorCode RefuseSetRandom(Mat A, PETSC_UNUSED PetscRandom random)
{
  return MatRefuse(A, "MatSetRandom()");
}

static PetscErrorCode RefusePart(Mat A)
{
  return MatRefuse(A, "MatConjugate(), MatRealPart() or MatImaginaryPart()");
}

static PetscErrorCode RefuseLocalSubMatrix(Mat A, PETSC_UNUSED IS rows, PETSC_UNUSED IS columns, PETSC_UNUSED Mat *part)
{
  return MatRefuse(A, "MatGetLocalSubMatrix()");
}

PetscErrorCode MatRefuseChanges(Mat A)
{
  PetscFunctionBegin;
  A->ops->setvalues         = DiscardValues;
  A->ops->scale             = RefuseScale;
  A->ops->shift             = RefuseShift;
  A->ops->diagonalscale     = RefuseDiagonalScale;
  A->ops->diagonalset       = RefuseDiagonalSet;
  A->ops->zeroentries       = RefuseZeroEntries;
  A->ops->zerorows          = RefuseZeroRows;
  A->ops->zerorowscolumns   = RefuseZeroRows;
  A->ops->axpy              = RefuseAXPY;
  A->ops->setrandom         = RefuseSetRandom;
  A->ops->conjugate         = RefusePart;
  A->ops->realpart          = RefusePart;
  A->ops->imaginarypart     = RefusePart;
  A->ops->getlocalsubmatrix = RefuseLocalSubMatrix;
  PetscCall(PetscObjectComposeFunction((PetscObject)A, "MatAXPYGetPreallocation_C", RefuseAXPYPreallocation));
  PetscFunctionReturn(PETSC_SUCCESS);
}
