/* The symbolic part of the block ILU. */
#include "nodal/levels/block_ilu.h"
#include "sys/memory.h"

static PetscErrorCode FindBlocks(PetscInt n, const Unknown unknown[], BlockILU *ilu)
{
  PetscFunctionBegin;
  PetscCall(LargeMalloc(n + 1, &ilu->first));
  PetscCall(LargeMalloc(n + 1, &ilu->block));
  for (PetscInt i = 0; i < n; ++i) {
    if (unknown[i].opens) ilu->first[ilu->blocks++] = i;
    ilu->block[i] = unknown[i].kind == UNKNOWN_BORDER ? -1 : ilu->blocks - 1;
  }
  ilu->first[ilu->blocks] = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pattern of the blocks above the diagonal, which that below is taken to mirror. */
static PetscErrorCode FindUpperPattern(const Sparse *S, const BlockILU *ilu, NodeMatrix *upper)
{
  PetscInt *seen, end = 0;

  PetscFunctionBegin;
  *upper = (NodeMatrix){.halo = {.comm = S->columns.comm, .owned = ilu->blocks, .size = ilu->blocks}};
  PetscCall(PetscCalloc1(ilu->blocks + 1, &seen));
  PetscCall(LargeMalloc(ilu->blocks + 1, &upper->start));
  PetscCall(LargeReserve(S->start[S->rows] + 1, &upper->column));
  for (PetscInt b = 0; b < ilu->blocks; ++b) {
    upper->start[b] = end;
    for (PetscInt k = S->start[ilu->first[b]]; ilu->block[ilu->first[b]] >= 0 && k < S->start[ilu->first[b + 1]]; ++k) {
      const PetscInt other = S->column[k] < S->rows ? ilu->block[S->column[k]] : -1;

      if (other <= b || seen[other] == b + 1) continue;
      seen[other]          = b + 1;
      upper->column[end++] = other;
    }
  }
  upper->start[ilu->blocks] = end;
  upper->blocks             = 2 * end + ilu->blocks;
  PetscCall(PetscFree(seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its rows come out in order. */
static PetscErrorCode TransposePattern(PetscInt n, const NodeMatrix *A, NodeMatrix *T)
{
  PetscInt *next;

  PetscFunctionBegin;
  PetscCall(PetscFree(T->start));
  PetscCall(PetscFree(T->column));
  PetscCall(PetscCalloc1(n + 2, &T->start));
  PetscCall(LargeMalloc(A->start[n] + 1, &T->column));
  next = T->start + 1;
  for (PetscInt k = 0; k < A->start[n]; ++k) ++next[A->column[k] + 1];
  for (PetscInt j = 0; j < n; ++j) next[j + 1] += next[j];
  for (PetscInt i = 0; i < n; ++i)
    for (PetscInt k = A->start[i]; k < A->start[i + 1]; ++k) T->column[next[A->column[k]]++] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LayOutPanels(const BlockILU *ilu, const NodeMatrix *pattern, PetscBool diagonal, Panels *panels)
{
  const PetscInt *first   = ilu->first;
  size_t          columns = diagonal ? (size_t)first[ilu->blocks] : 0;
  PetscInt        end     = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < pattern->start[ilu->blocks]; ++k)
    columns += (size_t)(first[pattern->column[k] + 1] - first[pattern->column[k]]);
  PetscCheck(columns < PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_MEM,
             "The multigrid's factors have too many entries on one rank: use more ranks, or 64-bit indices");
  PetscCall(LargeMalloc(ilu->blocks + 1, &panels->start));
  PetscCall(LargeMalloc(ilu->blocks + 1, &panels->offset));
  PetscCall(LargeMalloc(columns + 1, &panels->column));
  panels->start[0]  = 0;
  panels->offset[0] = 0;
  for (PetscInt b = 0; b < ilu->blocks; ++b) {
    for (PetscInt k = pattern->start[b]; k < pattern->start[b + 1]; ++k)
      for (PetscInt j = first[pattern->column[k]]; j < first[pattern->column[k] + 1]; ++j) panels->column[end++] = j;
    for (PetscInt j = first[b]; diagonal && j < first[b + 1]; ++j) panels->column[end++] = j;
    panels->start[b + 1]  = end;
    panels->offset[b + 1] = panels->offset[b] + (size_t)(end - panels->start[b]) * (size_t)(first[b + 1] - first[b]);
  }
  PetscCall(LargeMalloc(panels->offset[ilu->blocks] + MOST_IN_BLOCK, &panels->value));
  PetscCall(PetscArrayzero(panels->value + panels->offset[ilu->blocks], MOST_IN_BLOCK));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockILUCreate(const Sparse *S, const Unknown unknown[], FillLimit limit, BlockILU *ilu)
{
  NodeMatrix upper;
  Fill       fill;

  PetscFunctionBegin;
  PetscCall(FindBlocks(S->rows, unknown, ilu));
  PetscCall(FindUpperPattern(S, ilu, &upper));
  PetscCall(FillCreate(&upper, limit, PETSC_FALSE, &fill));
  ilu->fill = fill.level;
  if (fill.level) PetscCall(TransposePattern(ilu->blocks, &fill.lower, &upper));
  else PetscCall(TransposePattern(ilu->blocks, &upper, &fill.lower));
  PetscCall(LayOutPanels(ilu, &fill.lower, PETSC_TRUE, &ilu->lower));
  PetscCall(LayOutPanels(ilu, &upper, PETSC_FALSE, &ilu->upper));
  PetscCall(FillDestroy(&fill));
  PetscCall(PetscFree(upper.start));
  PetscCall(PetscFree(upper.column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockILUDestroy(BlockILU *ilu)
{
  PetscFunctionBegin;
  for (int side = 0; side < 2; ++side) {
    Panels *panels = side ? &ilu->upper : &ilu->lower;

    PetscCall(PetscFree(panels->start));
    PetscCall(PetscFree(panels->column));
    PetscCall(PetscFree(panels->offset));
    PetscCall(PetscFree(panels->value));
  }
  PetscCall(PetscFree(ilu->first));
  PetscCall(PetscFree(ilu->block));
  *ilu = (BlockILU){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
