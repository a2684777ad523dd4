/* On the central path each bound has a gap s > 0 and a multiplier z > 0 with s z = mu, and mu falls to zero.

   A step is Newton's, as in an interior point method, but a few pairs (s, z) may overshoot zero: on a fine mesh they
   would otherwise shorten the step for all. Each pair is then moved back onto its hyperbola by itself, in the direction
   that keeps z_new / z_old - s_new / s_old. That takes one linear solve a step. Once the active set shows, the active
   set method takes over.

   The bounds are moved outwards by an amount that falls with mu. So the multipliers stay finite even if nothing lies
   strictly within the bounds, as when two are equal, or a Dirichlet value is on one.

   The constants gave the fewest solves in benchmarks/optimisers/bounds.py. */
#include "bounds/path.h"
#include "bounds/active_set.h"
#include "bounds/feasibility.h"

/* The first mu, over a typical unknown's cost. Each factor of ten takes a step, but a start at 1 can take fifty more.
 */
#define FIRST_MU 100.0

/* The factor on mu that a step aims at. From 0.03 to 0.2 the counts differ by two or three. */
#define REDUCTION 0.1

/* A step is shortened by SHORTENING until the mean square of the overshoots, each relative to the old s or z, is at
   most MOST_OVERSHOOT. With 0.01 the steps oscillate, and with 0 there are half as many again. */
#define MOST_OVERSHOOT 5e-4
#define SHORTENING     0.92

/* Of its field's scale: how far a bound is moved at first. At 10 the path leads far from the problem posed. */
#define FIRST_WIDENING 0.1

/* A step only has to lead near the path: at 1e-9 there are as many. */
#define STEP_RTOL 1e-4

/* The active set shows when a step changes less than SETTLED_SET of it, and no field by over NEAR_FIELD. Bounds that
   are only just active never settle, so a change of no field by over SETTLED_FIELD also does. */
#define SETTLED_SET   0.01
#define NEAR_FIELD    0.2
#define SETTLED_FIELD 1e-3

/* If state and control both have bounds, a few wrong ones contradict each other, and the try is lost. */
#define NEAR_FIELD_WITH_BOTH 0.02

/* A field that tends to zero never settles either. Then the set shows by standing still for STILL_STEPS, one more than
   it may at the start; or else when mu has fallen by LAST_MU, which leaves the gaps to rounding. */
#define STILL_STEPS 3
#define LAST_MU     1e-20

/* If the active set method gives up, mu falls by this, or two whole steps, before its next try. */
#define NEXT_TRY 0.01

typedef struct {
  PetscReal mu, first_mu;
  PetscReal active, changed; /* bounds, in the last step */
  PetscInt  still;           /* steps since the set changed */
} Path;

static PetscReal Widening(const Iterate *it, const Path *path, const Bound *k)
{
  return FIRST_WIDENING * it->scale[k->field] * path->mu / path->first_mu;
}

/* The two gaps of an unknown add up to the room between its bounds. Without this, one that overshoots goes from bound
   to bound. */
static void FitGaps(Iterate *it, const Path *path)
{
  for (Bound *k = it->bounds; k < it->bounds + it->count; ++k) {
    if (k->sign < 0.0 || isinf(k->width)) continue;
    const PetscReal factor = (k->width + 2 * Widening(it, path, k)) / (k[0].gap + k[1].gap);

    for (int side = 0; side < 2; ++side) {
      k[side].gap *= factor;
      k[side].multiplier /= factor;
    }
  }
}

static void Start(Iterate *it, Path *path)
{
  *path = (Path){.mu = FIRST_MU * it->energy, .first_mu = FIRST_MU * it->energy};
  for (Bound *k = it->bounds; k < it->bounds + it->count; ++k) {
    k->gap        = PetscMax(k->distance, it->scale[k->field]);
    k->multiplier = k->force = path->mu / k->gap;
    k->held                  = PETSC_FALSE;
  }
  FitGaps(it, path);
}

