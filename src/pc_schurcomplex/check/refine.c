#include "pc_schurcomplex/check/refine.h"
#include "pc_schurcomplex/check/bound.h"
#include "pc_schurcomplex/check/change.h"
#include "sys/events.h"

/* The misfit is the residual of a field's equations over their largest term. */
#define MISFIT_PART          0.05 /* of the tolerance for errors: 5 times a factor solver's, which thus meets it at once */
#define FAR_MISS_PART        1e-6 /* of that, which takes the default near rounding, where no inverse can miss an error */
#define LARGEST_GUESS_MISFIT 5e-3 /* the largest misfit of an initial guess that is corrected, and not replaced */
#define NEARLY_RIGHT         5e-5 /* the misfit below which its fall alone tells the progress, without the rows' weights */
#define HUGE_MISFIT          1e100 /* above any tolerance, and small enough to compute with; it stands for NaN too */
#define LEAST_TERM           1e-40 /* added to a field's largest term, which is zero if the field is */
#define NEGLIGIBLE_PART      0.01  /* of the misfit wanted, below which a field's equations are not corrected */

#define MOST_ROUNDS      12   /* in each stage: at a digit a round, all that double precision has to give */
#define LEAST_PROGRESS   0.1  /* a round that leaves more of the misfit, or of the change, is slow */
#define MARGIN           0.2  /* a round aims this far below what is wanted */
#define LOOSE_REDUCTION  1e-2 /* of a correction: two iterations or so, which find the error to a digit */
#define EXACT_REDUCTION  1e-6 /* of one that must not spill: an inverse at its full accuracy needs one step for it */
#define EXACT_STEPS      2    /* of FGMRES for that: with more, the inverse may be at fault and not the data */
#define HARMLESS_SPREAD  1e4  /* of the rows' sizes, which a cycle in single precision still resolves to three digits */
#define LEAST_SETTLING   1e-8 /* the reduction that the widest spread asks for */
#define MOST_REDUCTION   1e-12 /* in one round, after which the weights are out of date */
#define SETTLED_PART     0.1   /* of the tolerance, for a change, since a loose correction may understate the error */
#define SETTLING_RATE    0.5   /* of the changes that exact corrections make, above which they have stopped falling */
#define STALLED_MULTIPLE 5.0   /* of a tolerance: what has stopped falling is accepted up to there */
#define ROUNDING_LIMIT   1e-6  /* of the right-hand side, for a residual that is only noise: the accuracy promised */

/* One answer on its way. */
typedef struct {
  Refiner                  *refiner;
  PC                        owner;
  const ApproximateInverse *inverse;
  Tolerances                tolerances;
  Vec                       b, x;
  Verdict                  *verdict;
  const ResidualNorms      *norms; /* the meter's */
  PetscInt                  fields;
  PetscReal                 misfit;   /* as last measured, from the residual above noise */
  Vec                       weights;  /* the refiner's, if they were measured with that residual; or NULL */
  PetscReal                 weighted; /* the norm of the weighted residual that the last correction began with */
  PetscBool                 krylov;   /* whether corrections are by FGMRES */
  PetscInt                  steps;    /* of the last one */
} Refinement;

typedef enum {
  STORE_NOTHING,
  STORE_SIGNAL, /* the residual above noise */
  STORE_ALL
} Stored;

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
  return *x ? PETSC_SUCCESS : LayoutCreateWholeVec(refiner->meter.terms.layout, x);
}

static PetscReal MisfitWanted(const Refinement *r)
{
  return MISFIT_PART * r->tolerances.error;
}

/* What a unit residual in a field's equations adds to the misfit. */
static PetscReal Gain(const ResidualNorms *norms, int a)
{
  return 1.0 / (norms->field[a].largest_term + LEAST_TERM);
}

static PetscReal Misfit(const Refinement *r)
{
  const ResidualNorms *norms  = r->norms;
  PetscReal            misfit = norms->fixed;

  for (int a = 0; a < r->fields; ++a) {
    if (PetscIsInfOrNanReal(norms->field[a].residual)) return HUGE_MISFIT;
    misfit = PetscMax(misfit, Gain(norms, a) * norms->field[a].above_noise);
  }
  return misfit;
}

