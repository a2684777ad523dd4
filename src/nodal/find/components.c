#include "nodal/find/components.h"
#include "nodal/sparse/forest.h"
#include "sys/error.h"
#include "sys/memory.h"

#define NOISE_BOND    1e-6 /* a mean entry over a typical one, as where the two halves of a skew block cancel */
#define LARGE_CLUSTER 0.05 /* of all entries, so that it may be a whole component: one of three has a quarter */
#define LEAST_BOND    0.5  /* of a large one, over its contact: 0.2 between components on coarse meshes, 3 within */

/* A cluster has the row of its first member, and the other rows are empty. */
typedef struct {
  Sparse     sums, counts;       /* of the entries between two clusters, on one pattern */
  PetscReal *diagonal, *entries; /* the sums over each cluster's rows, with room for ghosts */
  PetscInt  *chosen;             /* by row: the entry of the cluster that it joins, or -1 */
} Clusters;

static PetscErrorCode ClustersDestroy(Clusters *c)
{
  PetscFunctionBegin;
  PetscCall(SparseDestroy(&c->sums));
  PetscCall(SparseDestroy(&c->counts));
  PetscCall(PetscFree3(c->diagonal, c->entries, c->chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AllocateVectors(PetscInt room, Clusters *c)
{
  PetscFunctionBegin;
  room = PetscMax(room, c->sums.columns.size);
  PetscCall(PetscMalloc3(room, &c->diagonal, room, &c->entries, c->sums.rows, &c->chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartClusters(const NodeMatrix *K, Clusters *c)
{
  const Halo *halo = &K->halo;

  PetscFunctionBegin;
  for (int counts = 0; counts < 2; ++counts) {
    Sparse *A = counts ? &c->counts : &c->sums;

    PetscCall(SparseBegin(halo->owned, (size_t)K->blocks, A));
    PetscCall(PetscArraycpy(A->start, K->start, halo->owned + 1));
    for (PetscInt k = 0; k < K->blocks; ++k) {
      A->column[k] = HaloGlobal(halo, K->column[k]);
      A->value[k]  = counts ? 1.0 : SymmetricPart(K, (size_t)k);
    }
    PetscCall(SparseEndGlobal(halo, A));
  }
  PetscCall(AllocateVectors(0, c));
  for (PetscInt i = 0; i < halo->owned; ++i) {
    c->diagonal[i] = c->sums.value[K->start[i]];
    c->entries[i]  = (PetscReal)RowOf(&c->sums, i).count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two components touch everywhere, and two parts of one only along a surface. The root of the count keeps a single
   entry from outweighing a broad front. */
static PetscBool ChooseNeighbors(const Clusters *c, PetscReal all_entries)
{
  PetscBool any = PETSC_FALSE;

  for (PetscInt i = 0; i < c->sums.rows; ++i) {
    const PetscBool large = (PetscBool)(c->entries[i] > LARGE_CLUSTER * all_entries);
    PetscReal       best  = 0.0;

    c->chosen[i] = -1;
    for (PetscInt k = c->sums.start[i]; k < c->sums.start[i + 1]; ++k) {
      const PetscInt  j   = c->sums.column[k];
      const PetscReal sum = -c->sums.value[k], count = c->counts.value[k];
      PetscReal       least = NOISE_BOND;

      if (j == i || !(sum * fabs(sum) > best * count)) continue;
      if (large) least = fmax(least, LEAST_BOND * count / fmin(c->entries[i], c->entries[j]));
      if (!(sum / count > least * c->diagonal[i] / c->entries[i])) continue;
      best         = sum * sum / count;
      c->chosen[i] = k;
      any          = PETSC_TRUE;
    }
  }
  return any;
}

static PetscReal IsChosen(const void *clusters, PETSC_UNUSED int pass, PetscInt i, PetscInt k)
{
  return ((const Clusters *)clusters)->chosen[i] == k;
}

static PetscErrorCode Merge(Clusters *c, PetscInt component[])
{
  const Halo *halo   = &c->sums.columns;
  Clusters    merged = {0};
  Sparse      P = {0}, R = {0};
  PetscInt   *label;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(halo->size + 1, &label));
  PetscCall(FindComponents(&c->sums, 1, IsChosen, c, label, NULL));
  PetscCall(LookUp(halo, label, halo->owned, component));
  PetscCall(SparseBegin(halo->owned, (size_t)halo->owned, &P));
  for (PetscInt i = 0, end = 0; i < P.rows; P.start[++i] = end) {
    P.column[end] = label[i];
    P.value[end]  = 1.0;
    end += c->entries[i] > 0.0;
  }
  PetscCall(PetscFree(label));
  PetscCall(SparseEndGlobal(halo, &P));
  PetscCall(SparseTranspose(&P, &R));
  PetscCall(SparseProject(&R, &c->sums, &P, &merged.sums));
  PetscCall(SparseProject(&R, &c->counts, &P, &merged.counts));
  PetscCall(AllocateVectors(P.columns.size, &merged));
  PetscCall(SparseApplyTranspose(&P, c->diagonal, merged.diagonal));
  PetscCall(SparseApplyTranspose(&P, c->entries, merged.entries));
  PetscCall(SparseDestroy(&P));
  PetscCall(SparseDestroy(&R));
  PetscCall(ClustersDestroy(c));
  *c = merged;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FindVectorComponents(const NodeMatrix *K, PetscInt component[])
{
  Clusters  c           = {0};
  PetscReal all_entries = (PetscReal)K->blocks;
  PetscBool growing     = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all_entries, 1, MPIU_REAL, MPI_SUM, K->halo.comm));
  for (PetscInt i = 0; i < K->halo.owned; ++i) component[i] = K->halo.first + i;
  PetscCall(StartClusters(K, &c));
  while (growing) {
    PetscCall(HaloSpread(&c.sums.columns, MPIU_REAL, c.entries));
    growing = ChooseNeighbors(&c, all_entries);
    PetscCall(AnyOf(K->halo.comm, &growing));
    if (growing) PetscCall(Merge(&c, component));
  }
  PetscCall(ClustersDestroy(&c));
  PetscCall(HaloSpread(&K->halo, MPIU_INT, component));
  PetscFunctionReturn(PETSC_SUCCESS);
}
