/* A solve is cycles of the dual iteration, each on the true residual that the last one left. One is the rule; more
   follow a restart or a change to adaptive constraints, or mend rounding errors in the factors. */
#include "ksp_fetidph/feti.h"
#include "mat/any_vector.h"
#include "sys/events.h"

#define CYCLE_LIMIT 1e-15 /* a cycle cannot reduce its first residual by more */
#define LATER_AIM   0.3   /* later cycles aim this far below the tolerance, to leave room for rounding */

/* Where the tolerance is below what double precision can reach, a residual that has stopped falling is accepted if it
   is within FLOOR_MULTIPLE roundings of the products in A x, and no more than FLOOR_LIMIT of b. */
#define FLOOR_MULTIPLE 16.0
#define FLOOR_LIMIT    1e-6

/* A later cycle must leave at most this much of the residual, or that has stopped falling. One that was cut short by
   a restart need only gain something. */
#define MOST_LEFT            0.5
#define MOST_LEFT_AT_RESTART 0.99

/* A cycle is slow if, at the rate of its last few steps, ten digits would take far more steps than is usual, and more
   remain than adaptive constraints would need. The first steps are often slower than the rest, and are not judged. */
#define TEN_DIGITS     1e-10
#define RATE_STEPS     4
#define FIRST_JUDGED   6
#define SLOW_STEPS_2D  25
#define SLOW_STEPS_3D  40
#define ADAPTIVE_STEPS 15

typedef enum {
  CYCLE_DONE,
  CYCLE_RESTARTED,
  CYCLE_SLOW /* and adaptive constraints can be had */
} CycleEnd;

/* estimates[j] is the residual after step j. */
static PetscBool IsSlow(const FetiLevel *level, const PetscReal estimates[], PetscReal aim)
{
  const PetscInt steps = level->dual.steps;
  PetscReal      rate;

  if (steps < FIRST_JUDGED) return PETSC_FALSE;
  rate = PetscPowReal(estimates[steps] / estimates[steps - RATE_STEPS], 1.0 / RATE_STEPS);
  return (PetscBool)(PetscPowRealInt(rate, level->physics.dimension < 3 ? SLOW_STEPS_2D : SLOW_STEPS_3D) > TEN_DIGITS &&
                     estimates[steps] * PetscPowRealInt(rate, ADAPTIVE_STEPS) > aim);
}

static PetscErrorCode Judge(FetiControl *control, PetscReal residual, PetscReal target)
{
  PetscFunctionBegin;
  if (control->test) PetscCall(control->test(control->context, control->iterations, residual, &control->reason));
  else if (residual <= target) control->reason = KSP_CONVERGED_RTOL;
  if (!control->reason && PetscIsInfOrNanReal(residual)) control->reason = KSP_DIVERGED_NANORINF;
  if (!control->reason && control->iterations >= control->max_it) control->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Iterates until the estimated residual is below `aim`. The last iteration is counted but left for the caller to judge
   by its true residual. */
static PetscErrorCode Cycle(Feti *feti, PetscReal aim, PetscReal target, FetiControl *control, PetscReal *left,
                            CycleEnd *end)
{
  DualIteration *dual = &feti->level.dual;
  PetscReal      estimate, estimates[DUAL_RESTART + 1];
  PetscBool      asked = PETSC_FALSE, adapt = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(FetiStart(feti, control->residual, &estimate));
  aim              = PetscMax(aim, CYCLE_LIMIT * estimate);
  control->pending = PETSC_TRUE;
  for (++control->iterations; estimate > aim && !control->reason; ++control->iterations) {
    PetscCall(DualStep(dual, &estimate));
    if (!(estimate > aim) || dual->steps == DUAL_RESTART || control->iterations >= control->max_it) break;
    estimates[dual->steps] = estimate;
    if (!asked && IsSlow(&feti->level, estimates, aim)) {
      asked = PETSC_TRUE;
      PetscCall(FetiCanAdapt(feti, &adapt));
      if (adapt) break;
    }
    PetscCall(Judge(control, estimate, 0.0));
    if (control->reason < 0) break;
    if (!control->reason) continue;
    control->reason = KSP_CONVERGED_ITERATING; /* only the true residual can end a solve well */
    if (estimate > target) break;              /* the test is the user's own, and looser */
  }
  control->pending = PETSC_FALSE;
  *left            = estimate;
  *end             = adapt ? CYCLE_SLOW : estimate > aim ? CYCLE_RESTARTED : CYCLE_DONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrueResidual(Mat A, Vec b, Vec x, Vec *r, FetiControl *control, PetscReal *norm)
{
  PetscFunctionBegin;
  if (!*r) PetscCall(VecDuplicate(b, r));
  control->residual = *r;
  PetscCall(MatMultAnyVec(A, control->transpose, x, *r));
  PetscCall(VecAYPX(*r, -1.0, b));
  PetscCall(VecNorm(*r, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsAtFloor(Feti *feti, Vec x, PetscReal residual, PetscReal load, PetscReal rtol,
                                PetscBool *at_floor)
{
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(ShiftedProductSize(feti->shifted, x, &size));
  *at_floor = (PetscBool)(rtol >= PETSC_MACHINE_EPSILON && residual <= FLOOR_LIMIT * load &&
                          residual <= FLOOR_MULTIPLE * PETSC_MACHINE_EPSILON * size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FetiSolve(Feti *feti, Mat A, Vec b, PetscBool zero_guess, Vec x, Vec *r, FetiControl *control)
{
  PetscReal load, residual, target;

  PetscFunctionBegin;
  control->iterations = 0;
  control->reason     = KSP_CONVERGED_ITERATING;
  PetscCall(VecNorm(b, NORM_2, &load));
  residual = load;
  if (zero_guess) control->residual = b;
  else PetscCall(TrueResidual(A, b, x, r, control, &residual));
  target = PetscMax(control->rtol * (load > 0.0 ? load : residual), control->atol);
  PetscCall(Judge(control, residual, target));
  for (int cycle = 0; !control->reason; ++cycle) {
    const PetscReal before = residual;
    PetscBool       at_floor;
    CycleEnd        end;

    PetscCall(Cycle(feti, cycle ? LATER_AIM * PetscMin(target, residual) : target, target, control, &residual, &end));
    CallLogged(EVENT_INTERIOR, FetiAddSolution(feti, control->residual, x));
    if (!control->trust_estimate || cycle || !(residual <= target))
      CallLogged(EVENT_RESIDUAL, TrueResidual(A, b, x, r, control, &residual));
    if (!control->reason) PetscCall(Judge(control, residual, target));
    if (!control->reason && end == CYCLE_SLOW) {
      PetscCall(FetiAdapt(feti));
      if (feti->outcome.failure) control->reason = KSP_DIVERGED_BREAKDOWN;
      cycle = -1; /* the next is a first one again */
    }
    if (control->reason || cycle <= 0 ||
        residual < (end == CYCLE_RESTARTED ? MOST_LEFT_AT_RESTART : MOST_LEFT) * before)
      continue;
    PetscCall(IsAtFloor(feti, x, residual, load, control->rtol, &at_floor));
    control->reason = at_floor ? KSP_CONVERGED_ATOL : KSP_DIVERGED_BREAKDOWN;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
