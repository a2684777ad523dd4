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
static PetscErrorCode ChooseRows(const Sparse *S, const Unknown unknown[], Patch *s)
{
  const Halo    *halo   = &S->columns;
  const PetscInt ghosts = halo->size - S->rows;
  PetscInt      *size, *global;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(halo->size + 1, &s->unknown, ghosts + 1, &s->ghost, ghosts + 1, &s->work));
  PetscCall(PetscArraycpy(s->unknown, unknown, S->rows));
  PetscCall(PetscMalloc2(halo->size + 1, &size, ghosts + 1, &global));
  PetscCall(FindBlockSizes(S, unknown, size));
  for (PetscInt g = 0; g < ghosts; ++g) global[g] = HaloGlobal(halo, s->ghost[g] = S->rows + g);
  PetscCall(PetscSortIntWithArray(ghosts, global, s->ghost));
  for (PetscInt g = 0, count; g < ghosts; g += PetscMax(count, 1)) {
    count = size[s->ghost[g]];
    if (count && (g + count > ghosts || global[g + count - 1] != global[g] + count - 1)) count = 0;
    for (PetscInt r = 0; r < count; ++r) {
      s->unknown[S->rows + s->borrowed] = (Unknown){.kind = UNKNOWN_PASSIVE, .behind = -1, .opens = !r};
      s->ghost[s->borrowed++]           = s->ghost[g + r];
    }
  }
  PetscCall(PetscFree2(size, global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatchUpdate(const Sparse *S, const Unknown unknown[], Patch *s)
{
  Sparse   *own = &s->S;
  PetscInt *place, width;
  Overlap   rows;

  PetscFunctionBegin;
  if (!S->columns.sf) PetscFunctionReturn(PETSC_SUCCESS);
  if (!s->unknown) PetscCall(ChooseRows(S, unknown, s));
  PetscCall(OverlapCreate(S, &S->columns, &rows));
  width = rows.columns.owned + rows.columns.ghost_count;
  PetscCall(LargeMalloc(width + 1, &place));
  for (PetscInt j = 0; j < width; ++j) place[j] = j < S->rows ? j : -1;
  for (PetscInt g = 0; g < s->borrowed; ++g) place[s->ghost[g]] = S->rows + g;
  PetscCall(SparseBegin(S->rows + s->borrowed, (size_t)S->start[S->rows], own));
  for (PetscInt i = 0, end = 0; i < own->rows; own->start[++i] = end) {
    const SparseRow row = OverlapRow(&rows, i < S->rows ? i : s->ghost[i - S->rows]);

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

PetscErrorCode PatchExtend(const Sparse *S, const Patch *s, PetscReal x[])
{
  PetscFunctionBegin;
  PetscCall(HaloSpread(&S->columns, MPIU_REAL, x));
  for (PetscInt g = 0; g < s->borrowed; ++g) s->work[g] = x[s->ghost[g]];
  for (PetscInt g = 0; g < s->borrowed; ++g) x[S->rows + g] = s->work[g];
  PetscFunctionReturn(PETSC_SUCCESS);
}
