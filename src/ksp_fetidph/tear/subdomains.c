#include "ksp_fetidph/tear/subdomains.h"
#include "mat/rows.h"

static PetscBool IsDecoupled(const Rows *rows, PetscInt i, PetscScalar *diagonal)
{
  const PetscInt r = i - rows->first;

  *diagonal = 0.0;
  for (int b = 0; b < rows->blocks; ++b)
    for (PetscInt k = rows->block[b].start[r]; k < rows->block[b].start[r + 1]; ++k) {
      if (b == 0 && rows->block[b].column[k] == i) *diagonal = rows->block[b].value[k];
      else if (rows->block[b].value[k] != 0.0) return PETSC_FALSE;
    }
  return PETSC_TRUE;
}

PetscErrorCode SubdomainsBegin(const Shifted *shifted, PetscInt ghost_count, const PetscInt ghosts[],
                               Subdomains *subdomains)
{
  Rows   K, V = {0};
  size_t capacity = 0;

  PetscFunctionBegin;
  PetscCall(RowsOpen(shifted->K, &K));
  if (shifted->V) PetscCall(RowsOpen(shifted->V, &V));
  PetscCall(HaloCreate(PetscObjectComm((PetscObject)shifted->K), K.count, ghost_count, ghosts, &subdomains->halo));
  PetscCall(ArenaAllocate(&subdomains->arena, subdomains->halo.size, &subdomains->active));
  for (PetscInt i = 0; i < K.count; ++i) {
    DecoupledRow row = {.row = i};

    if (i >= K.end) PetscCall(RowsLoad(&K, i, ROWS_AT_ONCE));
    if (V.make && i >= V.end) PetscCall(RowsLoad(&V, i, ROWS_AT_ONCE));
    subdomains->active[i] = (char)!(IsDecoupled(&K, i, &row.diagonal[0]) && IsDecoupled(&V, i, &row.diagonal[1]));
    if (subdomains->active[i]) continue;
    PetscCall(GrowArray(subdomains->decoupled_count + 1, &capacity, &subdomains->decoupled));
    subdomains->decoupled[subdomains->decoupled_count++] = row;
  }
  PetscCall(RowsRestore(&K));
  PetscCall(RowsRestore(&V));
  PetscCall(HaloSpread(&subdomains->halo, MPI_SIGNED_CHAR, subdomains->active));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubdomainsNumber(Subdomains *subdomains)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&subdomains->count, &subdomains->first, 1, MPIU_INT, MPI_SUM, subdomains->halo.comm));
  PetscCallMPI(MPI_Allreduce(&subdomains->count, &subdomains->total, 1, MPIU_INT, MPI_SUM, subdomains->halo.comm));
  subdomains->first -= subdomains->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubdomainsDestroy(Subdomains *subdomains)
{
  PetscFunctionBegin;
  PetscCall(HaloDestroy(&subdomains->halo));
  PetscCall(PetscFree(subdomains->decoupled));
  PetscCall(ArenaClear(&subdomains->arena));
  *subdomains = (Subdomains){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
