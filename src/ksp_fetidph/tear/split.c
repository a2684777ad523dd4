/* An entry between two shared unknowns is split by how much of their common neighborhood each subdomain has, since the
   elements that made the entry also tie both unknowns to those neighbors. A diagonal entry is split as the rest of its
   row was. */
#include "ksp_fetidph/tear/split.h"
#include "ksp_fetidph/tear/sharing.h"
#include "mat/rows.h"

#define TOKEN_CLAIM 1e-6 /* of the entry, so that the claims on it never add up to zero */

typedef struct {
  Subdomains  *subdomains;
  Sharing      sharing;
  Mat          local[2]; /* the matrix on the halo, and the sums of the claims on its entries */
  Rows         rows;     /* of the first */
  PetscInt    *number;   /* scratch over the halo, -1 between uses */
  LocalMatrix *parts;
} Splitter;

/* Whether some subdomain has the shared unknowns i and j but not k, so that k tells their sharers apart. */
static PetscBool TellsApart(const Sharing *sharing, PetscInt i, PetscInt j, PetscInt k)
{
  const PetscInt *sharers = SharingGetSharers(sharing, sharing->number[i]);

  if (sharing->number[k] < 0) return PETSC_TRUE;
  for (PetscInt r = 0; r < sharing->most && sharers[r] != NO_SHARER; ++r)
    if (SharingHas(sharing, sharing->number[j], sharers[r]) && !SharingHas(sharing, sharing->number[k], sharers[r]))
      return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The claim of the subdomain that `number` marks on the entry (i, j). Both rows are sorted. */
static PetscReal Claim(const Splitter *p, PetscInt i, PetscInt j, PetscScalar entry)
{
  const RowBlock *A     = &p->rows.block[0];
  PetscReal       claim = TOKEN_CLAIM * PetscAbsScalar(entry);

  for (PetscInt a = A->start[i], b = A->start[j]; a < A->start[i + 1] && b < A->start[j + 1];) {
    const PetscInt k = A->column[a], other = A->column[b];

    if (k == other && k != i && k != j && p->number[k] >= 0 && TellsApart(&p->sharing, i, j, k))
      claim += PetscSqrtReal(PetscAbsScalar(A->value[a])) * PetscSqrtReal(PetscAbsScalar(A->value[b]));
    a += k <= other;
    b += other <= k;
  }
  return claim;
}

/* Adds subdomain s's claims to `sums`; or, if that is NULL, scales its entries to their shares of the sums. */
static PetscErrorCode VisitSharedEntries(const Splitter *p, PetscInt s, Mat sums)
{
  const Subdomain *subdomain = &p->subdomains->list[s];
  const Pattern   *pattern   = &p->parts[s].pattern;
  PetscScalar     *values    = p->parts[s].values[0];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < pattern->n; ++i) p->number[subdomain->dofs[i]] = i;
  for (PetscInt t = p->sharing.start[s]; t < p->sharing.start[s + 1]; ++t)
    for (PetscInt k = pattern->start[p->sharing.local[t]] + 1; k < pattern->start[p->sharing.local[t] + 1]; ++k) {
      const PetscInt ends[2] = {subdomain->dofs[p->sharing.local[t]], subdomain->dofs[pattern->column[k]]};
      PetscScalar    claim, sum;

      if (p->sharing.number[ends[1]] < 0) continue;
      claim = Claim(p, ends[0], ends[1], values[k]);
      for (int e = 0; sums && e < 2; ++e)
        PetscCall(MatSetValue(sums, HaloGlobal(&p->subdomains->halo, ends[e]),
                              HaloGlobal(&p->subdomains->halo, ends[1 - e]), claim, ADD_VALUES));
      if (sums) continue;
      PetscCall(MatGetValues(p->local[1], 1, &ends[0], 1, &ends[1], &sum));
      if (sum != 0.0) values[k] *= claim / sum;
    }
  for (PetscInt i = 0; i < pattern->n; ++i) p->number[subdomain->dofs[i]] = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SplitEntries(Splitter *p, Mat A)
{
  Mat sums;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, &sums));
  PetscCall(MatSetOption(sums, MAT_NEW_NONZERO_LOCATIONS, PETSC_TRUE));
  PetscCall(MatSetOption(sums, MAT_NO_OFF_PROC_ENTRIES, PETSC_FALSE));
  PetscCall(MatSetOption(sums, MAT_IGNORE_OFF_PROC_ENTRIES, PETSC_FALSE));
  for (PetscInt s = 0; s < p->subdomains->count; ++s) PetscCall(VisitSharedEntries(p, s, sums));
  PetscCall(MatAssemblyBegin(sums, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(sums, MAT_FINAL_ASSEMBLY));
  PetscCall(MatRestrictToHalo(sums, &p->subdomains->halo, &p->local[1]));
  PetscCall(MatDestroy(&sums));
  for (PetscInt s = 0; s < p->subdomains->count; ++s) PetscCall(VisitSharedEntries(p, s, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of one unknown, over its subdomains. */
typedef struct {
  PetscReal diagonal; /* what the row's sum leaves after the entries that they have */
  PetscReal size;     /* of those entries */
  PetscReal sharers;
} RowTotals;

static PetscErrorCode StartTotals(Mat A, RowTotals totals[])
{
  Rows rows;

  PetscFunctionBegin;
  PetscCall(RowsGet(A, &rows));
  for (int b = 0; b < rows.blocks; ++b)
    for (PetscInt i = 0; i < rows.count; ++i)
      for (PetscInt k = rows.block[b].start[i]; k < rows.block[b].start[i + 1]; ++k)
        totals[i].diagonal += PetscRealPart(rows.block[b].value[k]);
  PetscCall(RowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also leaves the size of each local row in its diagonal's place. */
static void AddTotals(const Subdomain *subdomain, const LocalMatrix *part, RowTotals totals[])
{
  const Pattern *pattern = &part->pattern;

  for (PetscInt i = 0; i < pattern->n; ++i) {
    part->values[0][pattern->start[i]] = 0.0;
    totals[subdomain->dofs[i]].sharers += 1.0;
    for (PetscInt k = pattern->start[i] + 1; k < pattern->start[i + 1]; ++k)
      for (int e = 0; e < 2; ++e) {
        const PetscInt  end   = e ? pattern->column[k] : i;
        const PetscReal value = PetscRealPart(part->values[0][k]);

        part->values[0][pattern->start[end]] += PetscAbsReal(value);
        totals[subdomain->dofs[end]].size += PetscAbsReal(value);
        totals[subdomain->dofs[end]].diagonal -= value;
      }
  }
}

static PetscErrorCode SplitDiagonal(const Splitter *p, Mat A)
{
  const Subdomains *subdomains = p->subdomains;
  RowTotals        *totals;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(subdomains->halo.size + 1, &totals));
  PetscCall(StartTotals(A, totals));
  for (PetscInt s = 0; s < subdomains->count; ++s) AddTotals(&subdomains->list[s], &p->parts[s], totals);
  PetscCall(HaloSumReals(&subdomains->halo, sizeof(RowTotals) / sizeof(PetscReal), (PetscReal *)totals));
  for (PetscInt s = 0; s < subdomains->count; ++s)
    for (PetscInt i = 0; i < subdomains->list[s].size; ++i) {
      const RowTotals *total    = &totals[subdomains->list[s].dofs[i]];
      PetscScalar     *diagonal = &p->parts[s].values[0][p->parts[s].pattern.start[i]];

      *diagonal = total->diagonal * (total->size > 0.0 ? *diagonal / total->size : 1.0 / total->sharers);
    }
  PetscCall(PetscFree(totals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitAmongSubdomains(Mat A, PetscBool skew, Subdomains *subdomains, LocalMatrix **parts)
{
  Splitter p = {.subdomains = subdomains};

  PetscFunctionBegin;
  PetscCall(SharingCreate(subdomains, &p.sharing));
  PetscCall(MatRestrictToHalo(A, &subdomains->halo, &p.local[0]));
  PetscCall(RowsGet(p.local[0], &p.rows));
  PetscCall(PetscMalloc1(subdomains->halo.size, &p.number));
  for (PetscInt i = 0; i < subdomains->halo.size; ++i) p.number[i] = -1;
  PetscCall(ArenaAllocate(&subdomains->arena, subdomains->count, &p.parts));
  for (PetscInt s = 0; s < subdomains->count; ++s) {
    LocalMatrix *part;

    PetscCall(LocalMatrixExtract(p.local, subdomains->list[s].size, subdomains->list[s].dofs, p.number,
                                 &subdomains->arena, &part));
    p.parts[s] = *part;
  }
  PetscCall(SplitEntries(&p, A));
  if (!skew) PetscCall(SplitDiagonal(&p, A));
  *parts = p.parts;
  PetscCall(PetscFree(p.number));
  PetscCall(RowsRestore(&p.rows));
  for (int m = 0; m < 2; ++m) PetscCall(MatDestroy(&p.local[m]));
  PetscCall(SharingDestroy(&p.sharing));
  PetscFunctionReturn(PETSC_SUCCESS);
}
