#include "multigrid/coarsen/shapes.h"
#include "sys/memory.h"
#include "sys/vectorize.h"

#define FULL_SHAPE 64  /* of a row whose couplings all lie in the marked half of the blocks */
#define UNCOUPLED  127 /* the shape of a row without couplings, far from any other */

/* A quarter of a row's weight may move. That allows any smooth change of a coefficient, and a jump by a factor of 2. */
#define MOST_SHAPE_CHANGE (FULL_SHAPE / 4)

/* The share of a row's couplings that lies in a pseudo-random half of the blocks. */
ALWAYS_INLINE int Shape(int size, const NodeMatrix *A, PetscInt i, int r)
{
  PetscReal marked = 0.0, all = 0.0;

  for (PetscInt k = A->start[i], end = A->start[i + 1]; k < end; ++k) {
    PetscReal coupling = 0.0;

    if (A->column[k] == i) continue;
    for (int c = 0; c < size; ++c) coupling += PetscAbsReal(PartEntry(A, size, PART_K, k, r, c));
    all += coupling;
    marked += (PetscReal)(int)((uint32_t)k * 0x9E3779B9U >> 31) * coupling;
  }
  return all > 0.0 && all <= PETSC_MAX_REAL ? (int)(FULL_SHAPE * (marked / all)) : UNCOUPLED;
}

/* Stores the shapes, or else returns their largest difference from the old ones. */
ALWAYS_INLINE int VisitRows(int size, const NodeMatrix *matrix, const signed char old[], signed char stored[])
{
  const NodeMatrix A    = *matrix;
  int              most = 0;

  for (PetscInt i = 0; i < A.halo.owned; ++i) {
    PrefetchAhead(A.column + A.start[i]);
    PrefetchAhead(A.value[PART_K] + (size_t)A.start[i] * (size_t)(size * size));
    for (int r = 0; r < size; ++r) {
      const int shape = Shape(size, &A, i, r);

      if (stored) stored[i * size + r] = (signed char)shape;
      else most = PetscMax(most, abs(shape - old[i * size + r]));
    }
  }
  return most;
}

ALSO_FOR_AVX static int Visit(const NodeMatrix *A, const signed char old[], signed char stored[])
{
  return A->size == 1 ? VisitRows(1, A, old, stored) : VisitRows(AnySize(A->size), A, old, stored);
}

PetscErrorCode ShapesCreate(const NodeMatrix *A, signed char **shapes)
{
  PetscFunctionBegin;
  PetscCall(LargeMalloc(A->halo.owned * A->size, shapes));
  (void)Visit(A, NULL, *shapes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool ShapesAreKept(const NodeMatrix *A, const signed char shapes[])
{
  return (PetscBool)(Visit(A, shapes, NULL) <= MOST_SHAPE_CHANGE);
}
