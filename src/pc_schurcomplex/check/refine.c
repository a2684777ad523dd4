#include "pc_schurcomplex/check/refine.h"
#include "support/events.h"

#define USEFUL_GUESS     0.1  /* the largest error of one */
#define NEARLY_RIGHT     1e-3 /* the error below which its fall alone tells the progress */
#define MOST_ROUNDS      12
#define LEAST_PROGRESS   0.1   /* a round must leave no more of the error, or of the weighted residual */
#define MARGIN           0.2   /* a round aims this far below the error wanted */
#define NEGLIGIBLE       0.01  /* the part of that error below which a field's equations are not corrected */
#define MOST_REDUCTION   1e-12 /* in one round, after which the weights are out of date */
#define STALLED_MULTIPLE 5.0   /* of the tolerance: an error that has stopped falling is accepted up to there */
#define ROUNDING_LIMIT   1e-6  /* of the right-hand side, for a residual that is only noise */
#define CAUTIOUS_PART    1e-6  /* of the tolerance, which takes the default one near rounding */
#define POLISH_REDUCTION 1e-2
#define SETTLING_RATE    0.5 /* of the changes that corrections make, above which they have stopped falling */
#define WHOLE_CHANGE     0.1 /* from which a field is taken to be only noise */

static PetscReal Aim(const ApproximateInverse *inverse)
{
  return inverse->tolerance * (inverse->cautious ? CAUTIOUS_PART : 1.0);
}

