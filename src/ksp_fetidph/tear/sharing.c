#include "ksp_fetidph/tear/sharing.h"
#include "sys/error.h"

static PetscErrorCode FindShared(const Subdomains *subdomains, Sharing *sharing)
{
  const Halo *halo = &subdomains->halo;
  PetscInt   *count;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(halo->size, &sharing->number));
  count = sharing->number;
  PetscCall(PetscArrayzero(count, halo->size));
  for (PetscInt s = 0; s < subdomains->count; ++s)
    for (PetscInt i = 0; i < subdomains->list[s].size; ++i) ++count[subdomains->list[s].dofs[i]];
  PetscCall(HaloCombine(halo, MPIU_INT, MPI_SUM, count));
  for (PetscInt i = 0; i < halo->size; ++i) {
    sharing->most = PetscMax(sharing->most, count[i]);
    count[i]      = count[i] > 1 ? 0 : -1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &sharing->most, 1, MPIU_INT, MPI_MAX, halo->comm));
  PetscCall(HaloRestrict(halo, sharing->number, &sharing->halo));
  PetscCall(PetscMalloc1(sharing->halo.size, &sharing->dof));
  for (PetscInt i = 0; i < halo->size; ++i)
    if (sharing->number[i] >= 0) sharing->dof[sharing->number[i]] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListShared(const Subdomains *subdomains, Sharing *sharing)
{
  size_t   room = 1;
  PetscInt end  = 0;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < subdomains->count; ++s) room += (size_t)subdomains->list[s].size;
  PetscCheck(room < (size_t)PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_SUP,
             "A rank's subdomains have %zu unknowns, past the range of PetscInt: use more ranks", room);
  PetscCall(PetscMalloc3(subdomains->count + 1, &sharing->start, room, &sharing->local, room, &sharing->shared));
  for (PetscInt s = 0; s < subdomains->count; ++s) {
    sharing->start[s] = end;
    for (PetscInt i = 0; i < subdomains->list[s].size; ++i) {
      sharing->local[end]  = i;
      sharing->shared[end] = sharing->number[subdomains->list[s].dofs[i]];
      end += sharing->shared[end] >= 0;
    }
  }
  sharing->start[subdomains->count] = end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Round r finds each unknown's r-th sharer: the least that is above the one before. */
static PetscErrorCode FindSharers(const Subdomains *subdomains, Sharing *sharing)
{
  const PetscInt size = sharing->halo.size;
  PetscInt      *least, *before;

  PetscFunctionBegin;
  PetscCall(LargeMalloc((size_t)size * (size_t)sharing->most, &sharing->sharers));
  PetscCall(PetscMalloc2(size, &least, size, &before));
  for (PetscInt a = 0; a < size; ++a) before[a] = -1;
  for (PetscInt r = 0; r < sharing->most; ++r) {
    for (PetscInt a = 0; a < size; ++a) least[a] = NO_SHARER;
    for (PetscInt s = subdomains->count - 1; s >= 0; --s)
      for (PetscInt t = sharing->start[s]; t < sharing->start[s + 1]; ++t)
        if (subdomains->first + s > before[sharing->shared[t]]) least[sharing->shared[t]] = subdomains->first + s;
    PetscCall(HaloCombine(&sharing->halo, MPIU_INT, MPI_MIN, least));
    for (PetscInt a = 0; a < size; ++a)
      sharing->sharers[(size_t)a * (size_t)sharing->most + (size_t)r] = before[a] = least[a];
  }
  PetscCall(PetscFree2(least, before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SharingCreate(const Subdomains *subdomains, Sharing *sharing)
{
  PetscFunctionBegin;
  *sharing = (Sharing){0};
  PetscCall(FindShared(subdomains, sharing));
  CallAlone(sharing->halo.comm, ListShared(subdomains, sharing));
  PetscCall(FindSharers(subdomains, sharing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SharingDestroy(Sharing *sharing)
{
  PetscFunctionBegin;
  PetscCall(HaloDestroy(&sharing->halo));
  PetscCall(PetscFree(sharing->number));
  PetscCall(PetscFree(sharing->dof));
  PetscCall(PetscFree(sharing->sharers));
  PetscCall(PetscFree3(sharing->start, sharing->local, sharing->shared));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt SharingCountCommon(const Sharing *sharing, PetscInt a, PetscInt b)
{
  const PetscInt *first = SharingGetSharers(sharing, a), *second = SharingGetSharers(sharing, b);
  PetscInt        common = 0;

  for (PetscInt i = 0, j = 0; i < sharing->most && j < sharing->most && first[i] != NO_SHARER;) {
    const PetscInt x = first[i], y = second[j];

    common += x == y;
    i += x <= y;
    j += y <= x;
  }
  return common;
}

PetscInt SharingMultiplicity(const Sharing *sharing, PetscInt a)
{
  return SharingCountCommon(sharing, a, a);
}
