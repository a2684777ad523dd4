/* Pairs the velocities and pressures of a flow with their adjoints.

   The PDE's operator is [F B^T; B -C]. Units can make either of F and B the larger, and F may be a mass matrix, so no
   stencil shows its centre. But a velocity's row and its adjoint's have the same entries of B, and those of F or of
   its transpose: they resemble each other, and no pressure's row. A stabilised pressure pairs in the same way, through
   C. Any other is left over, and its adjoint is the one whose neighbors are the mates of its own. */
#include "nodal/find/pde_operator.h"
#include "nodal/find/suspect.h"
#include "nodal/sparse/forest.h"
#include "sys/hash.h"

#define SAME_SIGNATURE 1e-10 /* the rounding errors of a row's entries, where their sum cancels a few digits */
#define MANY_MATES     0.4   /* of the operator's rows: Raviart-Thomas fluxes are 0.6 of them, and velocities more */
#define MOST_MATES     0.99  /* of them: convection leaves fewer over than pressures in units of their own do */
#define COUNT_PENALTY  1.5   /* these two gave the fewest wrong pairs for seven elements, at a Reynolds number of 200 */
#define NORM_PENALTY   0.3   /* the second of those two */
#define ROUNDS         3     /* of each inexact matching: a third still gained a little */
#define LEAST_COSINE   0.5 /* between the rows of a pressure and its adjoint, which is 1 if no velocity is mispaired */
#define SURE_ENTRY     0.1 /* of a row's largest: above what is left of a Newton step's Hessian */
#define FEW_STRAYS     4   /* two pressures whose mates are pinned, and two to spare */

/* All arrays are over the halo. */
typedef struct {
  Sparse     K; /* the operator and its transpose */
  Profile   *profile;
  PetscInt  *mate;
  PetscInt  *pressure;  /* whether no entry joins it to its mate */
  PetscReal *signature; /* which a mate must share; 0 for one that is to get none */
} Flow;

/* Of entry k of row i, as one that joins two mates. It must be positive. */
typedef PetscReal Merit(const Flow *f, const Sparse *A, PetscInt i, PetscInt k);

static PetscReal Magnitude(PETSC_UNUSED const Flow *f, const Sparse *A, PETSC_UNUSED PetscInt i, PetscInt k)
{
  return fabs(A->value[k]);
}

static PetscReal LessDifferences(const Flow *f, const Sparse *K, PetscInt i, PetscInt k)
{
  const Profile *a = &f->profile[i], *b = &f->profile[K->column[k]];

  return fabs(K->value[k]) * (1.0 - COUNT_PENALTY * fabs(a->count - b->count) / PetscMax(a->count, b->count)) -
         NORM_PENALTY * (fabs(a->sum - b->sum) + fabs(a->norm - b->norm) + fabs(a->largest - b->largest));
}

static PetscReal IfParallel(PETSC_UNUSED const Flow *f, const Sparse *cosines, PETSC_UNUSED PetscInt i, PetscInt k)
{
  return cosines->value[k] - LEAST_COSINE;
}