PetscErrorCode RefinerDestroy(Refiner *refiner)
{
  Vec *vectors[] = {&refiner->residual, &refiner->weights[0], &refiner->weights[1], &refiner->correction,
                    &refiner->work};

  PetscFunctionBegin;
  PetscCall(ResidualMeterDestroy(&refiner->meter));
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); ++v) PetscCall(VecDestroy(vectors[v]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetVec(const Refiner *refiner, Vec *x)
{
  return *x ? PETSC_SUCCESS : FieldsCreateWholeVec(refiner->meter.terms.fields, x);
}

/* Equations that hardly add to the error are taken out of the residual: in the inverse's own norm they may be the
   largest, and would hide those that matter. The weights, unless they are NULL, are multiplied by the gains. */
static PetscErrorCode WeighFields(Refiner *refiner, const ResidualNorms *norms, const ErrorEstimate *estimate,
                                  PetscReal aim, Vec weights)
{
  const Fields *fields = refiner->meter.terms.fields;
  const char   *fixed  = FixedEquations(&refiner->meter);
  PetscScalar  *residual, *weight = NULL;

  PetscFunctionBegin;
  PetscCall(VecGetArray(refiner->residual, &residual));
  if (weights) PetscCall(VecGetArray(weights, &weight));
  for (PetscInt a = 0; a < fields->count; ++a) {
    const PetscBool negligible = (PetscBool)(estimate->gain[a] * norms->above_noise[a] < NEGLIGIBLE * aim);

    for (PetscInt i = 0; (weight || negligible) && i < fields->n[a]; ++i) {
      const PetscInt row = FieldPosition(fields, a, i);

      if (fixed && fixed[row]) continue;
      if (weight) weight[row] *= estimate->gain[a];
      if (negligible) residual[row] = 0.0;
    }
  }
  PetscCall(VecRestoreArray(refiner->residual, &residual));
  if (weights) PetscCall(VecRestoreArray(weights, &weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WeightedNorm(Refiner *refiner, Vec weights, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(GetVec(refiner, &refiner->work));
  PetscCall(VecPointwiseMult(refiner->work, weights, refiner->residual));
  PetscCall(VecNorm(refiner->work, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A singular matrix shows as a huge x, whose rounding errors are as large as b, or as one field's part of it. */
static PetscBool IsLostInRounding(const ResidualNorms *norms)
{
  PetscReal residual = 0.0, load = 0.0;

  for (int a = 0; a < MOST_FIELDS; ++a) {
    if (norms->load[a] > 0.0 && norms->residual[a] > ROUNDING_LIMIT * LargestTerm(norms, a)) return PETSC_TRUE;
    residual += norms->residual[a];
    load += norms->load[a];
  }
  return (PetscBool)(residual > ROUNDING_LIMIT * load);
}

/* Where the iteration stands. */
typedef struct {
  ResidualNorms norms;
  ErrorEstimate estimate; /* from the residual above noise */
  Vec           weights;  /* the refiner's, if they were measured with that residual; or NULL */
  PetscReal     weighted; /* the norm of the weighted residual that the last round began with */
  PetscBool     krylov;   /* whether that round was FGMRES */
  PetscBool     slow;     /* whether it gained little */
} Progress;

/* The error stays near 1 for as long as a tiny field is all error, so a fall in the weighted residual counts as
   progress too. */
static PetscErrorCode Measure(Refiner *refiner, PetscBool again, PetscBool weigh, Vec b, Vec x, Progress *progress)
{
  const PetscReal before = progress->estimate.error;
  const Vec       old    = progress->weights;
  Vec            *unused = &refiner->weights[old && old == refiner->weights[0] ? 1 : 0];
  PetscReal       left;

  PetscFunctionBegin;
  PetscCall(GetVec(refiner, &refiner->residual));
  if (weigh) PetscCall(GetVec(refiner, unused));
  progress->weights = weigh ? *unused : NULL;
  CallLogged(EVENT_RESIDUAL,
             ResidualMeasure(&refiner->meter, b, x, refiner->residual, progress->weights, &progress->norms));
  progress->estimate = EstimateError(refiner->meter.terms.fields->count, &progress->norms, progress->norms.above_noise);
  progress->slow     = (PetscBool)(again && progress->estimate.error > LEAST_PROGRESS * before);
  if (!old || !progress->slow || progress->estimate.error >= HUGE_ERROR) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WeightedNorm(refiner, old, &left));
  progress->slow = (PetscBool)(left > LEAST_PROGRESS * progress->weighted);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Equations that add much less than `aim` to the error are left as they are. */
static PetscErrorCode Correct(Refiner *refiner, PC owner, const ApproximateInverse *inverse, PetscReal aim,
                              PetscReal reduction, Vec x, Progress *progress, Verdict *verdict)
{
  PetscInt  steps = 1;
  PetscBool failed;

  PetscFunctionBegin;
  progress->krylov = (PetscBool)(progress->krylov || progress->slow || inverse->near_miss);
  PetscCall(WeighFields(refiner, &progress->norms, &progress->estimate, aim, progress->weights));
  if (progress->weights) PetscCall(WeightedNorm(refiner, progress->weights, &progress->weighted));
  PetscCall(GetVec(refiner, &refiner->correction));
  if (progress->krylov)
    PetscCall(WeightedGMRES(owner, &refiner->meter.terms, inverse, progress->weights, reduction, refiner->work,
                            refiner->correction, &steps, &failed));
  else PetscCall(inverse->apply(inverse->context, reduction, refiner->residual, refiner->correction, &failed));
  verdict->corrections += steps;
  if (failed) verdict->kind = ANSWER_INVERSE_FAILED;
  else PetscCall(VecAXPY(x, 1.0, refiner->correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Conclude(PetscInt fields, const ApproximateInverse *inverse, const Progress *progress, Verdict *verdict)
{
  const PetscReal with_noise = EstimateError(fields, &progress->norms, progress->norms.residual).error;

  verdict->error = progress->estimate.error;
  if (verdict->error > STALLED_MULTIPLE * inverse->tolerance) verdict->kind = ANSWER_STALLED;
  else if (with_noise > STALLED_MULTIPLE * inverse->tolerance && IsLostInRounding(&progress->norms))
    verdict->kind = ANSWER_LOST_IN_ROUNDING;
}

static PetscErrorCode Estimate(Refiner *refiner, Vec b, Vec x, Verdict *verdict)
{
  ResidualNorms norms;

  PetscFunctionBegin;
  CallLogged(EVENT_RESIDUAL, ResidualMeasure(&refiner->meter, b, x, NULL, NULL, &norms));
  verdict->error = EstimateError(refiner->meter.terms.fields->count, &norms, norms.residual).error;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An answer that is nearly right goes without the weights and their vectors, until it needs FGMRES. */
static PetscErrorCode Refine(Refiner *refiner, PC owner, const ApproximateInverse *inverse, Vec b, Vec x,
                             Verdict *verdict)
{
  Progress  progress = {.krylov = PETSC_FALSE};
  PetscBool weigh    = (PetscBool)(inverse->near_miss || verdict->error > NEARLY_RIGHT);

  PetscFunctionBegin;
  for (int round = 0; verdict->kind == ANSWER_RIGHT; ++round) {
    PetscReal error;

    PetscCall(Measure(refiner, (PetscBool)(round > 0), weigh, b, x, &progress));
    error = progress.estimate.error;
    PetscCall(PetscInfo(owner, "The estimated error is %g after %" PetscInt_FMT " corrections\n", (double)error,
                        verdict->corrections));
    if (error <= Aim(inverse) || error >= HUGE_ERROR || round == MOST_ROUNDS || (progress.slow && progress.krylov)) {
      Conclude(refiner->meter.terms.fields->count, inverse, &progress, verdict);
      break;
    }
    if (progress.slow && !weigh) {
      weigh = progress.krylov = PETSC_TRUE;
      PetscCall(Measure(refiner, PETSC_FALSE, weigh, b, x, &progress));
    }
    PetscCall(Correct(refiner, owner, inverse, Aim(inverse),
                      PetscClipInterval(MARGIN * Aim(inverse) / error, MOST_REDUCTION, MARGIN * LEAST_PROGRESS), x,
                      &progress, verdict));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The most that the last correction changed a field of x, relative to the field. */
static PetscErrorCode RelativeChange(const Refiner *refiner, Vec x, PetscReal *change)
{
  PetscReal of_x[MOST_FIELDS], of_correction[MOST_FIELDS];

  PetscFunctionBegin;
  PetscCall(LargestOfFields(refiner->meter.terms.fields, x, of_x));
  PetscCall(LargestOfFields(refiner->meter.terms.fields, refiner->correction, of_correction));
  *change = 0.0;
  for (int f = 0; f < MOST_FIELDS; ++f)
    if (of_x[f] > 0.0) *change = PetscMax(*change, of_correction[f] / of_x[f]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What passes for noise beside a field's largest unknown may still be signal in a row whose own unknowns are small. A
   field that is zero changes wholly each time. Any other that does not settle is left to the last solver, which takes
   what rounding allows. */
static PetscErrorCode Polish(Refiner *refiner, PC owner, const ApproximateInverse *inverse, Vec b, Vec x,
                             Verdict *verdict)
{
  const PetscReal settled  = LEAST_PROGRESS * inverse->tolerance;
  Progress        progress = {.krylov = PETSC_FALSE};
  PetscReal       change   = HUGE_ERROR;

  PetscFunctionBegin;
  refiner->meter.keep_noise = PETSC_TRUE;
  for (int round = 0; round < MOST_ROUNDS && verdict->kind == ANSWER_RIGHT && change > settled; ++round) {
    const PetscReal before = change;

    PetscCall(Measure(refiner, PETSC_FALSE, PETSC_TRUE, b, x, &progress));
    PetscCall(Correct(refiner, owner, inverse, 0.0, POLISH_REDUCTION, x, &progress, verdict));
    PetscCall(RelativeChange(refiner, x, &change));
    PetscCall(PetscInfo(owner, "A further correction changed a field by %g\n", (double)change));
    if (progress.krylov && change > SETTLING_RATE * before) break;
    if (change > LEAST_PROGRESS * before) progress.krylov = PETSC_TRUE;
  }
  refiner->meter.keep_noise = PETSC_FALSE;
  if (verdict->kind != ANSWER_RIGHT || change <= settled) PetscFunctionReturn(PETSC_SUCCESS);
  if (inverse->cautious || change <= STALLED_MULTIPLE * inverse->tolerance || change >= WHOLE_CHANGE)
    PetscCall(Refine(refiner, owner, inverse, b, x, verdict));
  else *verdict = (Verdict){ANSWER_STALLED, change, verdict->corrections};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A guess with hardly a correct digit would only leave its rounding errors behind. */
PetscErrorCode SolveAndRefine(Refiner *refiner, PC owner, const ApproximateInverse *inverse, PetscBool has_guess, Vec b,
                              Vec x, Verdict *verdict)
{
  PetscBool failed = PETSC_FALSE;

  PetscFunctionBegin;
  *verdict = (Verdict){.error = HUGE_ERROR};
  if (has_guess) PetscCall(Estimate(refiner, b, x, verdict));
  if (verdict->error > PetscMax(Aim(inverse), USEFUL_GUESS)) {
    PetscCall(inverse->apply(inverse->context, 0.0, b, x, &failed));
    if (!failed) PetscCall(Estimate(refiner, b, x, verdict));
  }
  if (failed) verdict->kind = ANSWER_INVERSE_FAILED;
  else if (verdict->error > Aim(inverse)) PetscCall(Refine(refiner, owner, inverse, b, x, verdict));
  if (inverse->polish && verdict->kind == ANSWER_RIGHT) PetscCall(Polish(refiner, owner, inverse, b, x, verdict));
  PetscFunctionReturn(PETSC_SUCCESS);
}
