#include "nodal/levels/patch.h"
#include "sys/error.h"
#include "sys/sort.h"

static PetscInt EndOfBlock(PetscInt n, const Unknown unknown[], PetscInt first)
{
  PetscInt end = first + 1;

  while (end < n && !unknown[end].opens) ++end;
  return end;
}

/* Where each unknown stands in its block, as one integer: its offset, then the block's size, then whether it is a
   pressure's. The border has no seat. */
static void FindSeats(PetscInt n, const Unknown unknown[], PetscInt seat[])
{
  for (PetscInt first = 0, end; first < n; first = end) {
    const PetscInt pressure = unknown[first].space == SPACE_PRESSURE;

    end = EndOfBlock(n, unknown, first);
    for (PetscInt i = first; i < end; ++i)
      seat[i] = unknown[i].kind == UNKNOWN_BORDER
                    ? -1
                    : i - first + MOST_IN_BLOCK * (end - first - 1 + MOST_IN_BLOCK * pressure);
  }
}

/* Adds the whole blocks that the rows of the halo's unknowns mention, since part of one may have no pivot. If
   `of_pressures`, only pressures' rows count, and they bring no further pressures. Its ghosts then ascend, which keeps
   each block together and in its owner's order. */
static PetscErrorCode Widen(const Sparse *S, const PetscInt seat[], PetscBool of_pressures, Halo *halo)
{
  const PetscInt least = of_pressures ? MOST_IN_BLOCK * MOST_IN_BLOCK : 0;
  PetscInt      *own, *found;
  Numbering      set;
  Overlap        rows;

  PetscFunctionBegin;
  PetscCall(OverlapCreate(S, halo, &rows));
  PetscCall(PetscMalloc2(halo->size + 1, &own, rows.columns.ghost_count + 1, &found));
  PetscCall(PetscArraycpy(own, seat, S->rows));
  PetscCall(HaloSpread(halo, MPIU_INT, own));
  for (PetscInt g = 0; g < rows.columns.ghost_count; ++g) found[g] = -1;
  for (PetscInt i = 0; i < halo->size; ++i) {
    const SparseRow row = OverlapRow(&rows, i);

    for (PetscInt k = 0; own[i] >= least && k < row.count; ++k)
      if (row.column[k] >= S->rows) found[row.column[k] - S->rows] = NumberingGlobal(&rows.columns, row.column[k]);
  }
  PetscCall(LookUp(halo, seat, rows.columns.ghost_count, found));
  PetscCall(NumberingCreateFromHalo(halo, &set));
  for (PetscInt g = 0; g < rows.columns.ghost_count; ++g) {
    const PetscInt first = rows.columns.ghosts[g] - found[g] % MOST_IN_BLOCK;

    if (found[g] < 0 || (of_pressures && found[g] >= least)) continue;
    for (PetscInt j = first; j <= first + found[g] / MOST_IN_BLOCK % MOST_IN_BLOCK; ++j)
      PetscCall(NumberingLocalize(&set, 1, &(PetscInt){j}));
  }
  PetscCall(PetscSortInt(set.ghost_count, set.ghosts));
  PetscCall(HaloDestroy(halo));
  PetscCall(HaloCreate(set.comm, S->rows, set.ghost_count, set.ghosts, halo));
  PetscCall(NumberingDestroy(&set));
  PetscCall(PetscFree2(own, found));
  PetscCall(OverlapDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatchRowsCreate(const Sparse *S, const Patch *patch, PatchRows *rows)
{
  const Halo *halo    = &patch->halo;
  Numbering  *columns = &rows->overlap.columns;

  PetscFunctionBegin;
  PetscCall(OverlapCreate(S, halo, &rows->overlap));
  PetscCall(PetscMalloc1(columns->ghost_count + 1, &rows->inside));
  for (PetscInt g = 0; g < columns->ghost_count; ++g) {
    PetscInt place;

    PetscCall(PetscFindInt(columns->ghosts[g], halo->size - halo->owned, halo->ghosts, &place));
    rows->inside[g] = place < 0 ? -1 : halo->owned + place;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatchRowsDestroy(PatchRows *rows)
{
  PetscFunctionBegin;
  PetscCall(OverlapDestroy(&rows->overlap));
  PetscCall(PetscFree(rows->inside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ghosts come first, which took fewer iterations than last. Each block's turn is twice the place of its first
   unknown, and a pressure's is one more than its last velocity's. The other unknowns of a block get none. */
static void FindTurns(const Halo *halo, const PatchRows *rows, const Unknown all[], PetscInt turn[])
{
  const PetscInt n = halo->size, ghosts = n - halo->owned;

  for (PetscInt i = 0; i < n; ++i) turn[i] = all[i].opens ? 2 * ((i + ghosts) % n) : turn[i - 1];
  for (PetscInt first = 0; first < n; first = EndOfBlock(n, all, first)) {
    PetscInt last = -1;

    for (PetscInt i = first; all[first].space == SPACE_PRESSURE && i < first + 2; ++i) {
      const SparseRow row = OverlapRow(&rows->overlap, i);

      for (PetscInt k = 0; k < row.count; ++k) {
        const PetscInt j = NumberInPatch(rows, row.column[k]);

        if (j >= 0 && IsPaired(all[j].kind) && all[j].space != SPACE_PRESSURE) last = PetscMax(last, turn[j]);
      }
    }
    if (last >= 0) turn[first] = last + 1;
  }
  for (PetscInt i = 0; i < n; ++i)
    if (!all[i].opens) turn[i] = -1;
}

static PetscErrorCode OrderBlocks(const Sparse *S, const Unknown all[], Patch *patch)
{
  const PetscInt n = patch->halo.size;
  PatchRows      rows;
  Sorted         sorted;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(n + 1, &patch->block));
  PetscCall(PatchRowsCreate(S, patch, &rows));
  FindTurns(&patch->halo, &rows, all, patch->block);
  PetscCall(PatchRowsDestroy(&rows));
  PetscCall(SortedCreate(n, patch->block, 2 * n, &sorted));
  patch->blocks = sorted.start[2 * n];
  PetscCall(PetscMalloc3(patch->blocks, &patch->first, patch->blocks, &patch->size, patch->blocks, &patch->pressure));
  for (PetscInt b = 0; b < patch->blocks; ++b) {
    const PetscInt first = sorted.item[b], end = EndOfBlock(n, all, first);

    patch->first[b]    = first;
    patch->size[b]     = (char)(end - first);
    patch->pressure[b] = (char)(all[first].space == SPACE_PRESSURE);
    patch->width       = PetscMax(patch->width, patch->size[b]);
    for (PetscInt i = first; i < end; ++i) patch->block[i] = all[first].kind == UNKNOWN_BORDER ? -1 : b;
    if (all[first].kind == UNKNOWN_BORDER) patch->has_border = PETSC_TRUE;
  }
  PetscCall(SortedDestroy(&sorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatchCreate(const Sparse *S, const Unknown unknown[], Patch *patch)
{
  PetscInt *seat;
  Unknown  *all;

  PetscFunctionBegin;
  *patch = (Patch){.width = 2};
  PetscCall(HaloCreate(S->columns.comm, S->rows, 0, NULL, &patch->halo));
  if (S->columns.sf) {
    PetscCall(LargeMalloc(S->rows + 1, &seat));
    FindSeats(S->rows, unknown, seat);
    PetscCall(Widen(S, seat, PETSC_FALSE, &patch->halo));
    PetscCall(Widen(S, seat, PETSC_TRUE, &patch->halo));
    PetscCall(PetscFree(seat));
  }
  PetscCall(SpreadUnknowns(&patch->halo, unknown, &all));
  PetscCall(OrderBlocks(S, all, patch));
  PetscCall(PetscFree(all));
  PetscCall(AnyOf(S->columns.comm, &patch->has_border));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatchDestroy(Patch *patch)
{
  PetscFunctionBegin;
  PetscCall(HaloDestroy(&patch->halo));
  PetscCall(PetscFree3(patch->first, patch->size, patch->pressure));
  PetscCall(PetscFree(patch->block));
  PetscFunctionReturn(PETSC_SUCCESS);
}
