#include "nodal/levels/patch.h"
#include "sys/memory.h"

PetscErrorCode PatchDestroy(Patch *patch)
{
  PetscFunctionBegin;
  PetscCall(SparseDestroy(&patch->S));
  PetscCall(PetscFree3(patch->unknown, patch->ghost, patch->work));
  *patch = (Patch){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over the halo: the size of the block that an unknown opens; or 0, also in the border. */
static PetscErrorCode FindBlockSizes(const Sparse *S, const Unknown unknown[], PetscInt size[])
{
  PetscFunctionBegin;
  for (PetscInt i = S->rows - 1, next = S->rows; i >= 0; --i) {
    size[i] = unknown[i].opens && unknown[i].kind != UNKNOWN_BORDER ? next - i : 0;
    if (unknown[i].opens) next = i;
  }
  PetscCall(HaloSpread(&S->columns, MPIU_INT, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Part of a block may have no pivot, so only whole ones are borrowed. */
static PetscErrorCode ChooseRows(const Sparse *S, const Unknown unknown[], Patch *patch)
{
  const Halo    *halo   = &S->columns;
  const PetscInt ghosts = halo->size - S->rows;
  PetscInt      *size, *global;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(halo->size + 1, &patch->unknown, ghosts + 1, &patch->ghost, ghosts + 1, &patch->work));
  PetscCall(PetscArraycpy(patch->unknown, unknown, S->rows));
  PetscCall(PetscMalloc2(halo->size + 1, &size, ghosts + 1, &global));
  PetscCall(FindBlockSizes(S, unknown, size));
  for (PetscInt g = 0; g < ghosts; ++g) global[g] = HaloGlobal(halo, patch->ghost[g] = S->rows + g);
  PetscCall(PetscSortIntWithArray(ghosts, global, patch->ghost));
  for (PetscInt g = 0, count; g < ghosts; g += PetscMax(count, 1)) {
    count = size[patch->ghost[g]];
    if (count && (g + count > ghosts || global[g + count - 1] != global[g] + count - 1)) count = 0;
    for (PetscInt r = 0; r < count; ++r) {
      patch->unknown[S->rows + patch->borrowed] = (Unknown){.kind = UNKNOWN_PASSIVE, .behind = -1, .opens = !r};
      patch->ghost[patch->borrowed++]           = patch->ghost[g + r];
    }
  }
  PetscCall(PetscFree2(size, global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatchUpdate(const Sparse *S, const Unknown unknown[], Patch *patch)
{
  Sparse   *own = &patch->S;
  PetscInt *place, width;
  Overlap   rows;

  PetscFunctionBegin;
  if (!S->columns.sf) PetscFunctionReturn(PETSC_SUCCESS);
  if (!patch->unknown) PetscCall(ChooseRows(S, unknown, patch));
  PetscCall(OverlapCreate(S, &S->columns, &rows));
  width = rows.columns.owned + rows.columns.ghost_count;
  PetscCall(LargeMalloc(width + 1, &place));
  for (PetscInt j = 0; j < width; ++j) place[j] = j < S->rows ? j : -1;
  for (PetscInt g = 0; g < patch->borrowed; ++g) place[patch->ghost[g]] = S->rows + g;
  PetscCall(SparseBegin(S->rows + patch->borrowed, (size_t)S->start[S->rows], own));
  for (PetscInt i = 0, end = 0; i < own->rows; own->start[++i] = end) {
    const SparseRow row = OverlapRow(&rows, i < S->rows ? i : patch->ghost[i - S->rows]);

    PetscCall(SparseReserve((size_t)end + (size_t)row.count + 1, own));
    for (PetscInt k = 0; k < row.count; ++k) {
      own->column[end] = place[row.column[k]];
      own->value[end]  = row.value[k];
      end += own->column[end] >= 0;
    }
  }
  own->columns = (Halo){.comm = S->columns.comm, .owned = own->rows, .size = own->rows};
  PetscCall(PetscFree(place));
  PetscCall(OverlapDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatchExtend(const Sparse *S, const Patch *patch, PetscReal x[])
{
  PetscFunctionBegin;
  PetscCall(HaloSpread(&S->columns, MPIU_REAL, x));
  for (PetscInt g = 0; g < patch->borrowed; ++g) patch->work[g] = x[patch->ghost[g]];
  for (PetscInt g = 0; g < patch->borrowed; ++g) x[S->rows + g] = patch->work[g];
  PetscFunctionReturn(PETSC_SUCCESS);
}
