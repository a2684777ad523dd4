/* Chooses the levels' fill, and whether to use the coarse ones.

   Where convection dominates, ILU(0) is unstable until its diagonal is raised, and then smooths badly. Factors with
   fill are close to exact there, but no one cycle suits every wind. So several are tried, from the cheapest on, until
   one contracts well enough. */
#include "multigrid/vectors.h"

#define SAMPLED_ROWS 16384 /* on a rank: enough for a mean to two digits */
#define TRIAL_CYCLES 2     /* the first shows what is left of a smooth error, and the second whether that stays */
#define NOISE        1e-4  /* an error that has fallen to this is too near single precision to show another rate */

/* Under streamline diffusion on triangles, ILU(0) takes 15 iterations at this skewness, and fill starts to save time.
   Levels that have fill keep it somewhat further, so that new values do not take it on and off. */
#define STRONG_SKEWNESS 0.8
#define KEPT_SKEWNESS   0.7

/* On triangles these levels give 2 and 4 times the matrix's entries. In three dimensions the growth is the limit. */
static const FillLimit some_fill = {2, 3.0}, more_fill = {5, 6.0};

typedef struct {
  const FillLimit *fill;
  PetscReal        boost;  /* of the finest level, at first */
  int              levels; /* at most */
  PetscReal        enough; /* contraction */
} Candidate;

/* At a contraction of 0.6 GMRES takes up to 35 iterations, and at 0.8 about 50. Coarse levels triple the cost of one.
   A boost costs one rank iterations, but damps what several amplify at their borders. */
static const Candidate candidates[] = {
    {&some_fill, 0.0, 1, 0.6},
    {&some_fill, 0.0, MOST_LEVELS, 0.6 * 0.6 * 0.6},
    {&some_fill, FIRST_BOOST, MOST_LEVELS, 0.6},
    {&more_fill, 0.0, 1, 0.8},
    {&more_fill, FIRST_BOOST, MOST_LEVELS, 0.8},
};

/* The mean over rows of the skew part of K, relative to the diagonal of Z and at most 1. It is 1 for pure upwinding. */
static PetscErrorCode MeasureSkewness(const NodeMatrix *A, PetscReal modulus, PetscReal *skewness)
{
  const size_t length  = BlockLength(A);
  PetscReal    sums[2] = {0.0, 0.0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < A->halo.owned; i += A->halo.owned / SAMPLED_ROWS | 1) {
    const PetscInt k    = DiagonalBlock(A, i);
    PetscReal      skew = 0.0, diagonal = 0.0;

    for (size_t e = length * (size_t)A->start[i]; e < length * (size_t)A->start[i + 1]; ++e)
      skew += PetscAbsReal(A->value[PART_K][e] - SymmetricPart(A, e));
    for (int c = 0; k >= 0 && c < A->size; ++c) {
      const PetscReal V = modulus * PartEntry(A, A->size, PART_V, k, c, c),
                      C = ControlWeight(A, modulus) * PartEntry(A, A->size, ControlPart(A), k, c, c);

      diagonal += PetscAbsReal(PartEntry(A, A->size, PART_K, k, c, c)) + PetscSqrtReal(PetscAbsReal(V * C));
    }
    sums[0] += skew < diagonal ? skew / diagonal : (PetscReal)(skew > 0.0);
    sums[1] += 1.0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, A->halo.comm));
  *skewness = sums[0] / sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Factors the levels before `end`, and finds the part of a constant error that a cycle leaves; a residual would first
   grow at the borders between ranks. Without coarse levels the worst cycle counts, and not the mean, since the error
   stays in any small region where diffusion dominates. */
static PetscErrorCode TryCycle(int end, Hierarchy *hierarchy, PetscReal *contraction)
{
  const Level *finest = hierarchy->level;
  PetscReal    left = 1.0, worst = 0.0;
  float       *error;

  PetscFunctionBegin;
  PetscCall(HierarchyFactorLevels(0, end, hierarchy));
  PetscCall(LargeMalloc(AllNumbers(finest) + OVERREAD, &error));
  PetscCall(PetscArrayzero(error, AllNumbers(finest) + OVERREAD));
  FillPlaces(finest, 1.0F, error);
  for (int cycle = 0; cycle < TRIAL_CYCLES; ++cycle) {
    PetscReal square = 0.0;

    PetscCall(LevelSpread(finest, error));
    hierarchy->kernels->residual(&finest->smoother, NULL, error, finest->b);
    PetscCall(HierarchyCycle(hierarchy));
    for (size_t i = 0, n = OwnedNumbers(finest); i < n; ++i) {
      error[i] += finest->x[i];
      square += (PetscReal)error[i] * error[i];
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &square, 1, MPIU_REAL, MPI_SUM, finest->A.halo.comm));
    square /= 2.0 * (PetscReal)finest->unknowns;
    if (left > NOISE) worst = PetscMax(worst, PetscSqrtReal(square) / left);
    left = PetscSqrtReal(square);
  }
  PetscCall(PetscFree(error));
  *contraction = finest->visits ? PetscPowReal(left, 1.0 / TRIAL_CYCLES) : worst;
  if (hierarchy->broke_down || PetscIsInfOrNanReal(left)) *contraction = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values start at the fill that the levels have, and so keep its patterns. */
static PetscErrorCode ChooseCycle(Hierarchy *hierarchy)
{
  const Level *finest   = hierarchy->level;
  PetscReal    skewness = 0.0, contraction;

  PetscFunctionBegin;
  if (finest->A.transposed && HasCoarseLevels(hierarchy) && !hierarchy->fill_failed)
    PetscCall(MeasureSkewness(&finest->A, PetscAbsComplex(hierarchy->sigma), &skewness));
  if (skewness >= (hierarchy->fill.level ? KEPT_SKEWNESS : STRONG_SKEWNESS)) {
    for (const Candidate *c = candidates; c < candidates + PETSC_STATIC_ARRAY_LENGTH(candidates); ++c) {
      if (c->fill->level < hierarchy->fill.level) continue;
      hierarchy->fill       = *c->fill;
      hierarchy->fill_boost = c->boost;
      PetscCall(TryCycle(c->levels, hierarchy, &contraction));
      PetscCall(PetscInfo(NULL, "ILU(%d) %s coarse levels contracts by %g\n", finest->smoother.fill,
                          finest->visits ? "with" : "without", (double)contraction));
      if (contraction <= c->enough) PetscFunctionReturn(PETSC_SUCCESS);
    }
    hierarchy->fill_failed = PETSC_TRUE;
  }
  hierarchy->fill = (FillLimit){0};
  PetscCall(HierarchyFactorLevels(0, MOST_LEVELS, hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyFactorFrom(int first, Hierarchy *hierarchy)
{
  const unsigned       saved = SinglePrecisionBegin();
  const PetscErrorCode error = first ? HierarchyFactorLevels(first, MOST_LEVELS, hierarchy) : ChooseCycle(hierarchy);

  PetscFunctionBegin;
  SinglePrecisionEnd(saved);
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