/* Of Newton's step, the part to take. */
static PetscErrorCode FindLength(const Iterate *it, PetscReal *length)
{
  PetscFunctionBegin;
  *length = 1.0;
  while (PETSC_TRUE) {
    PetscReal sums[2] = {0.0, (PetscReal)it->count};

    for (const Bound *k = it->bounds; k < it->bounds + it->count; ++k) {
      const PetscReal fall = 1.0 - PetscMin(k->newton_gap / k->gap, k->force / k->multiplier);

      sums[0] += PetscSqr(PetscMax(*length * fall - 1.0, 0.0));
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPIU_SUM, it->comm));
    if (!(sums[0] > MOST_OVERSHOOT * sums[1])) PetscFunctionReturn(PETSC_SUCCESS);
    *length *= SHORTENING;
  }
}

/* Takes that part of the step, and goes on to the hyperbola. A bound is active if its gap falls by more than its
   multiplier. */
static void Move(PetscReal mu, PetscReal length, Bound *k)
{
  const PetscReal difference = length * (k->force / k->multiplier - k->newton_gap / k->gap);
  const PetscReal product    = mu / (k->gap * k->multiplier);
  const PetscReal greater    = (PetscAbsReal(difference) + PetscSqrtReal(PetscSqr(difference) + 4 * product)) / 2;

  k->held = (PetscBool)(difference > 0.0);
  k->multiplier *= k->held ? greater : product / greater;
  k->gap = mu / k->multiplier;
}

/* No spring is stiffer than a rigid one: the gap takes up what that would give way. */
static PetscErrorCode Step(Iterate *it, Path *path)
{
  const PetscReal last_mu = path->mu;
  PetscReal       rigidity[ADJOINT], counts[2] = {0}, length;

  PetscFunctionBegin;
  path->mu *= REDUCTION;
  PetscCall(IterateGetRigidity(it, rigidity));
  for (Bound *k = it->bounds; k < it->bounds + it->count; ++k) {
    const PetscReal z = k->multiplier, gap = k->gap + z / rigidity[k->field];

    k->stiffness = z / gap;
    k->force     = z + (path->mu - z * (k->distance + Widening(it, path, k))) / gap;
  }
  PetscCall(IterateStep(it, STEP_RTOL));
  PetscCall(CheckFeasible(it));
  for (Bound *k = it->bounds; k < it->bounds + it->count; ++k)
    k->newton_gap = k->distance + Widening(it, path, k) + (k->force - k->multiplier) / rigidity[k->field];
  PetscCall(FindLength(it, &length));
  path->mu = last_mu + length * (path->mu - last_mu);
  for (Bound *k = it->bounds; k < it->bounds + it->count; ++k) {
    const PetscBool was = k->held;

    Move(path->mu, length, k);
    counts[0] += k->held;
    counts[1] += k->held != was;
  }
  FitGaps(it, path);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_REAL, MPIU_SUM, it->comm));
  path->active  = counts[0];
  path->changed = counts[1];
  path->still   = path->changed > 0.0 ? 0 : path->still + 1;
  PetscCall(IterateReport(it, "central path", path->active, path->changed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool ActiveSetShows(const Iterate *it, const Path *path)
{
  const PetscReal near = it->bounded[STATE] && it->bounded[CONTROL] ? NEAR_FIELD_WITH_BOTH : NEAR_FIELD;

  if (path->still >= STILL_STEPS || path->mu <= LAST_MU * path->first_mu) return PETSC_TRUE;
  return (PetscBool)(it->change <= (path->changed < SETTLED_SET * path->active ? near : SETTLED_FIELD));
}

/* Of an unknown's two bounds, only the one that pushes harder is held, with the net force. */
static void HandOver(Iterate *it)
{
  for (Bound *k = it->bounds; k < it->bounds + it->count; ++k) {
    const PetscReal opposite = isinf(k->width) ? 0.0 : k[k->sign > 0.0 ? 1 : -1].multiplier;

    k->held  = (PetscBool)(k->held && k->multiplier > opposite);
    k->force = k->held ? k->multiplier - opposite : 0.0;
  }
}

PetscErrorCode FollowPath(Iterate *it)
{
  PetscBool solved = PETSC_FALSE;
  Path      path;

  PetscFunctionBegin;
  Start(it, &path);
  for (PetscReal try_below = NEXT_TRY * path.mu; !solved;) {
    PetscCall(Step(it, &path));
    if (path.mu > try_below || !ActiveSetShows(it, &path)) continue;
    HandOver(it);
    PetscCall(TryActiveSets(it, &solved));
    for (Bound *k = it->bounds; !solved && k < it->bounds + it->count; ++k) k->force = k->multiplier;
    try_below = NEXT_TRY * path.mu;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
