#include "ksp_fetidph/tear/subdomains.h"
#include "mat/probe.h"
#include "mat/rows.h"
#include "sys/error.h"

#define SUM_TOLERANCE 1e-10 /* between a sum of subdomain matrices and the assembled one, relative to the diagonal */

static PetscBool IsDecoupled(const Rows *rows, PetscInt i, PetscScalar *diagonal)
{
  *diagonal = 0.0;
  for (int b = 0; b < rows->blocks; ++b)
    for (PetscInt k = rows->block[b].start[i]; k < rows->block[b].start[i + 1]; ++k) {
      if (b == 0 && rows->block[b].column[k] == i) *diagonal = rows->block[b].value[k];
      else if (rows->block[b].value[k] != 0.0) return PETSC_FALSE;
    }
  return PETSC_TRUE;
}

PetscErrorCode SubdomainsBegin(const Shifted *shifted, PetscInt ghost_count, const PetscInt ghosts[],
                               Subdomains *subdomains)
{
  Rows   K, V = {0};
  size_t capacity = 0;

  PetscFunctionBegin;
  PetscCall(RowsGet(shifted->K, &K));
  if (shifted->V) PetscCall(RowsGet(shifted->V, &V));
  PetscCall(HaloCreate(PetscObjectComm((PetscObject)shifted->K), K.count, ghost_count, ghosts, &subdomains->halo));
  PetscCall(ArenaAllocate(&subdomains->arena, subdomains->halo.size, &subdomains->active));
  for (PetscInt i = 0; i < K.count; ++i) {
    DecoupledRow row = {.row = i};

    subdomains->active[i] = (char)!(IsDecoupled(&K, i, &row.diagonal[0]) && IsDecoupled(&V, i, &row.diagonal[1]));
    if (subdomains->active[i]) continue;
    PetscCall(GrowArray(subdomains->decoupled_count + 1, &capacity, &subdomains->decoupled));
    subdomains->decoupled[subdomains->decoupled_count++] = row;
  }
  PetscCall(RowsRestore(&K));
  PetscCall(RowsRestore(&V));
  PetscCall(HaloSpread(&subdomains->halo, MPI_SIGNED_CHAR, subdomains->active));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubdomainsNumber(Subdomains *subdomains)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&subdomains->count, &subdomains->first, 1, MPIU_INT, MPI_SUM, subdomains->halo.comm));
  PetscCallMPI(MPI_Allreduce(&subdomains->count, &subdomains->total, 1, MPIU_INT, MPI_SUM, subdomains->halo.comm));
  subdomains->first -= subdomains->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y += A_s x and size += |diagonal of A_s|, for a subdomain's K or V. `work` has room for two local vectors. */
static void AddLocalProduct(const Subdomain *subdomain, int which, const PetscScalar x[], PetscScalar work[],
                            PetscScalar y[], PetscScalar size[])
{
  const Pattern     *pattern = &subdomain->matrix->pattern;
  const PetscScalar *values  = subdomain->matrix->values[which];
  PetscScalar       *local_x = work, *local_y = work + pattern->n;

  for (PetscInt i = 0; i < pattern->n; ++i) {
    const PetscScalar own = local_x[i] = x[subdomain->dofs[i]];
    PetscScalar       sum              = values[pattern->start[i]] * own;

    for (PetscInt k = pattern->start[i] + 1; k < pattern->start[i + 1]; ++k) {
      sum += values[k] * local_x[pattern->column[k]];
      local_y[pattern->column[k]] += values[k] * own;
    }
    local_y[i] = sum;
  }
  for (PetscInt i = 0; i < pattern->n; ++i) {
    y[subdomain->dofs[i]] += local_y[i];
    size[subdomain->dofs[i]] += PetscAbsScalar(values[pattern->start[i]]);
  }
}

/* Vectors over the halo, for comparing the two products. */
typedef struct {
  PetscScalar *x, *summed, *size, *assembled, *work;
} ProbeVectors;

