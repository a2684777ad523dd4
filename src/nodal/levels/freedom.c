#include "nodal/levels/freedom.h"
#include "sys/memory.h"

/* Where half of the freedom is lost. Both are the best for TAO's interior point method, within a factor of three. */
#define HELD_STATE 30.0 /* Q C / K^2 on the diagonal, where C = B R^-1 B^T */

/* R's diagonal over the rest of its row, which is 1 or so for a mass or stiffness matrix. */
#define HELD_CONTROL 100.0

/* Over the halo: the size of a control's cost without any barrier; or 0 for any other unknown. */
static PetscErrorCode FindCosts(const Sparse *S, const Unknown unknown[], PetscReal cost[])
{
  PetscReal *is_control;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(S->columns.size + 1, &is_control));
  for (PetscInt i = 0; i < S->rows; ++i)
    is_control[i] = !IsPaired(unknown[i].kind) && unknown[i].kind != UNKNOWN_BORDER && EntryOf(RowOf(S, i), i) != 0.0;
  PetscCall(HaloSpread(&S->columns, MPIU_REAL, is_control));
  for (PetscInt i = 0; i < S->rows; ++i) {
    cost[i] = 0.0;
    for (PetscInt k = S->start[i]; is_control[i] > 0.0 && k < S->start[i + 1]; ++k)
      cost[i] += (PetscReal)(S->column[k] != i) * is_control[S->column[k]] * fabs(S->value[k]);
  }
  PetscCall(HaloSpread(&S->columns, MPIU_REAL, cost));
  PetscCall(PetscFree(is_control));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A barrier on the sum of two unknowns holds neither, so what another of the block explains does not count. */
static PetscReal OwnDiagonal(const Sparse *S, const Unknown unknown[], PetscInt i)
{
  const PetscReal diagonal  = EntryOf(RowOf(S, i), i);
  PetscReal       explained = 0.0;
  PetscInt        first     = i;

  while (!unknown[first].opens) --first;
  for (PetscInt j = first; diagonal != 0.0 && j < S->rows && (j == first || !unknown[j].opens); ++j) {
    const PetscReal other =
        j == i || (IsPaired(unknown[i].kind) && IsPaired(unknown[j].kind)) ? 0.0 : EntryOf(RowOf(S, j), j);

    if (other * diagonal > 0.0) explained = fmax(explained, PetscSqr(EntryOf(RowOf(S, i), j)) / fabs(other));
  }
  return fmax(fabs(diagonal) - explained, 0.0);
}

PetscErrorCode FindFreedom(const Sparse *S, const Unknown unknown[], PetscReal freedom[])
{
  PetscReal *cost;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(S->columns.size + 1, &cost));
  PetscCall(FindCosts(S, unknown, cost));
  for (PetscInt i = 0; i < S->rows; ++i) {
    const PetscReal own      = OwnDiagonal(S, unknown, i);
    PetscReal       firmness = cost[i] > 0.0 ? own / cost[i] / HELD_CONTROL : 0.0;

    if (IsPaired(unknown[i].kind) && own > 0.0) {
      const PetscInt  mate = unknown[i].kind == UNKNOWN_STATE ? i + 1 : i - 1;
      const SparseRow row  = RowOf(S, mate);
      PetscReal       C    = fabs(EntryOf(row, mate));

      for (PetscInt k = 0; k < row.count; ++k)
        if (cost[row.column[k]] > 0.0) C += PetscSqr(row.value[k]) / cost[row.column[k]];
      firmness = own * C / PetscSqr(EntryOf(row, i)) / HELD_STATE;
    }
    freedom[i] = isfinite(firmness) ? 1.0 / (1.0 + firmness) : 1.0;
  }
  PetscCall(PetscFree(cost));
  PetscFunctionReturn(PETSC_SUCCESS);
}
