#include "multigrid/levels/level.h"
#include "multigrid/levels/schedule.h"

static PetscErrorCode AllocateBlocks(const Smoother *smoother, PetscInt count, float **values)
{
  const size_t length = (size_t)count * FloatsInBlock(smoother->size, smoother->pairs);

  PetscFunctionBegin;
  PetscCall(LargeMalloc(length + OVERREAD, values));
  PetscCall(PetscArrayzero(*values + length, OVERREAD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the rows' lengths, which stand one place late in `start`, into their beginnings. */
static PetscErrorCode AllocateRows(const Smoother *smoother, PetscBool has_factor, BlockRows *rows)
{
  PetscFunctionBegin;
  rows->start[0] = 0;
  for (PetscInt i = 0; i < smoother->nodes; ++i) rows->start[i + 1] += rows->start[i];
  PetscCall(LargeMalloc(rows->start[smoother->nodes], &rows->column));
  PetscCall(AllocateBlocks(smoother, rows->start[smoother->nodes], &rows->matrix));
  if (has_factor) PetscCall(AllocateBlocks(smoother, rows->start[smoother->nodes], &rows->factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AllocateGhostRows(const NodeMatrix *A, Smoother *smoother)
{
  PetscFunctionBegin;
  PetscCall(LargeMalloc(smoother->nodes + 1, &smoother->ghost.start));
  for (PetscInt row = 0; row < smoother->nodes; ++row) {
    const PetscInt i = smoother->node[row];
    PetscInt       k = A->start[i + 1];

    while (k > A->start[i] && A->column[k - 1] >= smoother->nodes) --k;
    smoother->ghost.start[row + 1] = A->start[i + 1] - k;
  }
  PetscCall(AllocateRows(smoother, PETSC_FALSE, &smoother->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factorization fills in the columns, with the values. */
PetscErrorCode SmootherCreate(const NodeMatrix *A, Smoother *smoother)
{
  PetscFunctionBegin;
  *smoother = (Smoother){.nodes = A->halo.owned, .size = A->size, .pairs = HasPairs(A)};
  PetscCall(LargeMalloc(smoother->nodes, &smoother->node));
  PetscCall(LargeMalloc(smoother->nodes + 1, &smoother->lower.start));
  PetscCall(ScheduleSweep(A, smoother->node, smoother->lower.start + 1));
  PetscCall(AllocateRows(smoother, PETSC_TRUE, &smoother->lower));
  if (A->halo.size > A->halo.owned) PetscCall(AllocateGhostRows(A, smoother));
  PetscCall(AllocateBlocks(smoother, smoother->nodes, &smoother->diagonal));
  PetscCall(AllocateBlocks(smoother, smoother->nodes, &smoother->pivot_inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SmootherFits(const Smoother *smoother, const NodeMatrix *A)
{
  const BlockRows *lower = &smoother->lower;

  for (PetscInt row = 0; row < smoother->nodes; ++row) {
    const PetscInt i = smoother->node[row], end = A->start[i + 1];
    PetscInt       k = A->start[i];

    for (PetscInt n = lower->start[row]; n < lower->start[row + 1]; ++n, ++k)
      if (k == end || A->column[k] != lower->column[n]) return PETSC_FALSE;
    if (k < end && A->column[k] < i) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

PetscErrorCode SmootherDestroy(Smoother *smoother)
{
  PetscFunctionBegin;
  for (int r = 0; r < 2; ++r) {
    BlockRows *rows = r ? &smoother->ghost : &smoother->lower;

    PetscCall(PetscFree(rows->start));
    PetscCall(PetscFree(rows->column));
    PetscCall(PetscFree(rows->matrix));
    PetscCall(PetscFree(rows->factor));
  }
  PetscCall(PetscFree(smoother->node));
  PetscCall(PetscFree(smoother->diagonal));
  PetscCall(PetscFree(smoother->pivot_inverse));
  *smoother = (Smoother){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProlongatorDestroy(Prolongator *P)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(P->start));
  PetscCall(PetscFree(P->column));
  PetscCall(PetscFree(P->row));
  PetscCall(PetscFree(P->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}
