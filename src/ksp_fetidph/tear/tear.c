#include "ksp_fetidph/tear/tear.h"
#include "ksp_fetidph/tear/sources.h"
#include "mat/probe.h"
#include "sys/error.h"

#define SUM_TOLERANCE 1e-10 /* between a sum of subdomain matrices and the assembled one, relative to the diagonal */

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
