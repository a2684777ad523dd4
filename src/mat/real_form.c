#include "mat/real_form.h"
#include "mat/any_vector.h"
#include "mat/as_aij.h"
#include "mat/csr.h"
#include "mat/probe.h"
#include "mat/rows.h"
#include "sys/error.h"

/* A product with a real probe shows an imaginary part in a matrix of any type, without a copy. */
PetscErrorCode MatIsComplexValued(Mat A, PetscBool *is_complex)
{
  const PetscScalar *values;
  PetscInt           n;
  Vec                probe, product;

  PetscFunctionBegin;
  *is_complex = PETSC_FALSE;
  if (PetscDefined(USE_COMPLEX)) PetscCall(MatHasEntries(A, is_complex));
  if (!*is_complex) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(A, &n, NULL));
  PetscCall(LargeVecCreate(PetscObjectComm((PetscObject)A), 1, n, &probe));
  PetscCall(LargeVecCreate(PetscObjectComm((PetscObject)A), 1, n, &product));
  PetscCall(VecSetProbe(probe, 0));
  PetscCall(MatMultAnyVec(A, PETSC_FALSE, probe, product));
  PetscCall(VecGetArrayRead(product, &values));
  *is_complex = PETSC_FALSE;
  for (PetscInt i = 0; i < n && !*is_complex; ++i) *is_complex = (PetscBool)(fabs(PetscImaginaryPart(values[i])) > 0.0);
  PetscCall(VecRestoreArrayRead(product, &values));
  PetscCall(VecDestroy(&probe));
  PetscCall(VecDestroy(&product));
  PetscCall(AnyOf(PetscObjectComm((PetscObject)A), is_complex));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The row of one part of row i. A stored zero stays one, so that K and V keep a common pattern. */
static void AddPartOfRow(const Rows *rows, PetscInt i, int part, CSR *csr)
{
  for (int b = 0; b < rows->blocks; ++b)
    for (PetscInt k = rows->block[b].start[i]; k < rows->block[b].start[i + 1]; ++k) {
      const PetscInt  j      = rows->block[b].column[k];
      const PetscInt  column = b ? 2 * rows->ghosts[j] : csr->first_column + 2 * j;
      const PetscReal re = PetscRealPart(rows->block[b].value[k]), im = PetscImaginaryPart(rows->block[b].value[k]);

      if (part && im != 0.0) CSRAdd(csr, column, im);
      if (re != 0.0 || im == 0.0) CSRAdd(csr, column + part, re);
      if (!part && im != 0.0) CSRAdd(csr, column + 1, -im);
    }
}

PetscErrorCode MatCreateRealForm(Mat A, Mat *real_form)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)A);
  size_t         entries;
  PetscInt       N;
  Rows           rows;
  CSR           *csr;
  Mat            aij;

  PetscFunctionBegin;
  PetscCall(MatGetAsAIJ(A, "The matrix, or a block of it,", &aij));
  PetscCall(MatCheckFinite(aij, "The matrix"));
  PetscCall(MatGetSize(aij, &N, NULL));
  PetscCall(RowsGet(aij, &rows));
  PetscCall(RowsCountEntries(aij, &rows, &entries));
  CheckAll(comm, N <= PETSC_MAX_INT / 2 && entries <= PETSC_MAX_INT / 4, PETSC_ERR_SUP,
           "The real and imaginary parts of this matrix are past the range of PetscInt: use a PETSc with 64-bit "
           "indices");
  PetscCall(CSRCreate(comm, 2 * rows.count, 2 * rows.count, 4 * entries, &csr));
  for (PetscInt i = 0; i < 2 * rows.count; ++i) {
    AddPartOfRow(&rows, i / 2, (int)(i % 2), csr);
    PetscCall(CSREndRow(csr));
  }
  PetscCall(CSRFinish(csr, real_form));
  PetscCall(RowsRestore(&rows));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ISToRealForm(IS *is)
{
  const MPI_Comm  comm = PetscObjectComm((PetscObject)*is);
  const PetscInt *rows;
  PetscInt        n, *parts;
  IS              doubled;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(*is, &n));
  PetscCall(PetscMalloc1(2 * n, &parts));
  PetscCall(ISGetIndices(*is, &rows));
  for (PetscInt i = 0; i < 2 * n; ++i) parts[i] = 2 * rows[i / 2] + i % 2;
  PetscCall(ISRestoreIndices(*is, &rows));
  PetscCall(ISCreateGeneral(comm, 2 * n, parts, PETSC_OWN_POINTER, &doubled));
  PetscCall(ISDestroy(is));
  *is = doubled;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VecToRealForm(Vec z, PetscBool conjugate, Vec parts)
{
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(z, &n));
  PetscCall(VecGetArrayRead(z, &from));
  PetscCall(VecGetArrayWrite(parts, &to));
  for (PetscInt i = 0; i < n; ++i) {
    to[2 * i]     = PetscRealPart(from[i]);
    to[2 * i + 1] = (conjugate ? -1.0 : 1.0) * PetscImaginaryPart(from[i]);
  }
  PetscCall(VecRestoreArrayWrite(parts, &to));
  PetscCall(VecRestoreArrayRead(z, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VecFromRealForm(Vec parts, PetscBool conjugate, Vec z)
{
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(z, &n));
  PetscCall(VecGetArrayRead(parts, &from));
  PetscCall(VecGetArrayWrite(z, &to));
  for (PetscInt i = 0; i < n; ++i)
    to[i] = (PetscScalar)__builtin_complex(PetscRealPart(from[2 * i]),
                                           (conjugate ? -1.0 : 1.0) * PetscRealPart(from[2 * i + 1]));
  PetscCall(VecRestoreArrayWrite(z, &to));
  PetscCall(VecRestoreArrayRead(parts, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}
