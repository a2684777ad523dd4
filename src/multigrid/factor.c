/* What depends on sigma: the levels' factors, and the shape of the cycle. */
#include "multigrid/hierarchy.h"
#include "sys/error.h"
#include "sys/events.h"
#include "sys/hash.h"
#include "sys/vectorize.h"

#define LEAST_PIVOT    0.1 /* of its diagonal entry, in incomplete factors that are to smooth */
#define SAFE_PIVOT     0.5 /* above which those of a scalar problem are trusted untried */
#define MOST_OVERSHOOT 0.8 /* the most negative eigenvalue of a smoothing step, short of the -1 that diverges */
#define POWER_STEPS    8   /* for the radius in WeighCoupling(), which needs one digit */
#define COUPLING       0.8 /* the weight w, where it is safe. 0.6 and 1 take up to an iteration more. */

#define TRIAL_STEPS     6    /* of smoothing, in Overshoots() */
#define SMOOTH_QUOTIENT 0.25 /* of two such steps' changes: from here on the smooth vectors prevail */
#define EXACT_BOOST     1e-6 /* the first for the coarsest level's complete factors: ten roundings of single precision */
#define SKEW_BOOST      0.1 /* for a nonsymmetric K, whose smoother may amplify in a way that a few steps do not show */
#define MOST_BOOST      10.0 /* of the diagonal, by which the factors are no better than Jacobi */
#define TWICE_BELOW     0.35 /* a level with no more of the work of the one above is visited twice */

/* Over a level's diagonal, where C stands for the second |sigma V| of a 2x2 entry: the extremes of |K| + |sigma V|
   where that is not zero; the least |sigma V| over |K|; and the greatest of that, and of C over |K|. A greatest value
   is kept negated, so that one reduction finds them all. */
typedef struct {
  PetscReal least, minus_most, mass_ratio, minus_observed, minus_controlled;
} DiagonalRange;

