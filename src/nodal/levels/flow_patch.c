#include "nodal/levels/flow_patch.h"
#include "nodal/levels/free_pressure.h"
#include "sys/sort.h"

/* Where an unknown stands in its block, as one integer. */
static PetscInt Seat(PetscInt offset, PetscInt size, PetscBool pressure)
{
  return offset + MOST_IN_BLOCK * (size - 1 + MOST_IN_BLOCK * (PetscInt)pressure);
}

static PetscInt EndOfBlock(PetscInt n, const Unknown unknown[], PetscInt first)
{
  PetscInt end = first + 1;

  while (end < n && !unknown[end].opens) ++end;
  return end;
}

/* Adds the blocks of the wanted ghosts to the set, if they are pressures, or if they are not. The border has no seat.
 */
static PetscErrorCode AddBlocks(const Halo *halo, const PetscInt seat[], const Numbering *wanted, PetscBool pressures,
                                Numbering *set)
{
  PetscInt *found;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(wanted->ghost_count + 1, &found));
  PetscCall(PetscArraycpy(found, wanted->ghosts, wanted->ghost_count));
  PetscCall(LookUp(halo, seat, wanted->ghost_count, found));
  for (PetscInt g = 0; g < wanted->ghost_count; ++g) {
    const PetscInt first = wanted->ghosts[g] - found[g] % MOST_IN_BLOCK, rest = found[g] / MOST_IN_BLOCK;

    if (found[g] < 0 || rest / MOST_IN_BLOCK != (PetscInt)pressures) continue;
    for (PetscInt j = first; j <= first + rest % MOST_IN_BLOCK; ++j)
      PetscCall(NumberingLocalize(set, 1, &(PetscInt){j}));
  }
  PetscCall(PetscFree(found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ghosts in the rows of the rank's own pressures, and of those in the set. */
static PetscErrorCode FindNeighbors(const Sparse *S, const Unknown unknown[], const Numbering *set,
                                    Numbering *neighbors)
{
  Halo    pressures;
  Overlap rows;

  PetscFunctionBegin;
  PetscCall(HaloCreate(set->comm, S->rows, set->ghost_count, set->ghosts, &pressures));
  PetscCall(OverlapCreate(S, &pressures, &rows));
  PetscCall(NumberingCreate(set->comm, S->rows, neighbors));
  for (PetscInt i = 0; i < pressures.size; ++i) {
    const SparseRow row = OverlapRow(&rows, i);

    for (PetscInt k = 0; (i >= S->rows || unknown[i].space == SPACE_PRESSURE) && k < row.count; ++k)
      if (row.column[k] >= S->rows)
        PetscCall(NumberingLocalize(neighbors, 1, &(PetscInt){NumberingGlobal(&rows.columns, row.column[k])}));
  }
  PetscCall(OverlapDestroy(&rows));
  PetscCall(HaloDestroy(&pressures));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its ghosts ascend, which keeps each block together and in its owner's order. */
static PetscErrorCode FindHalo(const Sparse *S, const Unknown unknown[], Halo *halo)
{
  Numbering set, wanted;
  PetscInt *seat;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(S->rows + 1, &seat));
  for (PetscInt first = 0, end; first < S->rows; first = end) {
    end = EndOfBlock(S->rows, unknown, first);
    for (PetscInt i = first; i < end; ++i)
      seat[i] = unknown[i].kind == UNKNOWN_BORDER
                    ? -1
                    : Seat(i - first, end - first, (PetscBool)(unknown[first].space == SPACE_PRESSURE));
  }
  PetscCall(NumberingCreate(S->columns.comm, S->rows, &set));
  PetscCall(NumberingCreate(S->columns.comm, S->rows, &wanted));
  for (PetscInt i = 0; i < S->rows; ++i)
    for (PetscInt k = S->start[i]; S->columns.sf && seat[i] >= 0 && k < S->start[i + 1]; ++k)
      if (S->column[k] >= S->rows)
        PetscCall(NumberingLocalize(&wanted, 1, &(PetscInt){HaloGlobal(&S->columns, S->column[k])}));
  PetscCall(AddBlocks(&S->columns, seat, &wanted, PETSC_TRUE, &set));
  PetscCall(NumberingDestroy(&wanted));
  PetscCall(FindNeighbors(S, unknown, &set, &wanted));
  PetscCall(AddBlocks(&S->columns, seat, &wanted, PETSC_FALSE, &set));
  PetscCall(PetscSortInt(set.ghost_count, set.ghosts));
  PetscCall(HaloCreate(set.comm, S->rows, set.ghost_count, set.ghosts, halo));
  PetscCall(NumberingDestroy(&wanted));
  PetscCall(NumberingDestroy(&set));
  PetscCall(PetscFree(seat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For each column of the rows, its number in the halo; or -1. */
static PetscErrorCode MapColumns(const Halo *halo, Overlap *rows, PetscInt **inside)
{
  const PetscInt ghosts = halo->size - halo->owned;
  PetscInt      *column;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(ghosts + 1, &column));
  PetscCall(PetscArraycpy(column, halo->ghosts, ghosts));
  PetscCall(NumberingLocalize(&rows->columns, ghosts, column));
  PetscCall(LargeMalloc(halo->owned + rows->columns.ghost_count + 1, inside));
  for (PetscInt j = 0; j < halo->owned + rows->columns.ghost_count; ++j) (*inside)[j] = j < halo->owned ? j : -1;
  for (PetscInt g = 0; g < ghosts; ++g) (*inside)[column[g]] = halo->owned + g;
  PetscCall(PetscFree(column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ghosts come first, which took fewer iterations than last. Each block's turn is twice the place of its first
   unknown, and a pressure's is one more than its last velocity's. */
static PetscErrorCode FindOrder(const Overlap *rows, const PetscInt inside[], const Unknown unknown[], FlowPatch *s)
{
  const PetscInt n = s->halo.size, ghosts = n - s->halo.owned;
  PetscInt      *turn;
  Unknown       *all;
  Sorted         sorted;

  PetscFunctionBegin;
  PetscCall(SpreadUnknowns(&s->halo, unknown, &all));
  PetscCall(LargeMalloc(n + 1, &turn));
  for (PetscInt i = 0; i < n; ++i) turn[i] = all[i].opens ? 2 * ((i + ghosts) % n) : turn[i - 1];
  for (PetscInt first = 0, end; first < n; first = end) {
    PetscInt last = -1;

    end = EndOfBlock(n, all, first);
    for (PetscInt i = first; i < end && all[i].space == SPACE_PRESSURE; ++i) {
      const SparseRow row = OverlapRow(rows, i);

      for (PetscInt k = 0; k < row.count; ++k) {
        const PetscInt j = inside[row.column[k]];

        if (j >= 0 && IsPaired(all[j].kind) && all[j].space != SPACE_PRESSURE) last = PetscMax(last, turn[j]);
      }
    }
    for (PetscInt i = first; last >= 0 && i < end; ++i) turn[i] = last + 1;
  }
  PetscCall(SortedCreate(n, turn, 2 * n, &sorted));
  PetscCall(LargeMalloc(n + 1, &s->source));
  PetscCall(LargeMalloc(n + 1, &s->unknown));
  for (PetscInt i = 0; i < n; ++i) s->unknown[i] = all[s->source[i] = sorted.item[i]];
  for (int v = 0; v < 2; ++v) PetscCall(LargeMalloc(n + 1, &s->work[v]));
  PetscCall(SortedDestroy(&sorted));
  PetscCall(PetscFree(turn));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the order of elimination, and without ghosts. */
static PetscErrorCode CopyMatrix(const FlowPatch *s, const Overlap *rows, const PetscInt inside[], Sparse *A)
{
  const PetscInt n       = s->halo.size;
  size_t         entries = 0;
  PetscInt      *place;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(n + 1, &place));
  for (PetscInt i = 0; i < n; ++i) {
    place[s->source[i]] = i;
    entries += (size_t)OverlapRow(rows, i).count;
  }
  PetscCall(SparseBegin(n, entries, A));
  A->columns = (Halo){.comm = s->halo.comm, .owned = n, .size = n};
  for (PetscInt i = 0, end = 0; i < n; A->start[++i] = end) {
    const SparseRow row = OverlapRow(rows, s->source[i]);

    for (PetscInt k = 0; k < row.count; ++k) {
      if (inside[row.column[k]] < 0) continue;
      A->column[end]  = place[inside[row.column[k]]];
      A->value[end++] = row.value[k];
    }
  }
  PetscCall(PetscFree(place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowPatchFactor(const Sparse *S, const Unknown unknown[], FillLimit limit, PetscBool pin,
                               FlowPatch *patch, BlockILU *ilu)
{
  Sparse    A = {0};
  Overlap   rows;
  PetscInt *inside, pinned;

  PetscFunctionBegin;
  if (!patch->source) PetscCall(FindHalo(S, unknown, &patch->halo));
  PetscCall(OverlapCreate(S, &patch->halo, &rows));
  PetscCall(MapColumns(&patch->halo, &rows, &inside));
  if (!patch->source) PetscCall(FindOrder(&rows, inside, unknown, patch));
  PetscCall(CopyMatrix(patch, &rows, inside, &A));
  if (pin && (pinned = LastPressure(A.rows, patch->unknown)) >= 0)
    PetscCall(PetscArrayzero(A.value + A.start[pinned], A.start[pinned + 2] - A.start[pinned]));
  PetscCall(PetscFree(inside));
  PetscCall(OverlapDestroy(&rows));
  if (!ilu->first) PetscCall(BlockILUCreate(&A, patch->unknown, limit, ilu));
  PetscCall(BlockILUFactor(&A, ilu));
  PetscCall(SparseDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowPatchSolve(const FlowPatch *patch, const BlockILU *ilu, PetscReal x[])
{
  const PetscInt owned = patch->halo.owned;

  PetscFunctionBegin;
  PetscCall(HaloFetch(&patch->halo, MPIU_REAL, x, patch->work[0]));
  for (PetscInt i = 0; i < patch->halo.size; ++i)
    patch->work[1][i] = patch->source[i] < owned ? x[patch->source[i]] : patch->work[0][patch->source[i] - owned];
  BlockILUSolve(ilu, patch->work[1]);
  for (PetscInt i = 0; i < patch->halo.size; ++i)
    if (patch->source[i] < owned) x[patch->source[i]] = patch->work[1][i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowPatchDestroy(FlowPatch *patch)
{
  PetscFunctionBegin;
  PetscCall(HaloDestroy(&patch->halo));
  PetscCall(PetscFree(patch->source));
  PetscCall(PetscFree(patch->unknown));
  for (int v = 0; v < 2; ++v) PetscCall(PetscFree(patch->work[v]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
