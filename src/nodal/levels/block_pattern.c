#include "nodal/levels/block_pattern.h"
#include "sys/memory.h"

/* The pattern of the blocks above the diagonal, which that below is taken to mirror. */
static PetscErrorCode FindUpperPattern(const Patch *patch, const PatchRows *rows, Triangles *upper)
{
  PetscInt *seen, end = 0;
  size_t    entries = 1;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < patch->halo.size; ++i) entries += (size_t)OverlapRow(&rows->overlap, i).count;
  PetscCall(PetscCalloc1(patch->blocks + 1, &seen));
  PetscCall(LargeMalloc(patch->blocks + 1, &upper->start));
  PetscCall(LargeReserve(entries, &upper->column));
  upper->start[0] = 0;
  for (PetscInt b = 0; b < patch->blocks; upper->start[++b] = end)
    for (PetscInt i = patch->first[b]; i < patch->first[b] + patch->size[b] && patch->block[i] >= 0; ++i) {
      const SparseRow row = OverlapRow(&rows->overlap, i);

      for (PetscInt k = 0; k < row.count; ++k) {
        const PetscInt j = NumberInPatch(rows, row.column[k]), other = j < 0 ? -1 : patch->block[j];

        upper->column[end] = other;
        end += (other > b) & (seen[other + 1] <= b);
        seen[other + 1] = b + 1;
      }
    }
  PetscCall(PetscFree(seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its rows come out in order. */
static PetscErrorCode TransposePattern(PetscInt n, const PetscInt start[], const PetscInt column[],
                                       PetscInt **new_start, PetscInt **new_column)
{
  PetscInt *next;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n + 2, new_start));
  PetscCall(LargeMalloc(start[n] + 1, new_column));
  next = *new_start + 1;
  for (PetscInt k = 0; k < start[n]; ++k) ++next[column[k] + 1];
  for (PetscInt j = 0; j < n; ++j) next[j + 1] += next[j];
  for (PetscInt i = 0; i < n; ++i)
    for (PetscInt k = start[i]; k < start[i + 1]; ++k) (*new_column)[next[column[k]]++] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockILULayOut(const PatchRows *rows, FactorRequest request, BlockILU *ilu)
{
  const Patch     *patch   = ilu->patch;
  const PetscInt   n       = patch->blocks;
  Triangles *const both[2] = {&ilu->matrix, &ilu->factors};
  NodeMatrix       upper   = {.halo = {.comm = patch->halo.comm, .owned = n, .size = n}};
  Fill             fill;

  PetscFunctionBegin;
  PetscCall(FindUpperPattern(patch, rows, &ilu->matrix));
  upper.start  = ilu->matrix.start;
  upper.column = ilu->matrix.column;
  upper.blocks = 2 * upper.start[n] + n;
  PetscCall(FillCreate(&upper, request.limit, request.only_pressures ? patch->pressure : NULL, PETSC_FALSE, &fill));
  ilu->fill  = fill.level;
  ilu->lower = fill.lower;
  if (!fill.level) PetscCall(TransposePattern(n, upper.start, upper.column, &ilu->lower.start, &ilu->lower.column));
  PetscCall(TransposePattern(n, ilu->lower.start, ilu->lower.column, &ilu->factors.start, &ilu->factors.column));
  for (int m = 0; m < 2; ++m) {
    for (PetscInt k = 0; k < both[m]->start[n]; ++k) both[m]->column[k] = patch->first[both[m]->column[k]];
    PetscCall(LargeMalloc((size_t)(n + 1) * PetscSqr((size_t)patch->width), &both[m]->diagonal));
    PetscCall(PetscArrayzero(both[m]->diagonal + (size_t)n * PetscSqr((size_t)patch->width), MOST_IN_BLOCK));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeSides(Triangles *A)
{
  PetscFunctionBegin;
  if (A->side[1] != A->side[0]) PetscCall(PetscFree(A->side[1]));
  PetscCall(PetscFree(A->side[0]));
  A->side[1] = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockILUAllocate(PetscBool symmetric, BlockILU *ilu)
{
  const size_t bytes = PetscSqr((size_t)ilu->patch->width) * (ilu->in_double ? sizeof(PetscReal) : sizeof(float));

  PetscFunctionBegin;
  for (int m = 0; m < 2; ++m) {
    Triangles   *A   = m ? &ilu->factors : &ilu->matrix;
    const size_t end = bytes * (size_t)A->start[ilu->patch->blocks];

    PetscCall(FreeSides(A));
    for (int s = 0; s < (symmetric ? 1 : 2); ++s) {
      PetscCall(LargeMalloc(end + bytes, &A->side[s]));
      PetscCall(PetscArrayzero(A->side[s] + end, bytes));
    }
    if (symmetric) A->side[1] = A->side[0];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockILUDestroy(BlockILU *ilu)
{
  PetscFunctionBegin;
  for (int m = 0; m < 2; ++m) {
    Triangles *A = m ? &ilu->factors : &ilu->matrix;

    PetscCall(PetscFree(A->start));
    PetscCall(PetscFree(A->column));
    PetscCall(PetscFree(A->diagonal));
    PetscCall(FreeSides(A));
  }
  PetscCall(PetscFree(ilu->lower.start));
  PetscCall(PetscFree(ilu->lower.column));
  *ilu = (BlockILU){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