/* Mates each two free unknowns that are each other's best in A, among those with the same signature. */
static PetscErrorCode Match(const Flow *f, const Sparse *A, Merit *merit)
{
  const Halo *halo = &A->columns;
  PetscInt   *wanted, *place;
  PetscReal  *signature; /* zero if it has a mate */

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(halo->size, &signature, halo->size, &wanted, halo->owned, &place));
  for (PetscInt i = 0; i < A->rows; ++i) signature[i] = f->mate[i] < 0 ? f->signature[i] : 0.0;
  PetscCall(HaloSpread(halo, MPIU_REAL, signature));
  for (PetscInt i = 0; i < A->rows; ++i) {
    PetscReal best = 0.0, own;

    place[i] = -1;
    for (PetscInt k = A->start[i]; signature[i] > 0.0 && k < A->start[i + 1]; ++k) {
      if (!(fabs(signature[A->column[k]] - signature[i]) < SAME_SIGNATURE * signature[i]) || A->column[k] == i)
        continue;
      if (!((own = merit(f, A, i, k)) > best)) continue;
      best     = own;
      place[i] = A->column[k];
    }
    wanted[i] = place[i] < 0 ? -1 : HaloGlobal(halo, place[i]);
  }
  PetscCall(HaloSpread(halo, MPIU_INT, wanted));
  for (PetscInt i = 0; i < A->rows; ++i)
    if (place[i] >= 0 && wanted[place[i]] == halo->first + i) f->mate[i] = wanted[i];
  PetscCall(PetscFree3(signature, wanted, place));
  PetscCall(HaloSpread(&f->K.columns, MPIU_INT, f->mate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Dissolve(const Flow *f)
{
  for (PetscInt j = 0; j < f->K.columns.size; ++j) f->mate[j] = -1;
}

/* Of the operator's rows. */
static PetscErrorCode ShareWithMates(const Flow *f, PetscReal *share)
{
  PetscInt counts[2] = {0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < f->K.rows; ++i) {
    counts[0] += f->profile[i].count > 0.0;
    counts[1] += f->mate[i] >= 0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_INT, MPI_SUM, f->K.columns.comm));
  *share = (PetscReal)counts[1] / (PetscReal)PetscMax(counts[0], 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatchLikeProfiles(const Flow *f)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < f->K.rows; ++i) f->signature[i] = 1.0;
  for (int round = 0; round < ROUNDS; ++round) PetscCall(Match(f, &f->K, LessDifferences));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where F is symmetric, mates have the same profile. Where it is not, only chance makes two the same. */
static PetscErrorCode MatchProfiles(const Flow *f, PetscBool *symmetric)
{
  PetscReal same, like;

  PetscFunctionBegin;
  Dissolve(f);
  for (PetscInt i = 0; i < f->K.rows; ++i) f->signature[i] = f->profile[i].sum + f->profile[i].norm;
  PetscCall(Match(f, &f->K, Magnitude));
  PetscCall(ShareWithMates(f, &same));
  if (same < MANY_MATES) Dissolve(f);
  PetscCall(MatchLikeProfiles(f));
  PetscCall(ShareWithMates(f, &like));
  *symmetric = (PetscBool)(same == like);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Convection can mislead that. But once pressures are paired,
   B is known, and mates have the same product with a random vector that has one number for each such pair. */
static PetscErrorCode MatchSameGradients(const Flow *f)
{
  const Sparse *K = &f->K;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < K->rows; ++i) {
    PetscReal product = 0.0;

    for (PetscInt k = K->start[i]; k < K->start[i + 1]; ++k) {
      const PetscInt j = K->column[k];

      if (f->pressure[j])
        product += K->value[k] / f->profile[j].norm * ProbeValue(PetscMin(f->mate[j], HaloGlobal(&K->columns, j)), 0);
    }
    f->signature[i] = fabs(product);
  }
  Dissolve(f);
  PetscCall(Match(f, K, Magnitude));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between the free unknowns' rows, one of each two with its columns moved to their mates. */
static PetscErrorCode FindCosines(const Flow *f, Sparse *cosines)
{
  const Sparse *K          = &f->K;
  Sparse        factors[2] = {{0}};

  PetscFunctionBegin;
  for (int right = 0; right < 2; ++right) {
    Sparse *A = &factors[right];

    PetscCall(SparseBegin(K->rows, (size_t)K->start[K->rows], A));
    for (PetscInt i = 0, end = 0; i < K->rows; A->start[++i] = end) {
      if ((f->mate[i] >= 0) != right) continue;
      for (PetscInt k = K->start[i]; k < K->start[i + 1]; ++k) {
        const PetscInt j = K->column[k];

        if ((f->mate[j] >= 0) == right) continue;
        A->column[end]  = right ? HaloGlobal(&K->columns, j) : f->mate[j];
        A->value[end++] = fabs(K->value[k]) / f->profile[right ? j : i].norm;
      }
    }
    PetscCall(SparseEndGlobal(&K->columns, A));
  }
  PetscCall(SparseMultiply(&factors[0], K->rows, NULL, &factors[1], cosines));
  for (int right = 0; right < 2; ++right) PetscCall(SparseDestroy(&factors[right]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Their rows are the same, but for a scale. */
static PetscErrorCode MatchPressures(const Flow *f)
{
  const Sparse *K       = &f->K;
  Sparse        cosines = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < K->rows; ++i) {
    f->pressure[i]  = f->mate[i] < 0;
    f->signature[i] = f->profile[i].count > 0.0 ? f->profile[i].sum / f->profile[i].norm : 0.0;
  }
  PetscCall(FindCosines(f, &cosines));
  PetscCall(Match(f, &cosines, IfParallel));
  PetscCall(SparseDestroy(&cosines));
  for (PetscInt i = 0; i < K->rows; ++i) {
    if (f->mate[i] < 0) f->pressure[i] = 0;
    for (PetscInt k = K->start[i]; f->pressure[i] && k < K->start[i + 1]; ++k)
      if (HaloGlobal(&K->columns, K->column[k]) == f->mate[i]) f->pressure[i] = 0;
  }
  PetscCall(HaloSpread(&K->columns, MPIU_INT, f->pressure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatchAll(const Flow *f, PetscReal *share)
{
  PetscBool symmetric;

  PetscFunctionBegin;
  PetscCall(MatchProfiles(f, &symmetric));
  for (int round = 0;; ++round) {
    PetscCall(MatchPressures(f));
    PetscCall(ShareWithMates(f, share));
    if (symmetric || round == ROUNDS || (round && *share == 1.0)) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(MatchSameGradients(f));
    PetscCall(MatchLikeProfiles(f));
  }
}

/* The centres and B are sure to join a state to an adjoint. */
static PetscReal CrossesSides(const void *flow, int pass, PetscInt i, PetscInt k)
{
  const Flow    *f = flow;
  const PetscInt j = f->K.column[k];

  if (f->mate[i] < 0 || f->mate[j] < 0) return 0.0;
  if (f->pressure[i] || f->mate[i] == HaloGlobal(&f->K.columns, j)) return -1.0;
  return pass > 1 || (pass && fabs(f->K.value[k]) > SURE_ENTRY * f->profile[i].largest) ? -1.0 : 0.0;
}

/* The multigrid treats the two sides alike, so either may be called the state. No smoother has a pivot for a
   stray unknown that has no mate, so a few go to the border. */
static PetscErrorCode WriteLabels(const Couplings *c, const Flow *f, Label label[])
{
  const Halo *halo = &f->K.columns;
  PetscInt   *field, strays = 0;
  PetscReal  *side;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < halo->owned; ++i) strays += f->mate[i] < 0 && f->profile[i].count > 0.0;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &strays, 1, MPIU_INT, MPI_SUM, halo->comm));
  PetscCall(PetscMalloc2(halo->size, &field, halo->size, &side));
  PetscCall(FindComponents(&f->K, 3, CrossesSides, f, field, side));
  for (PetscInt i = 0; i < halo->owned; ++i) {
    const PetscInt own = halo->first + i, mate = f->mate[i];
    const int      border = c->border[i] || (strays <= FEW_STRAYS && f->profile[i].count > 0.0);

    label[i] = (Label){.kind = border ? UNKNOWN_BORDER : UNKNOWN_PASSIVE, .field = own, .mate = -1, .home = -1};
    if (mate < 0) continue;
    label[i] = (Label){.kind  = side[i] > 0.0 ? UNKNOWN_STATE : UNKNOWN_ADJOINT,
                       .field = f->pressure[i] ? PRESSURE_FIELD : field[i],
                       .mate  = mate,
                       .home  = side[i] > 0.0 ? own : mate};
  }
  PetscCall(PetscFree2(field, side));
  PetscCall(DissolveBadPairs(halo, label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the mates are more than those of the labels, and whether more than a few are pressures. */
static PetscErrorCode Judge(const Flow *f, const Label label[], PetscBool *more, PetscBool *has_pressures)
{
  PetscInt counts[3] = {f->K.rows, 0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < f->K.rows; ++i) {
    counts[1] += (f->mate[i] >= 0) - (label[i].mate >= 0);
    counts[2] += f->pressure[i];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 3, MPIU_INT, MPI_SUM, f->K.columns.comm));
  *more          = (PetscBool)(counts[1] > 0);
  *has_pressures = (PetscBool)(counts[2] > FEW_LEFTOVERS * counts[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LabelFlow(const Couplings *couplings, const Overlap *rows, Label label[], PetscBool *may_be_flow)
{
  const PetscInt size = couplings->S->columns.size;
  Flow           f    = {0};
  PetscInt      *control;
  PetscReal      share = 0.0;
  PetscBool      better, is_flow;

  PetscFunctionBegin;
  PetscCall(SuspectFlow(couplings, rows, label, &control));
  *may_be_flow = (PetscBool)(control != NULL);
  if (!*may_be_flow) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc4(size, &f.signature, size, &f.profile, size, &f.mate, size, &f.pressure));
  PetscCall(CopyPDEOperator(couplings, control, &f.K, f.profile));
  *may_be_flow = PETSC_FALSE;
  for (int attempt = 0; attempt < 2 && !(*may_be_flow && share > MOST_MATES); ++attempt) {
    if (attempt) PetscCall(EvenOutPressures(couplings, control, &f.K, f.profile));
    PetscCall(MatchAll(&f, &share));
    PetscCall(Judge(&f, label, &better, &is_flow));
    if (!is_flow) PetscCall(IsOperatorSkew(couplings, rows, f.mate, &is_flow));
    if (is_flow) *may_be_flow = PETSC_TRUE;
    PetscCall(PetscInfo(NULL, "Pairing as for a flow is %s\n", is_flow && better ? "better" : "no better"));
    if (is_flow && better) PetscCall(WriteLabels(couplings, &f, label));
  }
  PetscCall(PDEOperatorDestroy(&f.K));
  PetscCall(PetscFree4(f.signature, f.profile, f.mate, f.pressure));
  PetscCall(PetscFree(control));
  PetscFunctionReturn(PETSC_SUCCESS);
}
