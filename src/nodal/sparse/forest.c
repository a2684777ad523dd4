#include "nodal/sparse/forest.h"
#include "sys/error.h"
#include "sys/memory.h"

/* Of a rank's halo. A vertex's value is `factor` times its parent's, and a root is the first vertex of its tree. */
typedef struct {
  PetscInt  *parent;
  PetscReal *factor;
} Trees;

/* Makes the root the vertex's parent. */
static inline PetscInt FindRoot(Trees t, PetscInt i)
{
  for (PetscInt p = t.parent[i]; t.parent[p] != p; p = t.parent[i]) {
    const PetscInt above = t.parent[p];

    t.factor[p] *= t.factor[above];
    t.parent[p] = t.parent[above];
    t.factor[i] *= t.factor[p];
    t.parent[i] = t.parent[p];
  }
  return t.parent[i];
}

static void JoinTrees(const Sparse *A, int pass, EdgeRatio *ratio, const void *context, Trees t, PetscInt *trees)
{
  for (PetscInt i = 0; i < A->rows; ++i) {
    PetscInt own = FindRoot(t, i);

    for (PetscInt k = A->start[i]; k < A->start[i + 1]; ++k) {
      const PetscInt j = A->column[k];
      PetscInt       other;
      PetscReal      step;

      if (t.parent[j] == own || (other = FindRoot(t, j)) == own || (step = ratio(context, pass, i, k)) == 0.0) continue;
      step *= t.factor[i] / t.factor[j];
      t.parent[PetscMax(own, other)] = PetscMin(own, other);
      t.factor[PetscMax(own, other)] = own < other ? step : 1.0 / step;
      own                            = FindRoot(t, i);
      --*trees;
    }
  }
}

/* A tree takes the least label that any copy of its vertices has, with the value of such a copy. Each round crosses
   one border between ranks. A root keeps the label and its own value. */
static PetscErrorCode JoinRanks(const Halo *halo, Trees t, PetscInt label[], PetscReal value[])
{
  PetscInt  *least;
  PetscReal *given;
  PetscBool  changed = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(halo->size, &least, halo->size, &given));
  while (changed) {
    changed = PETSC_FALSE;
    for (PetscInt i = 0; i < halo->size; ++i) least[i] = label[t.parent[i]];
    PetscCall(HaloCombine(halo, MPIU_INT, MPI_MIN, least));
    for (PetscInt i = 0; i < halo->size; ++i)
      given[i] = least[i] == label[t.parent[i]] ? t.factor[i] * value[t.parent[i]] : PETSC_MIN_REAL;
    PetscCall(HaloCombine(halo, MPIU_REAL, MPIU_MAX, given));
    for (PetscInt i = 0; i < halo->size; ++i) {
      if (least[i] >= label[t.parent[i]]) continue;
      label[t.parent[i]] = least[i];
      value[t.parent[i]] = given[i] / t.factor[i];
      changed            = PETSC_TRUE;
    }
    PetscCall(AnyOf(halo->comm, &changed));
  }
  PetscCall(PetscFree2(least, given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FindComponents(const Sparse *A, int passes, EdgeRatio *ratio, const void *context, PetscInt label[],
                              PetscReal value[])
{
  const Halo *halo     = &A->columns;
  PetscInt    trees    = halo->size;
  PetscReal  *unwanted = NULL;
  Trees       t;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(halo->size, &t.parent));
  PetscCall(LargeMalloc(halo->size, &t.factor));
  if (!value) PetscCall(LargeMalloc(halo->size, &unwanted));
  if (!value) value = unwanted;
  for (PetscInt i = 0; i < halo->size; ++i) {
    t.parent[i] = i;
    t.factor[i] = value[i] = 1.0;
    label[i]               = HaloGlobal(halo, i);
  }
  for (int pass = 0; pass < passes && trees > 1; ++pass) JoinTrees(A, pass, ratio, context, t, &trees);
  for (PetscInt i = 0; i < halo->size; ++i) {
    const PetscInt root = FindRoot(t, i);

    if (label[i] >= label[root]) continue;
    label[root] = label[i];
    value[root] = 1.0 / t.factor[i];
  }
  if (halo->sf) PetscCall(JoinRanks(halo, t, label, value));
  for (PetscInt i = 0; i < halo->size; ++i) {
    label[i] = label[t.parent[i]];
    value[i] = t.factor[i] * value[t.parent[i]];
  }
  PetscCall(PetscFree(unwanted));
  PetscCall(PetscFree(t.parent));
  PetscCall(PetscFree(t.factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AverageOverComponents(const Halo *halo, const PetscInt label[], PetscReal number[])
{
  const PetscInt n = halo->owned;
  Numbering      roots;
  Halo           shared;
  PetscInt      *root;
  PetscReal     *sums;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(n, &root));
  PetscCall(PetscArraycpy(root, label, n));
  PetscCall(NumberingCreate(halo->comm, n, &roots));
  PetscCall(NumberingLocalize(&roots, n, root));
  PetscCall(HaloCreate(halo->comm, n, roots.ghost_count, roots.ghosts, &shared));
  PetscCall(PetscCalloc1(2 * shared.size, &sums));
  for (PetscInt i = 0; i < n; ++i) {
    sums[2 * root[i]] += number[i];
    sums[2 * root[i] + 1] += 1.0;
  }
  PetscCall(HaloSumReals(&shared, 2, sums));
  for (PetscInt i = 0; i < n; ++i) number[i] = sums[2 * root[i]] / sums[2 * root[i] + 1];
  PetscCall(PetscFree(sums));
  PetscCall(HaloDestroy(&shared));
  PetscCall(NumberingDestroy(&roots));
  PetscCall(PetscFree(root));
  PetscFunctionReturn(PETSC_SUCCESS);
}
