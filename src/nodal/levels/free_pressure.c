#include "nodal/levels/free_pressure.h"

#define NULL_PRODUCT 1e-12 /* of its terms: their rounding errors. One pinned pressure of a billion leaves more */

PetscErrorCode IsPressureFree(const Sparse *S, const Unknown unknown[], PetscBool *is_free)
{
  PetscReal sums[2][2] = {{0.0}}; /* for each kind: the 1-norm of the product with its constant, and of the terms */
  Unknown  *all;

  PetscFunctionBegin;
  PetscCall(SpreadUnknowns(&S->columns, unknown, &all));
  for (PetscInt i = 0; i < S->rows; ++i) {
    PetscReal product[2] = {0.0, 0.0};

    for (PetscInt k = S->start[i]; k < S->start[i + 1]; ++k) {
      const Unknown *other = &all[S->column[k]];

      if (other->space != SPACE_PRESSURE) continue;
      product[other->kind] += S->value[k];
      sums[other->kind][1] += fabs(S->value[k]);
    }
    for (int kind = 0; kind < 2; ++kind) sums[kind][0] += fabs(product[kind]);
  }
  PetscCall(PetscFree(all));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 4, MPIU_REAL, MPI_SUM, S->columns.comm));
  *is_free = (PetscBool)(sums[0][0] < NULL_PRODUCT * sums[0][1] && sums[1][0] < NULL_PRODUCT * sums[1][1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RemoveMeanPressures(const Sparse *S, const Unknown unknown[], PetscReal x[])
{
  PetscReal sums[2][2] = {{0.0}}; /* for each kind: of the entries, and their count */

  PetscFunctionBegin;
  for (PetscInt i = 0; i < S->rows; ++i) {
    if (unknown[i].space != SPACE_PRESSURE) continue;
    sums[unknown[i].kind][0] += x[i];
    sums[unknown[i].kind][1] += 1.0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 4, MPIU_REAL, MPI_SUM, S->columns.comm));
  for (PetscInt i = 0; i < S->rows; ++i)
    if (unknown[i].space == SPACE_PRESSURE) x[i] -= sums[unknown[i].kind][0] / sums[unknown[i].kind][1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Their equations become x = 0. */
PetscErrorCode InvertWithPressurePinned(const Unknown unknown[], RealMatrix A, PetscReal *condition)
{
  PetscInt p = A.rows - 1, end;

  PetscFunctionBegin;
  while (p >= 0 && (unknown[p].space != SPACE_PRESSURE || unknown[p].kind != UNKNOWN_STATE)) --p;
  end = p < 0 ? p : p + 2;
  for (PetscInt i = p; i < end; ++i)
    for (PetscInt j = 0; j < A.rows; ++j) *EntryAt(A, i, j) = *EntryAt(A, j, i) = i == j;
  PetscCall(RealMatrixInvert(A, condition));
  for (PetscInt i = p; i < end; ++i) *EntryAt(A, i, i) = 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