static PetscErrorCode MeasureDiagonal(const Level *level, PetscReal modulus, DiagonalRange *range)
{
  const NodeMatrix *A = &level->A;

  PetscFunctionBegin;
  *range = (DiagonalRange){PETSC_MAX_REAL, 0.0, MASS_ENOUGH, 0.0, 0.0};
  for (PetscInt i = 0; i < A->halo.owned; ++i) {
    const PetscInt k = DiagonalBlock(A, i);

    PrefetchAhead(A->column + A->start[i]);
    for (int p = 0; k >= 0 && p < A->parts; ++p)
      __builtin_prefetch(A->value[p] + StoredLength(A, A->size, p) *
                                           (size_t)(A->start[PetscMin(i + 16, A->halo.owned)] + k - A->start[i]));

    for (int c = 0; k >= 0 && c < A->size; ++c) {
      const PetscReal K    = PetscAbsReal(PartEntry(A, A->size, PART_K, k, c, c)),
                      V    = modulus * PetscAbsReal(PartEntry(A, A->size, PART_V, k, c, c));
      const PetscReal C    = ControlWeight(A, modulus) * PetscAbsReal(PartEntry(A, A->size, ControlPart(A), k, c, c));
      const PetscReal size = K + PetscMax(V, C);

      if (size > 0.0) range->least = PetscMin(range->least, size);
      range->minus_most = PetscMin(range->minus_most, -size);
      if (V < range->mass_ratio * K) range->mass_ratio = V / K;
      if (K > 0.0 && V > -range->minus_observed * K) range->minus_observed = -V / K;
      if (K > 0.0 && C > -range->minus_controlled * K) range->minus_controlled = -C / K;
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, range, 5, MPIU_REAL, MPI_MIN, A->halo.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each smoothing step multiplies the change that the last one made by I - M^-1 Z. A few steps from a rough vector show
 * whether that has an eigenvalue near -1 or below, which makes the cycle indefinite. They end early once the smooth
 * vectors, whose eigenvalues are near 1, prevail. */
static PetscErrorCode Overshoots(const Hierarchy *hierarchy, const Level *level, PetscBool *overshoots)
{
  const size_t n        = OwnedNumbers(level);
  PetscReal    quotient = 0.0;
  float       *before;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(n, &before));
  for (size_t i = 0; i < n; ++i) level->x[i] = (float)ProbeValue((PetscInt)i, 0);
  PetscCall(PetscArrayzero(level->b, n));
  for (int step = 0; step < TRIAL_STEPS && quotient < SMOOTH_QUOTIENT && quotient > -1.0; ++step) {
    PetscReal dots[2] = {0.0, 0.0};

    PetscCall(PetscArraycpy(before, level->change, n));
    PetscCall(HierarchySmooth(hierarchy, level));
    for (size_t i = 0; step && i < n; ++i) {
      dots[0] += (PetscReal)before[i] * level->change[i];
      dots[1] += (PetscReal)before[i] * before[i];
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, dots, 2, MPIU_REAL, MPI_SUM, level->A.halo.comm));
    quotient = dots[1] != 0.0 ? dots[0] / dots[1] : 0.0;
  }
  *overshoots = (PetscBool) !(quotient > -MOST_OVERSHOOT);
  PetscCall(PetscFree(before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factors leave out the part G of Z between ranks. A smoothing step makes up for that between its two sweeps, where
   it has D^-1 - w D^-1 G D^-1 for D^-1. That must stay definite, so the power method finds the spectral radius of D^-1
   G. Its eigenvalues come in opposite pairs. */
static PetscErrorCode WeighCoupling(const Hierarchy *hierarchy, Level *level)
{
  const size_t n                    = OwnedNumbers(level);
  PetscReal    squares[POWER_STEPS] = {0.0}, radius;

  PetscFunctionBegin;
  for (size_t i = 0; i < n; ++i) level->x[i] = (float)ProbeValue((PetscInt)i, 0);
  for (int step = 0; step < POWER_STEPS; ++step) {
    PetscCall(LevelSpread(level, level->x));
    PetscCall(PetscArrayzero(level->x, n));
    hierarchy->kernels->couple(&level->smoother, 1.0F, level->x);
    for (size_t i = 0; step >= POWER_STEPS - 3 && i < n; ++i) squares[step] += (PetscReal)level->x[i] * level->x[i];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, squares, POWER_STEPS, MPIU_REAL, MPI_SUM, level->A.halo.comm));
  radius =
      squares[POWER_STEPS - 3] > 0.0 ? PetscPowReal(squares[POWER_STEPS - 1] / squares[POWER_STEPS - 3], 0.25) : 0.0;
  level->coupling = radius < PETSC_MAX_REAL ? COUPLING / PetscMax(radius, 1.0) : 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The finest level of a vector problem so often needs a boost, and loses so little by one, that it starts with it. */
static PetscReal FirstBoost(const Hierarchy *hierarchy, const Level *level)
{
  if (level == hierarchy->level && level->smoother.fill) return hierarchy->fill_boost;
  if (level->A.transposed) return SKEW_BOOST;
  return level == hierarchy->level && level->A.size > 1 ? FIRST_BOOST : 0.0;
}

/* Incomplete factors of a matrix that is not an M-matrix may amplify what they should damp. A larger diagonal cures
 * that. */
static PetscErrorCode FactorLevel(Hierarchy *hierarchy, PetscBool exact, Level *level)
{
  Smoother       *smoother = &level->smoother;
  PetscBool       unfit    = PETSC_TRUE;
  size_t          longest;
  const FillLimit limit = exact ? (FillLimit){0} : hierarchy->fill;
  FactorJob       job   = {.sigma          = CycleShift(hierarchy->sigma),
                           .control_weight = ControlWeight(&level->A, PetscImaginaryPartComplex(hierarchy->sigma)),
                           .scale          = hierarchy->scale};

  PetscFunctionBegin;
  if (!level->scratch || smoother->pairs != HasPairs(&level->A) || level->fill != limit.level)
    PetscCall(HierarchyLayOut((int)(level - hierarchy->level), limit, hierarchy));
  longest = (size_t)LongestRow(smoother->rows, smoother->factor.start);
  PetscCall(PetscCalloc1((longest + 1) * FloatsInBlock(smoother->size, smoother->pairs) + OVERREAD, &job.row));
  job.boost       = exact ? 0.0 : FirstBoost(hierarchy, level);
  job.slot        = level->scratch;
  job.spread      = level->scratch;
  level->coupling = 0.0;
  while (unfit && job.boost < MOST_BOOST) {
    PetscReal pivot = hierarchy->kernels->factor(&level->A, &job, smoother);

    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &pivot, 1, MPIU_REAL, MPI_MIN, level->A.halo.comm));
    unfit = (PetscBool)(pivot <= (exact ? 0.0 : LEAST_PIVOT));
    if (!unfit && !exact && (smoother->size > 1 || pivot < SAFE_PIVOT)) PetscCall(Overshoots(hierarchy, level, &unfit));
    level->boost = job.boost;
    job.boost    = job.boost > 0.0 ? (exact ? 10.0 : 2.0) * job.boost : exact ? EXACT_BOOST : FIRST_BOOST;
  }
  PetscCall(PetscFree(job.row));
  if (level->A.halo.sf) PetscCall(WeighCoupling(hierarchy, level));
  if (unfit) hierarchy->broke_down = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In a general problem a level on which K does not dominate blurs the borders of the regions and may overshoot, which a
   second visit would square. */
static int CountVisits(const Hierarchy *hierarchy, int l, const DiagonalRange *next)
{
  const Level *level = &hierarchy->level[l];

  if (l + 2 == hierarchy->count && hierarchy->exact_last) return 1;
  if (HasControl(&level->A) && next->minus_observed * next->minus_controlled > MASS_ENOUGH * MASS_ENOUGH) return 1;
  return level[1].work <= TWICE_BELOW * level->work ? 2 : 1;
}

PetscErrorCode HierarchyFactorLevels(int first, int end, Hierarchy *hierarchy)
{
  PetscFunctionBegin;
  hierarchy->broke_down = PETSC_FALSE;
  for (int l = first, more = 1; more; ++l) {
    Level          *level = &hierarchy->level[l];
    const PetscBool last = (PetscBool)(l == hierarchy->count - 1), exact = (PetscBool)(last && hierarchy->exact_last);
    DiagonalRange   range;

    CallLogged(EVENT_SMOOTHER, MeasureDiagonal(level, PetscAbsComplex(hierarchy->sigma), &range));
    if (!l) {
      hierarchy->scale =
          range.minus_most < 0.0 ? 1.0 / (PetscSqrtReal(range.least) * PetscSqrtReal(-range.minus_most)) : 1.0;
      hierarchy->largest = -range.minus_most * hierarchy->scale;
    }
    more = l + 1 < end && (range.mass_ratio < MASS_ENOUGH || HasControl(&level->A)); /* whose V may be no mass */
    if (more && last && !hierarchy->deepest) PetscCall(HierarchyDeepen(hierarchy));
    more = more && l + 1 < hierarchy->count;
    CallLogged(EVENT_SMOOTHER, FactorLevel(hierarchy, exact, level));
    if (l) level[-1].visits = CountVisits(hierarchy, l - 1, &range);
    level->visits = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
