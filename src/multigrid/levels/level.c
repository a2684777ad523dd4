#include "multigrid/levels/level.h"

static PetscErrorCode AllocateBlocks(Smoother *smoother, PetscInt count, float **values)
{
  const size_t length = (size_t)count * FloatsInBlock(smoother->size, smoother->pairs);

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(&smoother->arena, length + OVERREAD, values));
  PetscCall(PetscArrayzero(*values + length, OVERREAD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the rows' lengths, which stand one place late in `start`, into their beginnings. */
static PetscErrorCode AllocateRows(Smoother *smoother, PetscBool has_factor, BlockRows *rows)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < smoother->nodes; ++i) rows->start[i + 1] += rows->start[i];
  PetscCall(ArenaAllocate(&smoother->arena, rows->start[smoother->nodes], &rows->column));
  PetscCall(AllocateBlocks(smoother, rows->start[smoother->nodes], &rows->matrix));
  if (has_factor) PetscCall(AllocateBlocks(smoother, rows->start[smoother->nodes], &rows->factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CountRows(const NodeMatrix *A, Smoother *smoother)
{
  for (PetscInt i = 0; i < smoother->nodes; ++i) {
    PetscInt k = A->start[i], end = A->start[i + 1];

    for (; k < end && A->column[k] < i; ++k) ++smoother->upper.start[A->column[k] + 1];
    smoother->lower.start[i + 1] = k - A->start[i];
    for (; smoother->ghost.start && end > k && A->column[end - 1] >= smoother->nodes; --end)
      ++smoother->ghost.start[i + 1];
  }
}

/* The factorization fills in the columns, with the values. */
PetscErrorCode SmootherCreate(const NodeMatrix *A, Smoother *smoother)
{
  BlockRows *const parts[3] = {&smoother->lower, &smoother->upper, &smoother->ghost};
  const int        count    = A->halo.size > A->halo.owned ? 3 : 2;

  PetscFunctionBegin;
  *smoother = (Smoother){.nodes = A->halo.owned, .size = A->size, .pairs = HasPairs(A)};
  for (int p = 0; p < count; ++p) {
    PetscCall(ArenaAllocate(&smoother->arena, smoother->nodes + 1, &parts[p]->start));
    PetscCall(PetscArrayzero(parts[p]->start, smoother->nodes + 1));
  }
  CountRows(A, smoother);
  for (int p = 0; p < count; ++p) PetscCall(AllocateRows(smoother, (PetscBool)(p < 2), parts[p]));
  PetscCall(AllocateBlocks(smoother, smoother->nodes, &smoother->diagonal));
  PetscCall(AllocateBlocks(smoother, smoother->nodes, &smoother->pivot_inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SmootherDestroy(Smoother *smoother)
{
  PetscFunctionBegin;
  PetscCall(ArenaClear(&smoother->arena));
  *smoother = (Smoother){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProlongatorDestroy(Prolongator *P)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(P->start));
  PetscCall(PetscFree(P->column));
  PetscCall(PetscFree(P->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}
