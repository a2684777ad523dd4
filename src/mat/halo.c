#include "mat/halo.h"
#include "mat/rows.h"

PetscErrorCode HaloCreate(MPI_Comm comm, PetscInt owned, PetscInt ghost_count, const PetscInt ghosts[], Halo *halo)
{
  PetscLayout layout;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  *halo = (Halo){.comm = comm, .owned = owned, .size = owned + ghost_count};
  PetscCall(PetscMalloc1(ghost_count, &halo->ghosts));
  PetscCall(PetscArraycpy(halo->ghosts, ghosts, ghost_count));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLayoutCreateFromSizes(comm, owned, PETSC_DECIDE, 1, &layout));
  PetscCall(PetscLayoutGetRange(layout, &halo->first, NULL));
  PetscCall(PetscSFCreate(comm, &halo->sf));
  PetscCall(PetscSFSetGraphLayout(halo->sf, layout, ghost_count, NULL, PETSC_COPY_VALUES, halo->ghosts));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatCreateColumnHalo(Mat A, Halo *halo)
{
  Rows rows;

  PetscFunctionBegin;
  PetscCall(RowsOpen(A, &rows));
  PetscCall(HaloCreate(PetscObjectComm((PetscObject)A), rows.owned_columns, rows.ghost_count, rows.ghosts, halo));
  PetscCall(RowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HaloDestroy(Halo *halo)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&halo->sf));
  PetscCall(PetscFree(halo->ghosts));
  *halo = (Halo){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HaloRestrict(const Halo *halo, PetscInt renumber[], Halo *subset)
{
  PetscInt owned = 0, end, ghost_count = 0, *ghosts;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < halo->owned; ++i) owned += renumber[i] >= 0;
  PetscCallMPI(MPI_Scan(&owned, &end, 1, MPIU_INT, MPI_SUM, halo->comm));
  for (PetscInt i = 0, next = end - owned; i < halo->owned; ++i) renumber[i] = renumber[i] >= 0 ? next++ : -1;
  PetscCall(HaloSpread(halo, MPIU_INT, renumber));
  PetscCall(PetscMalloc1(halo->size - halo->owned, &ghosts));
  for (PetscInt i = 0; i < halo->size; ++i) {
    if (renumber[i] < 0) continue;
    if (i < halo->owned) renumber[i] -= end - owned;
    else {
      ghosts[ghost_count] = renumber[i];
      renumber[i]         = owned + ghost_count++;
    }
  }
  PetscCall(HaloCreate(halo->comm, owned, ghost_count, ghosts, subset));
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GhostPart(const Halo *halo, MPI_Datatype type, void *array, void **ghosts)
{
  PetscMPIInt bytes;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_size(type, &bytes));
  *ghosts = halo->size > halo->owned ? (char *)array + (size_t)halo->owned * (size_t)bytes : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HaloFetch(const Halo *halo, MPI_Datatype type, const void *owned, void *ghosts)
{
  PetscFunctionBegin;
  if (!halo->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastBegin(halo->sf, type, halo->owned ? owned : NULL, ghosts, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(halo->sf, type, halo->owned ? owned : NULL, ghosts, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HaloSpread(const Halo *halo, MPI_Datatype type, void *array)
{
  void *ghosts;

  PetscFunctionBegin;
  PetscCall(GhostPart(halo, type, array, &ghosts));
  PetscCall(HaloFetch(halo, type, array, ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HaloReturn(const Halo *halo, MPI_Datatype type, MPI_Op op, const void *ghosts, void *owned)
{
  PetscFunctionBegin;
  if (!halo->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFReduceBegin(halo->sf, type, ghosts, halo->owned ? owned : NULL, op));
  PetscCall(PetscSFReduceEnd(halo->sf, type, ghosts, halo->owned ? owned : NULL, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HaloCollect(const Halo *halo, MPI_Datatype type, MPI_Op op, void *array)
{
  void *ghosts;

  PetscFunctionBegin;
  PetscCall(GhostPart(halo, type, array, &ghosts));
  PetscCall(HaloReturn(halo, type, op, ghosts, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HaloSumReals(const Halo *halo, size_t count, PetscReal array[])
{
  PetscReal *column;

  PetscFunctionBegin;
  if (!halo->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(halo->size, &column));
  for (size_t c = 0; c < count; ++c) {
    for (PetscInt i = 0; i < halo->size; ++i) column[i] = array[(size_t)i * count + c];
    PetscCall(HaloCombine(halo, MPIU_REAL, MPIU_SUM, column));
    for (PetscInt i = 0; i < halo->size; ++i) array[(size_t)i * count + c] = column[i];
  }
  PetscCall(PetscFree(column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HaloCombine(const Halo *halo, MPI_Datatype type, MPI_Op op, void *array)
{
  PetscFunctionBegin;
  PetscCall(HaloCollect(halo, type, op, array));
  PetscCall(HaloSpread(halo, type, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}
