/* Divides assembled entries among subdomains. An entry between two shared unknowns goes to the subdomains that seem to
   have an element on that edge of the matrix graph. K's diagonal is then set so that each local row sum is the global
   one over the number of sharers, which keeps constants in the null space. But a negative sum, as waves have, is
   divided like the off-diagonal entries, or a sharer with little of those would get a negative diagonal. V's diagonal
   is divided in proportion to each sharer's off-diagonal entries. */
#include "ksp_fetidph/tear/divide.h"
#include "ksp_fetidph/tear/sharing.h"

/* The weight of a sharer that seems to have no element on an edge, against 1 for one that has. It is not zero, so that
   no sharer is left with an empty row. */
#define TOKEN_SHARE 0.02

/* The subdomains that share each unknown, and those that share the edge being divided. */
typedef struct {
  const PartitionedMatrices *assembled;
  Sharing                    sharing;
  PetscInt                  *common; /* the subdomains that have both ends of the current edge */
  char *has, *claims; /* which of them have the current neighbor, and seem to have an element on the edge */
} EdgeSharers;

/* Of a shared unknown's row, off the diagonal: the sum of K's entries, and of the magnitudes of V's. */
typedef struct {
  PetscScalar stiffness, mass;
} RowSums;

static PetscBool SubdomainHas(const EdgeSharers *d, PetscInt subdomain, PetscInt dof)
{
  const PetscInt a = d->sharing.number[dof];

  return a < 0 ? (PetscBool)(d->assembled->part[dof] == subdomain) : SharingHas(&d->sharing, a, subdomain);
}

static void MarkNeighbors(const PartitionedMatrices *assembled, PetscInt dof, PetscInt mark)
{
  for (int m = 0; m < assembled->count; ++m) {
    const RowBlock *block = &assembled->rows[m].block[0];

    for (PetscInt k = block->start[dof]; k < block->start[dof + 1]; ++k)
      if (block->value[k] != 0.0) assembled->local[block->column[k]] = mark;
  }
}

/* Marks in d->claims the sharers that seem to have an element on the edge (first, second). A neighbor of both ends lies
   in an element with them; if only some of the edge's sharers have that neighbor, the element is theirs. */
static void FindClaims(const EdgeSharers *d, PetscInt count, PetscInt first, PetscInt second)
{
  const PartitionedMatrices *assembled = d->assembled;

  memset(d->claims, 0, (size_t)count);
  MarkNeighbors(assembled, first, 0);
  for (int m = 0; m < assembled->count; ++m) {
    const RowBlock *block = &assembled->rows[m].block[0];

    for (PetscInt k = block->start[second]; k < block->start[second + 1]; ++k) {
      PetscInt holders = 0;

      if (block->value[k] == 0.0 || assembled->local[block->column[k]] < 0) continue;
      for (PetscInt c = 0; c < count; ++c) holders += d->has[c] = (char)SubdomainHas(d, d->common[c], block->column[k]);
      for (PetscInt c = 0; holders < count && c < count; ++c) d->claims[c] = (char)(d->claims[c] | d->has[c]);
    }
  }
  MarkNeighbors(assembled, first, -1);
}

/* The fraction of the entry (first, second) that a subdomain gets. Every sharer computes the same fractions from the
   same data, so they add up to 1. */
static PetscReal EdgeShare(const EdgeSharers *d, PetscInt subdomain, PetscInt first, PetscInt second)
{
  const PetscInt *sharers = SharingGetSharers(&d->sharing, d->sharing.number[first]);
  PetscInt        count   = 0;
  PetscReal       own = 0.0, total = 0.0;

  for (PetscInt r = 0; r < d->sharing.most && sharers[r] != NO_SHARER; ++r)
    if (SubdomainHas(d, sharers[r], second)) d->common[count++] = sharers[r];
  if (count == 1) return 1.0;
  FindClaims(d, count, first, second);
  for (PetscInt c = 0; c < count; ++c) {
    total += d->claims[c] ? 1.0 : TOKEN_SHARE;
    if (d->common[c] == subdomain) own = d->claims[c] ? 1.0 : TOKEN_SHARE;
  }
  return own / total;
}

