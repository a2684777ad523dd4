#include "ksp_fetidph/interface/blocks.h"
#include "sys/error.h"

/* `place` is over the shared unknowns. It gets the global place of the block of the class that each one leads. */
static PetscErrorCode PlaceBlocks(const Sharing *sharing, const Classes *classes, PetscInt place[], PetscInt *first,
                                  PetscInt *owned)
{
  const Halo *halo  = &sharing->halo;
  PetscInt64  count = 0, end;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < classes->count; ++c) place[ClassMembers(classes, c)[0]] = ClassSize(classes, c);
  PetscCall(HaloCollect(halo, MPIU_INT, MPI_MAX, place));
  for (PetscInt a = 0; a < halo->owned; ++a) count += PetscSqr((PetscInt64)place[a]);
  PetscCallMPI(MPI_Scan(&count, &end, 1, MPIU_INT64, MPI_SUM, halo->comm));
  CheckAll(halo->comm, end < PETSC_MAX_INT, PETSC_ERR_SUP,
           "The dense blocks of the edges and faces are past the range of PetscInt: use smaller subdomains, "
           "-pc_fetidph_augmentation rigid_body, or a PETSc with 64-bit indices");
  *first = (PetscInt)(end - count);
  *owned = (PetscInt)count;
  for (PetscInt a = 0, next = *first; a < halo->owned; ++a) {
    const PetscInt size = place[a];

    place[a] = next;
    next += size * size;
  }
  PetscCall(HaloSpread(halo, MPIU_INT, place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ClassBlocksCreate(const Sharing *sharing, const Classes *classes, ClassBlocks *blocks)
{
  PetscInt *place, *ghosts = NULL, first, owned, ghost_count = 0;
  size_t    capacity = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(sharing->halo.size, &place));
  PetscCall(PlaceBlocks(sharing, classes, place, &first, &owned));
  PetscCall(PetscMalloc1(classes->count, &blocks->start));
  for (PetscInt c = 0; c < classes->count; ++c) {
    const PetscInt leader = ClassMembers(classes, c)[0], entries = PetscSqr(ClassSize(classes, c));

    blocks->start[c] = leader < sharing->halo.owned ? place[leader] - first : owned + ghost_count;
    if (leader < sharing->halo.owned) continue;
    PetscCall(GrowArray(ghost_count + entries, &capacity, &ghosts));
    for (PetscInt k = 0; k < entries; ++k) ghosts[ghost_count++] = place[leader] + k;
  }
  PetscCall(HaloCreate(sharing->halo.comm, owned, ghost_count, ghosts, &blocks->halo));
  PetscCall(PetscFree(ghosts));
  PetscCall(PetscFree(place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ClassBlocksDestroy(ClassBlocks *blocks)
{
  PetscFunctionBegin;
  PetscCall(HaloDestroy(&blocks->halo));
  PetscCall(PetscFree(blocks->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}
