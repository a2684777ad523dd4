#include "multigrid/levels/schedule.h"

/* By node of the window. Its depth is the longest chain of the window's rows that it waits for. */
typedef struct {
  PetscInt first, count;
  PetscInt length[SWEEP_WINDOW], depth[SWEEP_WINDOW];
  PetscInt order[2][SWEEP_WINDOW], bucket[SWEEP_WINDOW + 1];
} Window;

static void MeasureRows(const NodeMatrix *A, Window *w)
{
  for (PetscInt n = 0; n < w->count; ++n) {
    const PetscInt i = w->first + n, begin = A->start[i];
    PetscInt       k = begin, depth = 0;

    for (; k < A->start[i + 1] && A->column[k] < i; ++k) {
      const PetscInt before = A->column[k] - w->first, chain = (w->depth[PetscMax(before, 0)] + 1) * (before >= 0);

      depth = PetscMax(depth, chain);
    }
    w->length[n] = k - begin;
    w->depth[n]  = depth;
  }
}

/* A stable counting sort. */
static void SortBy(Window *w, const PetscInt key[], const PetscInt from[], PetscInt to[])
{
  const PetscInt count = w->count;

  memset(w->bucket, 0, (size_t)(count + 1) * sizeof(PetscInt));
  for (PetscInt n = 0; n < count; ++n) ++w->bucket[PetscMin(key[n], count - 1) + 1];
  for (PetscInt n = 0; n < count; ++n) w->bucket[n + 1] += w->bucket[n];
  for (PetscInt n = 0; n < count; ++n) to[w->bucket[PetscMin(key[from[n]], count - 1)]++] = from[n];
}

PetscErrorCode ScheduleSweep(const NodeMatrix *A, PetscInt node[], PetscInt length[])
{
  Window *w;

  PetscFunctionBegin;
  PetscCall(PetscNew(&w));
  for (; w->first < A->halo.owned; w->first += w->count) {
    w->count = PetscMin(SWEEP_WINDOW / (PetscInt)BlockLength(A), A->halo.owned - w->first);
    MeasureRows(A, w);
    for (PetscInt n = 0; n < w->count; ++n) w->order[0][n] = n;
    SortBy(w, w->length, w->order[0], w->order[1]);
    SortBy(w, w->depth, w->order[1], w->order[0]);
    for (PetscInt n = 0; n < w->count; ++n) {
      node[w->first + n]   = w->first + w->order[0][n];
      length[w->first + n] = w->length[w->order[0][n]];
    }
  }
  PetscCall(PetscFree(w));
  PetscFunctionReturn(PETSC_SUCCESS);
}