static PetscErrorCode CompareProducts(Subdomains *subdomains, Mat A, int which, const ProbeVectors *c, PetscBool *equal)
{
  const Halo *halo = &subdomains->halo;
  Vec         x, y;
  Fit         fit;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < halo->size; ++i) c->summed[i] = c->size[i] = 0.0;
  for (PetscInt s = 0; s < subdomains->count; ++s)
    AddLocalProduct(&subdomains->list[s], which, c->x, c->work, c->summed, c->size);
  PetscCall(HaloCollect(halo, MPIU_SCALAR, MPIU_SUM, c->summed));
  PetscCall(HaloCollect(halo, MPIU_SCALAR, MPIU_SUM, c->size));
  PetscCall(VecCreateMPIWithArray(halo->comm, 1, halo->owned, PETSC_DECIDE, c->x, &x));
  PetscCall(VecCreateMPIWithArray(halo->comm, 1, halo->owned, PETSC_DECIDE, c->assembled, &y));
  PetscCall(MatMult(A, x, y));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(FitArrays(halo->comm, halo->owned, c->assembled, c->summed, c->size, &fit));
  *equal = (PetscBool)(fit.mismatch <= SUM_TOLERANCE);
  for (PetscInt i = 0; i < halo->owned; ++i)
    if (c->size[i] == 0.0 && c->assembled[i] != c->summed[i]) *equal = PETSC_FALSE;
  PetscCall(AllOf(halo->comm, equal));
  subdomains->scale[which] = fit.factor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks by a probe that the subdomain matrices add up to multiples of K and V. They store one triangle, so a
   nonsymmetric matrix fails too. */
static PetscErrorCode CheckSums(const Shifted *shifted, Subdomains *subdomains, PetscBool *equal)
{
  const Halo  *halo    = &subdomains->halo;
  const size_t n       = (size_t)halo->size;
  PetscInt     largest = 0;
  ProbeVectors c;

  PetscFunctionBegin;
  for (PetscInt s = 0; s < subdomains->count; ++s) largest = PetscMax(largest, subdomains->list[s].size);
  PetscCall(LargeMalloc(4 * n + 2 * (size_t)largest + 2, &c.x));
  c = (ProbeVectors){c.x, c.x + n, c.x + 2 * n, c.x + 3 * n, c.x + 4 * n};
  for (PetscInt i = 0; i < halo->size; ++i) c.x[i] = subdomains->active[i] ? ProbeValue(HaloGlobal(halo, i), 0) : 0.0;
  PetscCall(CompareProducts(subdomains, shifted->K, 0, &c, equal));
  if (*equal && shifted->V) PetscCall(CompareProducts(subdomains, shifted->V, 1, &c, equal));
  PetscCall(PetscFree(c.x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubdomainsCreate(const Shifted *shifted, const Physics *physics, const FetiSettings *settings,
                                PetscBool algebraic, Partition partitions[SOURCES], Subdomains *subdomains)
{
  PetscErrorCode (*const sources[SOURCES])(const Shifted *, const Physics *, const FetiSettings *, Partition *,
                                           Subdomains *) = {TearElements, TearMATIS, TearAlgebraically};

  PetscFunctionBegin;
  *subdomains = (Subdomains){0};
  for (int s = 0; s < (algebraic ? SOURCES : SOURCES - 1) && !subdomains->origin; ++s) {
    PetscBool equal = PETSC_FALSE;

    PetscCall(sources[s](shifted, physics, settings, &partitions[s], subdomains));
    if (subdomains->origin) PetscCall(CheckSums(shifted, subdomains, &equal));
    if (subdomains->origin && !equal)
      PetscCall(
          PetscInfo(shifted->K, "Subdomains from %s do not add up to the assembled matrix\n", subdomains->origin));
    if (!equal) PetscCall(SubdomainsDestroy(subdomains));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubdomainsDestroy(Subdomains *subdomains)
{
  PetscFunctionBegin;
  PetscCall(HaloDestroy(&subdomains->halo));
  PetscCall(PetscFree(subdomains->decoupled));
  PetscCall(ArenaClear(&subdomains->arena));
  *subdomains = (Subdomains){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
