#include "multigrid/coarsen/aggregates.h"
#include "sys/memory.h"
#include "sys/vectorize.h"

#define THRESHOLD 0.2 /* of the row's most negative entry */

static void FindStrongScalars(const NodeMatrix *matrix, char *restrict strong)
{
  const NodeMatrix copy = *matrix, *A = &copy; /* whose pointers the compiler then keeps in registers */

  for (PetscInt i = 0; i < A->halo.owned; ++i) {
    const PetscInt begin = A->start[i], end = A->start[i + 1];
    PetscReal      least = 0.0;

    PrefetchAhead(A->value[PART_K] + begin);
    for (PetscInt k = begin; k < end; ++k) {
      const PetscReal value = (PetscReal)(A->column[k] != i) * SymmetricPart(A, (size_t)k);

      least = PetscMin(least, value);
    }
    for (PetscInt k = begin; k < end; ++k)
      strong[k] = (char)((SymmetricPart(A, (size_t)k) < THRESHOLD * least) & (A->column[k] != i));
  }
}

static PetscReal BlockSize(const NodeMatrix *A, PetscInt k)
{
  PetscReal sum = 0.0;

  for (size_t e = 0; e < BlockLength(A); ++e) sum += PetscAbsReal(SymmetricPart(A, BlockLength(A) * (size_t)k + e));
  return sum;
}

static void FindStrongBlocks(const NodeMatrix *A, char strong[])
{
  for (PetscInt i = 0; i < A->halo.owned; ++i)
    for (PetscInt k = A->start[i]; k < A->start[i + 1]; ++k)
      strong[k] = (char)(A->column[k] != i && BlockSize(A, k) > 0.0);
}

/* Whether a node's row of K, or its column, has only a diagonal. The symmetric part does not show such a Dirichlet
   condition, and a coarse level that moved the node would solve another problem. */
static PetscBool IsHeld(const NodeMatrix *A, PetscInt i)
{
  PetscBool coupled[2] = {PETSC_FALSE, PETSC_FALSE};

  for (PetscInt k = A->start[i]; k < A->start[i + 1] && !(coupled[0] && coupled[1]); ++k)
    for (size_t e = BlockLength(A) * (size_t)k; A->column[k] != i && e < BlockLength(A) * (size_t)(k + 1); ++e) {
      if (A->value[PART_K][e] != 0.0) coupled[0] = PETSC_TRUE;
      if (A->value[A->transposed][e] != 0.0) coupled[1] = PETSC_TRUE;
    }
  return (PetscBool) !(coupled[0] && coupled[1]);
}

/* A node whose strong neighbors on this rank are all free takes them. */
static void ChooseRoots(const NodeMatrix *A, Aggregates *a)
{
  for (PetscInt i = 0; i < A->halo.owned; ++i) {
    PetscBool coupled = PETSC_FALSE, root = (PetscBool)(a->aggregate[i] < 0);

    for (PetscInt k = A->start[i]; root && k < A->start[i + 1]; ++k) {
      if (!a->strong[k]) continue;
      coupled = PETSC_TRUE;
      root    = (PetscBool)(a->aggregate[A->column[k]] < 0);
    }
    if (!root || !coupled) continue;
    for (PetscInt k = A->start[i]; k < A->start[i + 1]; ++k)
      if (a->strong[k] && A->column[k] < A->halo.owned && !(A->transposed && IsHeld(A, A->column[k])))
        a->aggregate[A->column[k]] = a->count;
    a->aggregate[i] = a->count++;
  }
}

/* Each node that is left joins the strongest neighbor that a root took. Until all have, it is marked below -1. */
static void JoinRoots(const NodeMatrix *A, Aggregates *a)
{
  for (PetscInt i = 0; i < A->halo.owned; ++i) {
    PetscReal strongest = 0.0;

    if (a->aggregate[i] >= 0) continue;
    for (PetscInt k = A->start[i]; k < A->start[i + 1]; ++k) {
      if (!a->strong[k] || a->aggregate[A->column[k]] < 0 || BlockSize(A, k) <= strongest) continue;
      strongest       = BlockSize(A, k);
      a->aggregate[i] = -2 - a->aggregate[A->column[k]];
    }
  }
  for (PetscInt i = 0; i < A->halo.owned; ++i)
    a->aggregate[i] = a->aggregate[i] < -1 ? -2 - a->aggregate[i] : a->aggregate[i];
}

PetscErrorCode AggregatesCreate(const NodeMatrix *A, PetscBool scalar, Aggregates *aggregates)
{
  PetscFunctionBegin;
  aggregates->count = 0;
  PetscCall(LargeMalloc(A->blocks, &aggregates->strong));
  PetscCall(LargeMalloc(A->halo.size, &aggregates->aggregate));
  memset(aggregates->aggregate, -1, (size_t)A->halo.size * sizeof(PetscInt));
  (scalar ? FindStrongScalars : FindStrongBlocks)(A, aggregates->strong);
  for (PetscInt i = 0; A->transposed && i < A->halo.owned; ++i)
    if (IsHeld(A, i)) memset(aggregates->strong + A->start[i], 0, (size_t)(A->start[i + 1] - A->start[i]));
  ChooseRoots(A, aggregates);
  JoinRoots(A, aggregates);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AggregatesDestroy(Aggregates *aggregates)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(aggregates->strong));
  PetscCall(PetscFree(aggregates->aggregate));
  PetscFunctionReturn(PETSC_SUCCESS);
}
