/* Each step holds some unknowns at their bounds, by rigid springs, and solves for the rest. It then holds those that
   came out beyond a bound, and frees those whose spring pulls. When that changes nothing, x is the optimum.

   From a good guess a few steps suffice. From a poor one, at a small phi, the edge of the set moves by a cell a step.
 */
#include "bounds/active_set.h"
#include "bounds/feasibility.h"

/* A step is a correction, so it need not be solved to the full tolerance. PCSCHURC then allows an error of 1e-4 of the
   step, which is the 1e-7 of a field that it usually allows if the step is no larger than LAST_STEP. */
#define STEP_RTOL 1e-6
#define LAST_STEP 1e-3

/* The method goes on while each step changes at most this part of what the last one did; where it converges fast, that
   part is about a half. */
#define CONTRACTION 0.7

/* It also goes on after a step that moves the fields by this part of the least before, as only its last steps do. */
#define FIELD_CONTRACTION 0.25

/* It may miss both rates in this many steps that change at most FEW_CHANGES bounds, which are too few to show one. */
#define STEPS_OF_GRACE 3
#define FEW_CHANGES    8

enum {
  HELD,
  CHANGED,
  OFF_BOUND, /* held, and yet not on the bound */
  COUNTS
};

/* Bounds that leave no room between them hold their unknown in both directions. */
static PetscErrorCode UpdateSet(Iterate *it, PetscReal counts[COUNTS])
{
  const PetscReal tolerances[ADJOINT] = {IterateTolerance(it, STATE), IterateTolerance(it, CONTROL)};

  PetscFunctionBegin;
  PetscCall(IterateFindReactions(it));
  PetscCall(PetscArrayzero(counts, COUNTS));
  for (Bound *k = it->bounds; k < it->bounds + it->count; ++k) {
    const PetscReal tolerance = tolerances[k->field];
    const PetscBool pinned    = (PetscBool)(k->width <= tolerance);
    const PetscBool stays     = (PetscBool)(pinned || k->force >= -tolerance * k->curvature);
    PetscBool       held      = k->held ? stays : (PetscBool)(k->distance < -tolerance);

    if (pinned && !k->held && k[k->sign > 0.0 ? 1 : -1].held) held = PETSC_FALSE;
    counts[HELD] += held;
    counts[CHANGED] += held != k->held;
    counts[OFF_BOUND] += held && PetscAbsReal(k->distance) > tolerance;
    k->held = held;
    if (!held) k->force = 0.0;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, COUNTS, MPIU_REAL, MPIU_SUM, it->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(Iterate *it, const PetscReal rigidity[ADJOINT], PetscReal counts[COUNTS])
{
  PetscFunctionBegin;
  for (Bound *k = it->bounds; k < it->bounds + it->count; ++k) k->stiffness = k->held ? rigidity[k->field] : 0.0;
  PetscCall(IteratePutOnBounds(it));
  PetscCall(IterateStep(it, STEP_RTOL));
  PetscCall(CheckFeasible(it));
  PetscCall(UpdateSet(it, counts));
  PetscCall(IterateReport(it, "active set", counts[HELD], counts[CHANGED]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A field that is all rounding never stops changing, so a second step on one set is as good as a small one. */
PetscErrorCode TryActiveSets(Iterate *it, PetscBool *solved)
{
  PetscReal rigidity[ADJOINT], counts[COUNTS], last_changes = 0.0, least_step = 0.0;
  PetscInt  grace = STEPS_OF_GRACE;

  PetscFunctionBegin;
  for (const Bound *k = it->bounds; k < it->bounds + it->count; ++k) last_changes += k->held;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &last_changes, 1, MPIU_REAL, MPIU_SUM, it->comm));
  PetscCall(IterateGetRigidity(it, rigidity));
  PetscCall(VecCopy(it->x, it->saved));
  while (PETSC_TRUE) {
    PetscCall(Step(it, rigidity, counts));
    *solved = (PetscBool)(!counts[CHANGED] && !counts[OFF_BOUND] && (it->change <= LAST_STEP || !last_changes));
    if (*solved) PetscFunctionReturn(PETSC_SUCCESS);
    const PetscBool contracts = (PetscBool)(it->change < FIELD_CONTRACTION * least_step ||
                                            (last_changes && counts[CHANGED] <= CONTRACTION * last_changes));

    if (!contracts && (counts[CHANGED] > FEW_CHANGES || !grace--)) break;
    if (least_step == 0.0 || it->change < least_step) least_step = it->change;
    last_changes = counts[CHANGED];
  }
  PetscCall(VecCopy(it->saved, it->x));
  PetscCall(IterateMeasure(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}