/* Whether the answer is the exact one for a matrix and a right-hand side that differ by a few roundings. */
static PetscBool IsAtRounding(const Refinement *r)
{
  const Layout *layout = r->refiner->meter.terms.layout;

  for (int a = 0; a < layout->count; ++a)
    if (!(r->norms->field[a].residual <= NOISE * PetscSqrtReal((PetscReal)layout->N[a]))) return PETSC_FALSE;
  return (PetscBool)(r->norms->fixed <= STALLED_MULTIPLE * NOISE);
}

/* A singular matrix shows as a huge x, whose rounding errors are as large as b, or as one field's part of it. */
static PetscBool IsLostInRounding(const Refinement *r)
{
  const ResidualNorms *norms    = r->norms;
  PetscReal            residual = 0.0, load = 0.0;

  for (int a = 0; a < r->fields; ++a) {
    if (norms->field[a].load > 0.0 && norms->field[a].residual > ROUNDING_LIMIT * norms->field[a].largest_term)
      return PETSC_TRUE;
    residual += norms->field[a].residual;
    load += norms->field[a].load;
  }
  return (PetscBool)(residual > ROUNDING_LIMIT * load);
}

/* A residual above the KSP's tolerance counts as a misfit in proportion. The weights alternate between two vectors, so
   that the last ones can still judge the new residual. */
