/* The factorization and the sweeps of lanes.h. Each works on a copy of the level, whose pointers then stay in
 * registers.
 */
#include "multigrid/batch/lanes.h"
#include "sys/vectorize.h"

/* sum -= a b. */
ALWAYS_INLINE void SubtractProduct(const Lanes *a, const Lanes *b, Lanes *sum)
{
  sum->re = sum->re - a->re * b->re + a->im * b->im;
  sum->im = sum->im - a->re * b->im - a->im * b->re;
}

ALWAYS_INLINE void SetProduct(const Lanes *a, const Lanes *b, Lanes *product)
{
  *product = (Lanes){a->re * b->re - a->im * b->im, a->re * b->im + a->im * b->re};
}

/* sum += weight a, for a weight that all lanes share. */
ALWAYS_INLINE void AddMultiple(float weight, const Lanes *a, Lanes *sum)
{
  sum->re += weight * a->re;
  sum->im += weight * a->im;
}

ALWAYS_INLINE void FormEntry(const LaneLevel *level, const LaneWeights *weights, PetscInt k, Lanes *entry)
{
  *entry = (Lanes){level->value[k][PART_K] * weights->of_K, {0}};
  AddMultiple(level->value[k][PART_V], &weights->of_V, entry);
}

/* The factors leave out other ranks' columns, so a smoothing step only reverses an error that jumps across a strong
 * coupling between ranks. Raising the diagonal there damps it; squares keep that away from the rows whose couplings are
 * even. A row with no diagonal entry gets the pivot 1. */
ALWAYS_INLINE void FormRaisedDiagonal(const LaneLevel *level, const LaneWeights *weights, PetscInt i, float boost,
                                      Lanes *diagonal)
{
  const NodeMatrix *A      = level->A;
  const PetscInt    k      = A->start[i] + level->lower[i + 1] - level->lower[i];
  FloatLanes        ghosts = {0}, raised = (FloatLanes){0} + (1.0F + boost);

  *diagonal = (Lanes){(FloatLanes){0} + 1.0F, {0}};
  if (k == A->start[i + 1] || A->column[k] != i || (level->value[k][PART_K] == 0.0F && level->value[k][PART_V] == 0.0F))
    return;
  FormEntry(level, weights, k, diagonal);
  for (PetscInt g = A->start[i + 1] - 1; A->column[g] >= A->halo.owned; --g) {
    Lanes entry;

    FormEntry(level, weights, g, &entry);
    ghosts += entry.re * entry.re + entry.im * entry.im;
  }
  if (A->column[A->start[i + 1] - 1] >= A->halo.owned) {
    ghosts /= diagonal->re * diagonal->re + diagonal->im * diagonal->im;
    for (int l = 0; l < LANES; ++l) raised[l] += 0.5F * PetscMin(ghosts[l], 1.0F);
  }
  diagonal->re *= raised;
  diagonal->im *= raised;
}

/* With W = L D: W_ij = Z_ij - sum over m < j of W_im L_jm. row[0] is zero, and stands for a W_im that is not stored. */
ALSO_FOR_AVX void LanesFactor(const LaneLevel *given, const LaneWeights *weights, float boost, Lanes row[],
                              PetscInt slot[])
{
  const LaneLevel level = *given;
  const PetscInt *start = level.A->start, *column = level.A->column, n = level.A->halo.owned;

  row[0] = (Lanes){{0}, {0}};
  memset(slot, 0, (size_t)n * sizeof(PetscInt));
  for (PetscInt i = 0; i < n; ++i) {
    const PetscInt length = level.lower[i + 1] - level.lower[i];
    Lanes         *L      = level.factor + level.lower[i], pivot;
    FloatLanes     reciprocal;

    FormRaisedDiagonal(&level, weights, i, boost, &pivot);
    for (PetscInt k = 0; k < length; ++k) {
      const PetscInt j = column[start[i] + k], *above = column + start[j];
      const Lanes   *earlier = level.factor + level.lower[j];
      Lanes          W;

      FormEntry(&level, weights, start[i] + k, &W);
      for (PetscInt m = 0, end = level.lower[j + 1] - level.lower[j]; k && m < end; ++m)
        SubtractProduct(&row[slot[above[m]]], &earlier[m], &W);
      row[k + 1] = W;
      slot[j]    = k + 1;
      SetProduct(&W, &level.pivot_inverse[j], &L[k]);
      SubtractProduct(&W, &L[k], &pivot);
    }
    for (PetscInt k = 0; k < length; ++k) slot[column[start[i] + k]] = 0;
    reciprocal             = 1.0F / (pivot.re * pivot.re + pivot.im * pivot.im);
    level.pivot_inverse[i] = (Lanes){pivot.re * reciprocal, -pivot.im * reciprocal};
  }
}

