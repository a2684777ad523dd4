#include "pc_schurcomplex/check/estimate.h"

/* Added to every term, so that a field that is zero has a huge gain and not an undefined one. */
#define LEAST_TERM 1e-40

/* Each field's equations must also hold by themselves: to this part of the error, relative to their largest term. */
#define RESIDUAL_PART 0.05

/* The permanent of T without row a and column b. */
static PetscReal Minor(PetscReal T[MOST_FIELDS][MOST_FIELDS], int a, int b)
{
  const int i = (a + 1) % 3, j = (a + 2) % 3, k = (b + 1) % 3, l = (b + 2) % 3;

  return T[i][k] * T[j][l] + T[i][l] * T[j][k];
}

ErrorEstimate EstimateError(PetscInt fields, const ResidualNorms *norms, const PetscReal residual[MOST_FIELDS])
{
  ErrorEstimate estimate = {.error = 0.0};
  PetscReal     T[MOST_FIELDS][MOST_FIELDS], permanent = 0.0;

  for (int a = 0; a < MOST_FIELDS; ++a) {
    if (PetscIsInfOrNanReal(norms->residual[a])) return (ErrorEstimate){.of_fields = HUGE_ERROR, .error = HUGE_ERROR};
    for (int b = 0; b < MOST_FIELDS; ++b)
      T[a][b] = a < fields && b < fields ? norms->term[a][b] + LEAST_TERM : (PetscReal)(a == b);
  }
  for (int b = 0; b < MOST_FIELDS; ++b) permanent += T[0][b] * Minor(T, 0, b);
  for (int b = 0; b < fields; ++b) {
    PetscReal error = 0.0;

    for (int a = 0; a < fields; ++a) {
      const PetscReal gain = Minor(T, a, b) / permanent;

      error += gain * residual[a];
      estimate.gain[a] = PetscMax(estimate.gain[a], gain);
    }
    estimate.of_fields = PetscMax(estimate.of_fields, error);
  }
  estimate.error = PetscMax(estimate.of_fields, norms->fixed / RESIDUAL_PART);
  for (int a = 0; a < fields; ++a) {
    const PetscReal gain = 1.0 / (RESIDUAL_PART * (LargestTerm(norms, a) + LEAST_TERM));

    estimate.gain[a] = PetscMax(estimate.gain[a], gain);
    estimate.error   = PetscMax(estimate.error, gain * residual[a]);
  }
  return estimate;
}
