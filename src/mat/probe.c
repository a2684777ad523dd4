#include "mat/probe.h"

#define FIT_ROUNDING (256 * PETSC_MACHINE_EPSILON) /* of a product with a row of some hundred entries */
#define LEAST_FACTOR 1e-3 /* a smaller one has lost three digits against the first guess, 1, and is sought from 0 */

PetscErrorCode VecSetProbe(Vec x, PetscInt seed)
{
  PetscScalar *values;
  PetscInt     first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt i = first; i < end; ++i) values[i - first] = ProbeValue(i, seed);
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Least squares on what `factor` leaves of a, with each row scaled to size 1. */
static PetscErrorCode ImproveFit(MPI_Comm comm, PetscInt n, const PetscScalar a[], const PetscScalar b[],
                                 const PetscScalar size[], Fit *fit)
{
  PetscScalar sums[2] = {0.0, 0.0};
  PetscReal   worst   = 0.0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; ++i) {
    PetscReal   weight;
    PetscScalar left, right;

    if (size[i] == 0.0) continue;
    weight = 1.0 / PetscAbsScalar(size[i]);
    left   = weight * (a[i] - fit->factor * b[i]);
    right  = weight * b[i];
    sums[0] += left * PetscConj(right);
    sums[1] += right * PetscConj(right);
    worst = PetscMax(worst, PetscAbsScalar(left));
  }
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, sums, 2 * (int)(sizeof(PetscScalar) / sizeof(PetscReal)), MPIU_REAL, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPIU_REAL, MPI_MAX, comm));
  fit->mismatch =
      PetscIsInfOrNanScalar(sums[0]) || fit->factor == 0.0 ? PETSC_INFINITY : worst / PetscAbsScalar(fit->factor);
  if (sums[1] != 0.0) fit->factor += sums[0] / PetscRealPart(sums[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor is most often 1. Otherwise a first sum over many rows finds it only to about 1e-13, and a second to
   rounding. */
PetscErrorCode FitArrays(MPI_Comm comm, PetscInt n, const PetscScalar a[], const PetscScalar b[],
                         const PetscScalar size[], Fit *fit)
{
  PetscFunctionBegin;
  fit->factor = 1.0;
  PetscCall(ImproveFit(comm, n, a, b, size, fit));
  if (fit->mismatch <= FIT_ROUNDING) fit->factor = 1.0;
  else if (!(PetscAbsScalar(fit->factor) > LEAST_FACTOR)) fit->factor = 0.0;
  for (int pass = 0; pass < 3 && !(fit->mismatch <= FIT_ROUNDING); ++pass)
    PetscCall(ImproveFit(comm, n, a, b, size, fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FitVectors(Vec a, Vec b, Vec size, Fit *fit)
{
  const Vec          vectors[3] = {a, b, size};
  const PetscScalar *values[3];
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(a, &n));
  for (int v = 0; v < 3; ++v) PetscCall(VecGetArrayRead(vectors[v], &values[v]));
  PetscCall(FitArrays(PetscObjectComm((PetscObject)a), n, values[0], values[1], values[2], fit));
  for (int v = 0; v < 3; ++v) PetscCall(VecRestoreArrayRead(vectors[v], &values[v]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
