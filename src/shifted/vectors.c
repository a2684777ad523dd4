/* How vectors of a shifted matrix hold complex numbers. */
#include "shifted/shifted.h"

PetscErrorCode ShiftedJoin(const Shifted *shifted, Vec re, PetscReal scale, Vec im, Vec z)
{
  const PetscScalar *a = NULL, *b = NULL;
  PetscScalar       *values;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(shifted->K, &n, NULL));
  if (re) PetscCall(VecGetArrayRead(re, &a));
  if (im) PetscCall(VecGetArrayRead(im, &b));
  PetscCall(VecGetArrayWrite(z, &values));
  for (PetscInt i = 0; i < n; ++i)
    ShiftedSet(shifted, values, i,
               __builtin_complex(a ? PetscRealPart(a[i]) : 0.0, b ? scale * PetscRealPart(b[i]) : 0.0));
  PetscCall(VecRestoreArrayWrite(z, &values));
  if (re) PetscCall(VecRestoreArrayRead(re, &a));
  if (im) PetscCall(VecRestoreArrayRead(im, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftedSplit(const Shifted *shifted, Vec z, Vec re, PetscReal scale, Vec im)
{
  const PetscScalar *values;
  PetscScalar       *a = NULL, *b = NULL;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(shifted->K, &n, NULL));
  if (re) PetscCall(VecGetArrayWrite(re, &a));
  if (im) PetscCall(VecGetArrayWrite(im, &b));
  PetscCall(VecGetArrayRead(z, &values));
  for (PetscInt i = 0; i < n; ++i) {
    const PetscComplex value = ShiftedGet(shifted, values, i);

    if (a) a[i] = PetscRealPartComplex(value);
    if (b) b[i] = scale * PetscImaginaryPartComplex(value);
  }
  PetscCall(VecRestoreArrayRead(z, &values));
  if (re) PetscCall(VecRestoreArrayWrite(re, &a));
  if (im) PetscCall(VecRestoreArrayWrite(im, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftedProductSize(const Shifted *shifted, Vec x, PetscReal *size)
{
  const PetscScalar *values, *k, *v;
  Vec                diagonals[2];
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(shifted->K, &diagonals[0], &diagonals[1]));
  PetscCall(MatGetDiagonal(shifted->K, diagonals[0]));
  if (shifted->V) PetscCall(MatGetDiagonal(shifted->V, diagonals[1]));
  PetscCall(VecGetLocalSize(diagonals[0], &n));
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(VecGetArrayRead(diagonals[0], &k));
  PetscCall(VecGetArrayRead(diagonals[1], &v));
  *size = 0.0;
  for (PetscInt i = 0; i < n; ++i)
    *size += PetscSqr(PetscAbsComplex((k[i] + shifted->sigma * v[i]) * ShiftedGet(shifted, values, i)));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(VecRestoreArrayRead(diagonals[0], &k));
  PetscCall(VecRestoreArrayRead(diagonals[1], &v));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, size, 1, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)x)));
  *size = PetscSqrtReal(*size);
  for (int d = 0; d < 2; ++d) PetscCall(VecDestroy(&diagonals[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftedRead(const Shifted *shifted, Vec z, PetscComplex values[])
{
  const PetscScalar *stored;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(shifted->K, &n, NULL));
  PetscCall(VecGetArrayRead(z, &stored));
  for (PetscInt i = 0; i < n; ++i) values[i] = ShiftedGet(shifted, stored, i);
  PetscCall(VecRestoreArrayRead(z, &stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftedAdd(const Shifted *shifted, const PetscComplex values[], Vec z)
{
  PetscScalar *stored;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(shifted->K, &n, NULL));
  PetscCall(VecGetArray(z, &stored));
  for (PetscInt i = 0; i < n; ++i) ShiftedSet(shifted, stored, i, ShiftedGet(shifted, stored, i) + values[i]);
  PetscCall(VecRestoreArray(z, &stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ShiftedMirror(const Shifted *shifted, size_t count, PetscComplex values[])
{
  if (!shifted->pairs && PetscDefined(USE_COMPLEX)) return;
  for (size_t i = 0; i < count; ++i)
    values[i] = __builtin_complex(PetscImaginaryPartComplex(values[i]), PetscRealPartComplex(values[i]));
}
