/* Subdomains for an assembled scalar problem. METIS splits each rank's unknowns. An edge of the matrix graph belongs to
   the lower-numbered part of its ends, which fixes who shares each unknown. */
#include "ksp_fetidph/tear/divide.h"
#include "ksp_fetidph/tear/sources.h"
#include "mat/as_aij.h"
#include "sys/error.h"
#include "sys/sort.h"

/* Starts the subdomains with two layers of ghosts: a subdomain reaches one layer past the rank's rows, and dividing its
   entries looks one layer further. */
static PetscErrorCode BeginWithTwoLayers(const Shifted *shifted, Subdomains *subdomains)
{
  const PetscInt *reached;
  PetscMPIInt     ranks;
  PetscInt        first, end, size, count = 0, *ghosts;
  IS              is;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)shifted->K), &ranks));
  if (ranks == 1) PetscFunctionReturn(SubdomainsBegin(shifted, 0, NULL, subdomains));
  PetscCall(MatGetOwnershipRange(shifted->K, &first, &end));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, end - first, first, 1, &is));
  PetscCall(MatIncreaseOverlap(shifted->K, 1, &is, 2));
  if (shifted->V) PetscCall(MatIncreaseOverlap(shifted->V, 1, &is, 2));
  PetscCall(ISGetLocalSize(is, &size));
  PetscCall(PetscMalloc1(size, &ghosts));
  PetscCall(ISGetIndices(is, &reached));
  for (PetscInt i = 0; i < size; ++i)
    if (reached[i] < first || reached[i] >= end) ghosts[count++] = reached[i];
  PetscCall(ISRestoreIndices(is, &reached));
  PetscCall(ISDestroy(&is));
  PetscCall(PetscSortInt(count, ghosts));
  PetscCall(SubdomainsBegin(shifted, count, ghosts, subdomains));
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the neighbors of row i in parts above `part` that are not yet listed. */
static PetscInt AddHigherNeighbors(const PartitionedMatrices *assembled, PetscInt i, PetscInt part, PetscInt size,
                                   PetscInt dofs[])
{
  for (int m = 0; m < assembled->count; ++m) {
    const RowBlock *block = &assembled->rows[m].block[0];

    for (PetscInt k = block->start[i]; k < block->start[i + 1]; ++k) {
      const PetscInt j = block->column[k];

      if (assembled->part[j] <= part || assembled->local[j] >= 0 || block->value[k] == 0.0) continue;
      assembled->local[j] = size;
      dofs[size++]        = j;
    }
  }
  return size;
}

static PetscErrorCode ListUnknowns(PartitionedMatrices *assembled, Subdomains *subdomains)
{
  const Halo *halo = &subdomains->halo;
  Sorted      parts;
  PetscInt   *dofs;

  PetscFunctionBegin;
  PetscCall(SortedCreate(halo->owned, assembled->part, subdomains->count, &parts));
  for (PetscInt i = 0; i < halo->owned; ++i)
    if (assembled->part[i] >= 0) assembled->part[i] += subdomains->first;
  PetscCall(HaloSpread(halo, MPIU_INT, assembled->part));
  PetscCall(ArenaAllocate(&subdomains->arena, subdomains->count, &subdomains->list));
  PetscCall(PetscMalloc1(halo->size, &dofs));
  for (PetscInt s = 0; s < subdomains->count; ++s) {
    const PetscInt own  = parts.start[s + 1] - parts.start[s];
    PetscInt       size = own;

    PetscCall(PetscArraycpy(dofs, parts.item + parts.start[s], own));
    for (PetscInt i = 0; i < own; ++i) size = AddHigherNeighbors(assembled, dofs[i], subdomains->first + s, size, dofs);
    for (PetscInt i = own; i < size; ++i) assembled->local[dofs[i]] = -1;
    subdomains->list[s] = (Subdomain){.size = size};
    PetscCall(ArenaCopy(&subdomains->arena, size, dofs, &subdomains->list[s].dofs));
  }
  PetscCall(PetscFree(dofs));
  PetscCall(SortedDestroy(&parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TearAlgebraically(const Shifted *shifted, const Physics *physics, const FetiSettings *settings,
                                 Partition *partition, Subdomains *subdomains)
{
  Mat                 whole[2]  = {NULL, NULL};
  PartitionedMatrices assembled = {.count = shifted->V ? 2 : 1};

  PetscFunctionBegin;
  PetscCall(MatGetAsAIJ(shifted->K, "K", &whole[0]));
  if (shifted->V) PetscCall(MatGetAsAIJ(shifted->V, "V", &whole[1]));
  PetscCall(BeginWithTwoLayers(&(Shifted){.K = whole[0], .V = whole[1]}, subdomains));
  for (int m = 0; m < 2 && whole[m]; ++m) {
    PetscCall(MatRestrictToHalo(whole[m], &subdomains->halo, &assembled.matrices[m]));
    PetscCall(RowsGet(assembled.matrices[m], &assembled.rows[m]));
  }
  PetscCall(PetscMalloc2(subdomains->halo.size, &assembled.part, subdomains->halo.size, &assembled.local));
  for (PetscInt i = 0; i < subdomains->halo.size; ++i) assembled.local[i] = -1;
  CallAlone(subdomains->halo.comm, PartitionUnknowns(&assembled.rows[0].block[0], subdomains->halo.owned,
                                                     subdomains->active, physics, settings, partition));
  PetscCall(PetscArraycpy(assembled.part, partition->part, subdomains->halo.owned));
  subdomains->count = partition->count;
  PetscCall(SubdomainsNumber(subdomains));
  PetscCall(ListUnknowns(&assembled, subdomains));
  for (PetscInt s = 0; s < subdomains->count; ++s) {
    LocalMatrix *matrix;

    PetscCall(LocalMatrixExtract(assembled.matrices, subdomains->list[s].size, subdomains->list[s].dofs,
                                 assembled.local, &subdomains->arena, &matrix));
    subdomains->list[s].matrix = matrix;
  }
  PetscCall(DivideMatrices(&assembled, subdomains));
  subdomains->origin = "the assembled matrix, split by METIS";
  PetscCall(PetscFree2(assembled.part, assembled.local));
  for (int m = 0; m < assembled.count; ++m) {
    PetscCall(RowsRestore(&assembled.rows[m]));
    PetscCall(MatDestroy(&assembled.matrices[m]));
    PetscCall(MatDestroy(&whole[m]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