static PetscErrorCode Measure(Refinement *r, Stored stored, PetscBool weigh)
{
  Refiner  *refiner = r->refiner;
  Vec      *unused  = &refiner->weights[r->weights && r->weights == refiner->weights[0] ? 1 : 0];
  PetscReal allowed;

  PetscFunctionBegin;
  if (stored != STORE_NOTHING) PetscCall(GetVec(refiner, &refiner->residual));
  if (weigh) PetscCall(GetVec(refiner, unused));
  r->weights                = weigh ? *unused : NULL;
  refiner->meter.keep_noise = (PetscBool)(stored == STORE_ALL);
  CallLogged(EVENT_RESIDUAL, ResidualMeasure(&refiner->meter, r->b, r->x,
                                             stored == STORE_NOTHING ? NULL : refiner->residual, r->weights));
  r->misfit = Misfit(r);
  allowed   = r->tolerances.residual * r->norms->plain_load;
  if (r->tolerances.residual < 1.0 && allowed > 0.0 && r->norms->plain_above_noise > allowed)
    r->misfit = PetscMax(r->misfit, PetscMin(MisfitWanted(r) * r->norms->plain_above_noise / allowed, 1.0));
  PetscCall(PetscInfo(r->owner, "The equations hold to %g after %" PetscInt_FMT " corrections\n", (double)r->misfit,
                      r->verdict->corrections));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Noise, and equations that hold well enough, are left out of the first stage's corrections: in the inverse's own norm
 * they may be the largest, and would hide those that matter. `negligible` is the misfit for that. In the second stage
 * it is 0, and only the noise of a control that is a mere multiple of the adjoint is left out, which saves a mass
 * solve. */
static PetscBool IsLeftOut(const Refinement *r, int a, PetscReal negligible)
{
  const Roles *roles = r->refiner->meter.roles;

  if (negligible > 0.0)
    return (PetscBool)(r->tolerances.residual >= MisfitWanted(r) &&
                       Gain(r->norms, a) * r->norms->field[a].above_noise < negligible);
  return (PetscBool)(roles && roles->row[CONTROL] == a && r->norms->field[a].above_noise == 0.0);
}

/* Takes the free equations of those fields out of the residual, and multiplies any weights by the gains. */
static PetscErrorCode WeighFields(const Refinement *r, PetscReal negligible)
{
  const Layout *layout = r->refiner->meter.terms.layout;
  const char   *fixed  = FixedEquations(&r->refiner->meter);
  PetscScalar  *residual, *weight = NULL;

  PetscFunctionBegin;
  PetscCall(VecGetArray(r->refiner->residual, &residual));
  if (r->weights) PetscCall(VecGetArray(r->weights, &weight));
  for (int a = 0; a < layout->count; ++a) {
    const PetscReal gain    = Gain(r->norms, a);
    const PetscBool dropped = IsLeftOut(r, a, negligible);

    for (PetscInt i = 0; (weight || dropped) && i < layout->n[a]; ++i) {
      const PetscInt row = FieldPosition(layout, a, i);

      if (fixed && fixed[row]) continue;
      if (weight) weight[row] *= gain;
      if (dropped) residual[row] = 0.0;
    }
  }
  PetscCall(VecRestoreArray(r->refiner->residual, &residual));
  if (r->weights) PetscCall(VecRestoreArray(r->weights, &weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the weighted residual in refiner->work. */
static PetscErrorCode WeightedNorm(Refiner *refiner, Vec weights, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(GetVec(refiner, &refiner->work));
  PetscCall(VecPointwiseMult(refiner->work, weights, refiner->residual));
  PetscCall(VecNorm(refiner->work, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the stored residual. FGMRES needs its weights too. */
static PetscErrorCode Correct(Refinement *r, PetscReal negligible, PetscReal reduction)
{
  Refiner  *refiner = r->refiner;
  PetscInt  steps   = 1;
  PetscBool failed;

  PetscFunctionBegin;
  PetscCall(WeighFields(r, negligible));
  if (r->weights) PetscCall(WeightedNorm(refiner, r->weights, &r->weighted));
  PetscCall(GetVec(refiner, &refiner->correction));
  if (r->krylov)
    PetscCall(WeightedGMRES(r->owner, &refiner->meter.terms, r->inverse, r->weights, reduction, refiner->work,
                            refiner->correction, &steps, &failed));
  else PetscCall(r->inverse->apply(r->inverse->context, reduction, refiner->residual, refiner->correction, &failed));
  r->steps = steps;
  r->verdict->corrections += steps;
  if (failed) r->verdict->kind = ANSWER_INVERSE_FAILED;
  else PetscCall(VecAXPY(r->x, 1.0, refiner->correction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Measures again after a correction. The misfit stays near 1 for as long as a tiny field is all error, so a fall in the
   weighted residual counts as progress too. */
static PetscErrorCode JudgeRound(Refinement *r, PetscBool *slow)
{
  const PetscReal before  = r->misfit;
  const Vec       weights = r->weights;
  PetscReal       left;

  PetscFunctionBegin;
  PetscCall(Measure(r, STORE_SIGNAL, (PetscBool)(weights != NULL)));
  *slow = (PetscBool)(r->misfit > LEAST_PROGRESS * before);
  if (!weights || !*slow || r->misfit >= HUGE_MISFIT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WeightedNorm(r->refiner, weights, &left));
  *slow = (PetscBool)(left > LEAST_PROGRESS * r->weighted);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first stage. */
static PetscErrorCode MeetEquations(Refinement *r, PetscReal aim)
{
  PetscFunctionBegin;
  r->krylov = r->inverse->near_miss;
  PetscCall(Measure(r, STORE_SIGNAL, (PetscBool)(r->krylov || r->misfit > NEARLY_RIGHT)));
  for (int round = 0; round < MOST_ROUNDS && r->misfit > aim && r->misfit < HUGE_MISFIT; ++round) {
    PetscBool slow;

    PetscCall(Correct(r, NEGLIGIBLE_PART * aim,
                      PetscClipInterval(MARGIN * aim / r->misfit, MOST_REDUCTION, LOOSE_REDUCTION)));
    if (r->verdict->kind != ANSWER_RIGHT) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(JudgeRound(r, &slow));
    if (!slow || r->misfit <= aim) continue;
    if (r->krylov || IsAtRounding(r)) break;
    r->krylov = PETSC_TRUE;
    if (!r->weights) PetscCall(Measure(r, STORE_SIGNAL, PETSC_TRUE));
  }
  if (r->misfit <= STALLED_MULTIPLE * MisfitWanted(r) || IsAtRounding(r)) PetscFunctionReturn(PETSC_SUCCESS);
  r->verdict->kind  = ANSWER_STALLED;
  r->verdict->error = r->misfit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the bound from the last residual is within the tolerance. It becomes the verdict's error. */
static PetscBool IsBounded(const Refinement *r)
{
  const Roles *roles = r->refiner->meter.roles;

  r->verdict->error = roles ? BoundError(roles, r->norms) : HUGE_MISFIT;
  return (PetscBool)(r->verdict->error <= r->tolerances.error);
}

/* The second stage. It keeps the noise: what passes for that beside a field's largest unknown may be signal in a row
   whose own unknowns are small.

   Where rows differ widely in size, the error of a conductor within an insulator leaves next to no residual, and a
   preconditioner may miss it too. Corrections there are tighter in proportion.

   A loose correction spills some of a large field's noise into a small one. So changes count as having stopped falling
   only between two tight corrections by FGMRES, which applies the inverse at its full accuracy. */
static PetscErrorCode SettleFields(Refinement *r, PetscBool has_residual)
{
  const PetscReal settled = SETTLED_PART * r->tolerances.error;
  PetscReal       change  = HUGE_MISFIT;

  PetscFunctionBegin;
  r->krylov = r->inverse->near_miss;
  for (int round = 0, exact = 0; round < MOST_ROUNDS && change > settled; ++round) {
    const PetscReal before = change;
    PetscReal       reduction;

    if (round || !has_residual) PetscCall(Measure(r, STORE_ALL, r->krylov));
    if (round && IsBounded(r)) PetscFunctionReturn(PETSC_SUCCESS);
    reduction = PetscClipInterval(LOOSE_REDUCTION * HARMLESS_SPREAD /
                                      (r->inverse->spread > 0.0 ? r->inverse->spread : r->norms->spread),
                                  LEAST_SETTLING, r->krylov && round ? EXACT_REDUCTION : LOOSE_REDUCTION);
    PetscCall(Correct(r, 0.0, reduction));
    if (r->verdict->kind != ANSWER_RIGHT) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(MeasureChange(&r->refiner->meter, r->x, r->refiner->correction, &change));
    PetscCall(PetscInfo(r->owner, "A correction changed a field by %g\n", (double)change));
    if (r->krylov && round && ++exact > 1 && change > SETTLING_RATE * before) break;
    if (change > LEAST_PROGRESS * before) r->krylov = PETSC_TRUE;
  }
  r->verdict->error = change;
  if (change <= settled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Measure(r, STORE_NOTHING, PETSC_FALSE));
  r->verdict->data_limited = (PetscBool)(IsAtRounding(r) && !(r->inverse->replaceable && r->steps > EXACT_STEPS));
  if (!r->verdict->data_limited && !(change <= STALLED_MULTIPLE * r->tolerances.error && r->misfit < HUGE_MISFIT))
    r->verdict->kind = ANSWER_STALLED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A guess with hardly a correct digit would only leave its rounding errors behind. Without a bound the second stage is
   sure to come, so its residual is stored at once. */
PetscErrorCode SolveAndRefine(Refiner *refiner, PC owner, const ApproximateInverse *inverse, Tolerances tolerances,
                              PetscBool has_guess, Vec b, Vec x, Verdict *verdict)
{
  const Roles    *roles  = refiner->meter.roles;
  Refinement      r      = {.refiner    = refiner,
                            .owner      = owner,
                            .norms      = &refiner->meter.norms,
                            .fields     = refiner->meter.terms.fields,
                            .inverse    = inverse,
                            .tolerances = tolerances,
                            .b          = b,
                            .x          = x,
                            .verdict    = verdict};
  const PetscReal aim    = MisfitWanted(&r) * (inverse->far_miss ? FAR_MISS_PART : 1.0);
  const Stored    stored = roles || inverse->near_miss ? STORE_NOTHING : STORE_ALL;
  PetscBool       failed = PETSC_FALSE, holds, bounded;

  PetscFunctionBegin;
  *verdict = (Verdict){.kind = ANSWER_RIGHT};
  if (has_guess) PetscCall(Measure(&r, stored, PETSC_FALSE));
  if (!has_guess || r.misfit > PetscMax(aim, LARGEST_GUESS_MISFIT)) {
    PetscCall(inverse->apply(inverse->context, 0.0, b, x, &failed));
    if (!failed) PetscCall(Measure(&r, stored, PETSC_FALSE));
  }
  holds = (PetscBool)(r.misfit <= aim);
  if (failed) verdict->kind = ANSWER_INVERSE_FAILED;
  else if (!holds) PetscCall(MeetEquations(&r, aim));
  if (verdict->kind != ANSWER_RIGHT) PetscFunctionReturn(PETSC_SUCCESS);
  bounded = IsBounded(&r);
  if (roles) PetscCall(PetscInfo(owner, "The error in a field is bounded by %g\n", (double)verdict->error));
  if (bounded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SettleFields(&r, (PetscBool)(holds && stored == STORE_ALL)));
  if (verdict->kind == ANSWER_RIGHT && verdict->error > STALLED_MULTIPLE * tolerances.error && IsLostInRounding(&r))
    verdict->kind = ANSWER_LOST_IN_ROUNDING;
  if (verdict->kind == ANSWER_RIGHT && tolerances.residual < 1.0 && !verdict->data_limited)
    PetscCall(MeetEquations(&r, MisfitWanted(&r))); /* which a loose correction may have spoiled */
  PetscFunctionReturn(PETSC_SUCCESS);
}
