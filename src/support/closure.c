#include "support/closure.h"

PetscErrorCode ClosureCreate(MPI_Comm comm, PetscInt owned, PetscInt ghost_count, const PetscInt ghosts[],
                             Closure *closure)
{
  PetscLayout layout;
  PetscMPIInt ranks;

  PetscFunctionBegin;
  *closure = (Closure){.comm = comm, .owned = owned, .size = owned + ghost_count};
  PetscCall(PetscMalloc1(ghost_count, &closure->ghosts));
  PetscCall(PetscArraycpy(closure->ghosts, ghosts, ghost_count));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscLayoutCreateFromSizes(comm, owned, PETSC_DECIDE, 1, &layout));
  PetscCall(PetscLayoutGetRange(layout, &closure->first, NULL));
  PetscCall(PetscSFCreate(comm, &closure->sf));
  PetscCall(PetscSFSetGraphLayout(closure->sf, layout, ghost_count, NULL, PETSC_COPY_VALUES, closure->ghosts));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ClosureDestroy(Closure *closure)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&closure->sf));
  PetscCall(PetscFree(closure->ghosts));
  *closure = (Closure){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ClosureRestrict(const Closure *closure, PetscInt renumber[], Closure *subset)
{
  PetscInt owned = 0, end, ghost_count = 0, *ghosts;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < closure->owned; ++i) owned += renumber[i] >= 0;
  PetscCallMPI(MPI_Scan(&owned, &end, 1, MPIU_INT, MPI_SUM, closure->comm));
  for (PetscInt i = 0, next = end - owned; i < closure->owned; ++i) renumber[i] = renumber[i] >= 0 ? next++ : -1;
  PetscCall(ClosureSpread(closure, MPIU_INT, renumber));
  PetscCall(PetscMalloc1(closure->size - closure->owned, &ghosts));
  for (PetscInt i = 0; i < closure->size; ++i) {
    if (renumber[i] < 0) continue;
    if (i < closure->owned) renumber[i] -= end - owned;
    else {
      ghosts[ghost_count] = renumber[i];
      renumber[i]         = owned + ghost_count++;
    }
  }
  PetscCall(ClosureCreate(closure->comm, owned, ghost_count, ghosts, subset));
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GhostPart(const Closure *closure, MPI_Datatype type, void *array, void **ghosts)
{
  PetscMPIInt bytes;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_size(type, &bytes));
  *ghosts = closure->size > closure->owned ? (char *)array + (size_t)closure->owned * (size_t)bytes : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ClosureSpread(const Closure *closure, MPI_Datatype type, void *array)
{
  void *owners = closure->owned ? array : NULL, *ghosts;

  PetscFunctionBegin;
  if (!closure->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GhostPart(closure, type, array, &ghosts));
  PetscCall(PetscSFBcastBegin(closure->sf, type, owners, ghosts, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(closure->sf, type, owners, ghosts, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ClosureCollect(const Closure *closure, MPI_Datatype type, MPI_Op op, void *array)
{
  void *owners = closure->owned ? array : NULL, *ghosts;

  PetscFunctionBegin;
  if (!closure->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GhostPart(closure, type, array, &ghosts));
  PetscCall(PetscSFReduceBegin(closure->sf, type, ghosts, owners, op));
  PetscCall(PetscSFReduceEnd(closure->sf, type, ghosts, owners, op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ClosureSumReals(const Closure *closure, size_t count, PetscReal array[])
{
  PetscReal *column;

  PetscFunctionBegin;
  if (!closure->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(closure->size, &column));
  for (size_t c = 0; c < count; ++c) {
    for (PetscInt i = 0; i < closure->size; ++i) column[i] = array[(size_t)i * count + c];
    PetscCall(ClosureCombine(closure, MPIU_REAL, MPIU_SUM, column));
    for (PetscInt i = 0; i < closure->size; ++i) array[(size_t)i * count + c] = column[i];
  }
  PetscCall(PetscFree(column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ClosureCombine(const Closure *closure, MPI_Datatype type, MPI_Op op, void *array)
{
  PetscFunctionBegin;
  PetscCall(ClosureCollect(closure, type, op, array));
  PetscCall(ClosureSpread(closure, type, array));
  PetscFunctionReturn(PETSC_SUCCESS);
}