/* Scales a subdomain's off-diagonal entries to its share, and adds up each local row in `sums`. */
static void DivideEntries(const EdgeSharers *d, PetscInt number, const Subdomain *subdomain, RowSums sums[])
{
  const Pattern  *pattern = &subdomain->matrix->pattern;
  const PetscInt *dofs = subdomain->dofs, *shared = d->sharing.number;
  PetscScalar    *K = subdomain->matrix->values[0], *V = subdomain->matrix->values[1];

  for (PetscInt i = 0; i < pattern->n; ++i) {
    sums[i] = (RowSums){0.0, 0.0};
    for (PetscInt k = pattern->start[i] + 1; k < pattern->start[i + 1]; ++k) {
      const PetscInt  j     = pattern->column[k];
      const PetscReal share = shared[dofs[i]] < 0 || shared[dofs[j]] < 0 ? 1.0 : EdgeShare(d, number, dofs[i], dofs[j]);
      const PetscReal mass  = V ? PetscAbsScalar(V[k] *= share) : 0.0;

      K[k] *= share;
      sums[i] = (RowSums){sums[i].stiffness + K[k], sums[i].mass + mass};
      sums[j] = (RowSums){sums[j].stiffness + K[k], sums[j].mass + mass};
    }
  }
}

static void DivideDiagonal(const Sharing *sharing, const LocalMatrix *matrix, PetscInt t, const RowSums *own,
                           const RowSums *all)
{
  const PetscInt    at          = matrix->pattern.start[sharing->local[t]];
  const PetscReal   equal_share = 1.0 / (PetscReal)SharingMultiplicity(sharing, sharing->shared[t]);
  const PetscScalar diagonal = matrix->values[0][at], sum = diagonal + all->stiffness;
  const PetscBool   wavy = (PetscBool)(PetscRealPart(diagonal) * PetscRealPart(sum) < 0.0);

  matrix->values[0][at] = (wavy ? own->stiffness / all->stiffness : equal_share) * sum - own->stiffness;
  if (matrix->values[1])
    matrix->values[1][at] *=
        all->mass != 0.0 ? (1.0 - TOKEN_SHARE) * own->mass / all->mass + TOKEN_SHARE * equal_share : equal_share;
}

PetscErrorCode DivideMatrices(const PartitionedMatrices *assembled, Subdomains *subdomains)
{
  EdgeSharers    d       = {.assembled = assembled};
  const Sharing *sharing = &d.sharing;
  RowSums       *local, *own, *total;
  PetscInt       largest = 0;

  PetscFunctionBegin;
  PetscCall(SharingCreate(subdomains, &d.sharing));
  for (PetscInt s = 0; s < subdomains->count; ++s) largest = PetscMax(largest, subdomains->list[s].size);
  PetscCall(PetscMalloc3(sharing->most, &d.common, sharing->most, &d.has, sharing->most, &d.claims));
  PetscCall(PetscCalloc3(largest, &local, sharing->start[subdomains->count], &own, sharing->halo.size, &total));
  for (PetscInt s = 0; s < subdomains->count; ++s) {
    DivideEntries(&d, subdomains->first + s, &subdomains->list[s], local);
    for (PetscInt t = sharing->start[s]; t < sharing->start[s + 1]; ++t) {
      own[t] = local[sharing->local[t]];
      total[sharing->shared[t]].stiffness += own[t].stiffness;
      total[sharing->shared[t]].mass += own[t].mass;
    }
  }
  PetscCall(HaloSumReals(&sharing->halo, sizeof(RowSums) / sizeof(PetscReal), (PetscReal *)total));
  for (PetscInt s = 0; s < subdomains->count; ++s)
    for (PetscInt t = sharing->start[s]; t < sharing->start[s + 1]; ++t)
      DivideDiagonal(sharing, subdomains->list[s].matrix, t, &own[t], &total[sharing->shared[t]]);
  PetscCall(PetscFree3(local, own, total));
  PetscCall(PetscFree3(d.common, d.has, d.claims));
  PetscCall(SharingDestroy(&d.sharing));
  PetscFunctionReturn(PETSC_SUCCESS);
}
