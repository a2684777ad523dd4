#include "multigrid/coarsen/exchange.h"
#include "sys/memory.h"

PetscErrorCode NumberingCreate(MPI_Comm comm, PetscInt owned, Numbering *numbering)
{
  PetscFunctionBegin;
  *numbering = (Numbering){.comm = comm, .owned = owned};
  PetscCallMPI(MPI_Scan(&owned, &numbering->first, 1, MPIU_INT, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(&owned, &numbering->total, 1, MPIU_INT, MPI_SUM, comm));
  numbering->first -= owned;
  PetscCall(PetscHMapICreate(&numbering->local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NumberingDestroy(Numbering *numbering)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(numbering->ghosts));
  PetscCall(PetscHMapIDestroy(&numbering->local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NumberingLocalize(Numbering *numbering, PetscInt count, PetscInt nodes[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; ++k) {
    const PetscInt global = nodes[k];

    if (global < 0) continue;
    nodes[k] = global - numbering->first;
    if (nodes[k] >= 0 && nodes[k] < numbering->owned) continue;
    PetscCall(PetscHMapIGet(numbering->local, global, &nodes[k]));
    if (nodes[k] >= 0) continue;
    PetscCall(GrowArray(numbering->ghost_count + 1, &numbering->capacity, &numbering->ghosts));
    nodes[k]                                    = numbering->owned + numbering->ghost_count;
    numbering->ghosts[numbering->ghost_count++] = global;
    PetscCall(PetscHMapISet(numbering->local, global, nodes[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseRowsDestroy(SparseRows *rows)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(rows->start));
  PetscCall(PetscFree(rows->column));
  PetscCall(PetscFree(rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each row's length stands one place late in `start`. */
static PetscErrorCode AllocateEntries(PetscInt count, SparseRows *rows)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < count; ++i) rows->start[i + 1] += rows->start[i];
  PetscCall(LargeReserve(rows->start[count] + 1, &rows->column));
  PetscCall(PetscMalloc((size_t)(rows->start[count] + 1) * rows->bytes, &rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Links each entry of the ghosts' rows to its place among the owner's entries. `offset` is where in the owner's row the
   entries of each ghost begin, or NULL for 0. */
static PetscErrorCode LinkEntries(const Halo *halo, const SparseRows *owned, const SparseRows *ghosts,
                                  const PetscInt offset[], Halo *entries)
{
  const PetscInt ghost_count = halo->size - halo->owned, total = owned->start[halo->owned];
  PetscInt       before, *begin, *places;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&total, &before, 1, MPIU_INT, MPI_SUM, halo->comm));
  PetscCall(PetscMalloc2(halo->size, &begin, ghosts->start[ghost_count], &places));
  for (PetscInt i = 0; i < halo->owned; ++i) begin[i] = before - total + owned->start[i];
  PetscCall(HaloSpread(halo, MPIU_INT, begin));
  for (PetscInt g = 0; g < ghost_count; ++g)
    for (PetscInt k = ghosts->start[g]; k < ghosts->start[g + 1]; ++k)
      places[k] = begin[halo->owned + g] + (offset ? offset[g] : 0) + k - ghosts->start[g];
  PetscCall(HaloCreate(halo->comm, total, ghosts->start[ghost_count], places, entries));
  PetscCall(PetscFree2(begin, places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Move(const Halo *entries, ScatterMode mode, size_t bytes, const void *from, void *to)
{
  MPI_Datatype type;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_contiguous((int)(bytes / sizeof(int)), MPI_INT, &type));
  PetscCallMPI(MPI_Type_commit(&type));
  if (mode == SCATTER_FORWARD) PetscCall(HaloFetch(entries, type, from, to));
  else {
    PetscCall(PetscSFReduceBegin(entries->sf, type, from, to, MPI_REPLACE));
    PetscCall(PetscSFReduceEnd(entries->sf, type, from, to, MPI_REPLACE));
  }
  PetscCallMPI(MPI_Type_free(&type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Columns travel under their global numbers. */
static PetscErrorCode MoveEntries(Halo *entries, ScatterMode mode, Numbering *numbering, const SparseRows *from,
                                  SparseRows *to)
{
  const PetscInt ghost_count = entries->size - entries->owned;
  const PetscInt sent        = mode == SCATTER_FORWARD ? entries->owned : ghost_count;
  PetscInt      *global;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(sent, &global));
  for (PetscInt k = 0; k < sent; ++k) global[k] = NumberingGlobal(numbering, from->column[k]);
  PetscCall(Move(entries, mode, sizeof(PetscInt), global, to->column));
  PetscCall(Move(entries, mode, from->bytes, from->value, to->value));
  PetscCall(NumberingLocalize(numbering, entries->size - sent, to->column));
  PetscCall(PetscFree(global));
  PetscCall(HaloDestroy(entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FetchRows(const Halo *halo, Numbering *numbering, const SparseRows *owned, SparseRows *ghosts)
{
  PetscInt *lengths;
  Halo      entries;

  PetscFunctionBegin;
  *ghosts = (SparseRows){.bytes = owned->bytes};
  if (!halo->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(halo->size - halo->owned + 1, &ghosts->start));
  PetscCall(LargeMalloc(halo->owned, &lengths));
  for (PetscInt i = 0; i < halo->owned; ++i) lengths[i] = owned->start[i + 1] - owned->start[i];
  PetscCall(HaloFetch(halo, MPIU_INT, lengths, ghosts->start + 1));
  PetscCall(PetscFree(lengths));
  PetscCall(AllocateEntries(halo->size - halo->owned, ghosts));
  PetscCall(LinkEntries(halo, owned, ghosts, NULL, &entries));
  PetscCall(MoveEntries(&entries, SCATTER_FORWARD, numbering, owned, ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SendRows(const Halo *halo, Numbering *numbering, const SparseRows *ghosts, SparseRows *owned)
{
  const PetscInt ghost_count = halo->size - halo->owned;
  PetscInt      *lengths, *offset;
  Halo           entries;

  PetscFunctionBegin;
  *owned = (SparseRows){.bytes = ghosts->bytes};
  if (!halo->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(halo->owned + 1, &owned->start));
  PetscCall(PetscMalloc2(ghost_count + 1, &lengths, ghost_count + 1, &offset));
  for (PetscInt g = 0; g < ghost_count; ++g) lengths[g] = ghosts->start[g + 1] - ghosts->start[g];
  PetscCall(PetscSFFetchAndOpBegin(halo->sf, MPIU_INT, owned->start + 1, lengths, offset, MPI_SUM));
  PetscCall(PetscSFFetchAndOpEnd(halo->sf, MPIU_INT, owned->start + 1, lengths, offset, MPI_SUM));
  PetscCall(AllocateEntries(halo->owned, owned));
  PetscCall(LinkEntries(halo, owned, ghosts, offset, &entries));
  PetscCall(PetscFree2(lengths, offset));
  PetscCall(MoveEntries(&entries, SCATTER_REVERSE, numbering, ghosts, owned));
  PetscFunctionReturn(PETSC_SUCCESS);
}