/* Row i of b - Z x. */
ALWAYS_INLINE void FindResidual(const LaneLevel *level, const NodeMatrix *A, const LaneWeights *weights, PetscInt i,
                                Lanes *residual)
{
  Lanes stiffness = {{0}, {0}}, mass = {{0}, {0}};

  for (PetscInt k = A->start[i], end = A->start[i + 1]; k < end; ++k) {
    AddMultiple(level->value[k][PART_K], &level->x[A->column[k]], &stiffness);
    AddMultiple(level->value[k][PART_V], &level->x[A->column[k]], &mass);
  }
  *residual = (Lanes){level->b[i].re - weights->of_K * stiffness.re, level->b[i].im - weights->of_K * stiffness.im};
  SubtractProduct(&weights->of_V, &mass, residual);
}

/* Row i of (I + L) y = r, and then z = D^-1 y there. */
ALWAYS_INLINE void SweepForward(const LaneLevel *level, const NodeMatrix *A, PetscInt i, Lanes *r, Lanes z[])
{
  const PetscInt *column = A->column + A->start[i];
  const Lanes    *L      = level->factor + level->lower[i];

  for (PetscInt k = 0, end = level->lower[i + 1] - level->lower[i]; k < end; ++k) {
    PrefetchAhead(&L[k]);
    SubtractProduct(&L[k], &level->swept[column[k]], r);
  }
  PrefetchAhead(&level->b[i]);
  PrefetchAhead(&level->pivot_inverse[i]);
  PrefetchAhead(&level->swept[i]);
  PrefetchAhead(&z[i]);
  level->swept[i] = *r;
  SetProduct(&level->pivot_inverse[i], r, &z[i]);
}

/* z = (I + L)^-T z, and x += z unless x is NULL. */
ALWAYS_INLINE void SweepBackward(const LaneLevel *level, const NodeMatrix *A, Lanes z[], Lanes x[])
{
  for (PetscInt i = A->halo.owned - 1; i >= 0; --i) {
    const PetscInt *column = A->column + A->start[i];
    const Lanes    *L = level->factor + level->lower[i], own = z[i];

    PrefetchBehind(&z[i]);
    if (x) PrefetchBehind(&x[i]);
    if (x) AddMultiple(1.0F, &own, &x[i]);
    for (PetscInt k = level->lower[i + 1] - level->lower[i] - 1; k >= 0; --k) {
      PrefetchBehind(&L[k]);
      SubtractProduct(&L[k], &own, &z[column[k]]);
    }
  }
}

ALSO_FOR_AVX void LanesSmoothFromZero(const LaneLevel *given)
{
  const LaneLevel  level = *given;
  const NodeMatrix A     = *level.A;

  for (PetscInt i = 0; i < A.halo.owned; ++i) {
    Lanes r = level.b[i];

    SweepForward(&level, &A, i, &r, level.x);
  }
  SweepBackward(&level, &A, level.x, NULL);
}

ALSO_FOR_AVX void LanesSmooth(const LaneLevel *given, const LaneWeights *weights)
{
  const LaneLevel  level = *given;
  const NodeMatrix A     = *level.A;

  for (PetscInt i = 0; i < A.halo.owned; ++i) {
    Lanes r;

    FindResidual(&level, &A, weights, i, &r);
    SweepForward(&level, &A, i, &r, level.change);
  }
  SweepBackward(&level, &A, level.change, level.x);
}

ALSO_FOR_AVX void LanesRestrict(const LaneLevel *given, const LaneWeights *weights, const Prolongator *prolongator,
                                Lanes coarse[])
{
  const LaneLevel   level = *given;
  const NodeMatrix  A     = *level.A;
  const Prolongator P     = *prolongator;

  for (PetscInt i = 0; i < P.rows; ++i) {
    Lanes r;

    FindResidual(&level, &A, weights, i, &r);
    for (PetscInt k = P.start[i], end = P.start[i + 1]; k < end; ++k) AddMultiple(P.value[k], &r, &coarse[P.column[k]]);
  }
}

ALSO_FOR_AVX void LanesProlong(const Prolongator *prolongator, const Lanes coarse[], Lanes x[])
{
  const Prolongator P = *prolongator;

  for (PetscInt first = 0; first < P.rows; first += ROWS_IN_RUN)
    for (PetscInt k = P.start[first], end = EndOfRun(&P, first); k < end; ++k)
      AddMultiple(P.value[k], &coarse[P.column[k]], &x[first + P.row[k]]);
}
