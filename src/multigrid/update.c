/* Brings the levels to new values or a new sigma, on the same nodes, aggregates, prolongators and patterns.

   The finest matrix is always the present one. Anything else is made again only once it has drifted too far from that:
   see coarsen/drift.h. Until then the finest level keeps its factors, and a coarse matrix takes changes on its
   diagonal.
 */
#include "multigrid/coarsen/drift.h"
#include "multigrid/coarsen/galerkin.h"
#include "multigrid/coarsen/shapes.h"
#include "multigrid/hierarchy.h"
#include "sys/error.h"
#include "sys/events.h"

/* Within these drifts, P1 diffusion with a new conductivity, reaction or active set takes the iterations of new levels,
   or one more; two more where K is indefinite. */
#define MOST_FINEST_DRIFT 0.02
#define MOST_COARSE_DRIFT 0.1

#define SAME_SHIFT 1e-9 /* relative: far above the rounding in a sigma that was found from new values */

static PetscBool HasDrifted(const Hierarchy *hierarchy, int l)
{
  return (PetscBool) !(hierarchy->level[l].drift <= (l ? MOST_COARSE_DRIFT : MOST_FINEST_DRIFT));
}

/* Below a level that has drifted, all get their Galerkin products. */
static PetscErrorCode RenewCoarseMatrices(Hierarchy *hierarchy)
{
  PetscBool renew = PETSC_FALSE;

  PetscFunctionBegin;
  for (int l = 0; l < hierarchy->count; ++l) {
    Level *level = &hierarchy->level[l];

    if (HasDrifted(hierarchy, l)) renew = PETSC_TRUE;
    if (renew && l) CallLogged(EVENT_GALERKIN, GalerkinRefill(&level[-1].A, &level[-1].P, &level->A));
    if (renew) level->drift = 0.0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A drift in V counts for more under a larger sigma, and one in C under a smaller. */
PetscErrorCode HierarchyFactor(PetscComplex sigma, Hierarchy *hierarchy)
{
  const PetscReal before = PetscAbsComplex(hierarchy->sigma), now = PetscAbsComplex(sigma);

  PetscFunctionBegin;
  for (Level *level = hierarchy->level; level < hierarchy->level + hierarchy->count; ++level) {
    if (level->drift == 0.0) continue;
    if (now > before) level->drift *= before > 0.0 ? now / before : INFINITY;
    else if (HasControl(&level->A)) level->drift *= before / now;
  }
  PetscCall(RenewCoarseMatrices(hierarchy));
  hierarchy->sigma         = sigma;
  hierarchy->earlier_drift = hierarchy->level[0].drift;
  PetscCall(HierarchyFactorFrom(0, hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Arrays that were borrowed may be gone, but the smoother has a copy of their pattern. */
static PetscErrorCode RefillFinest(const Shifted *shifted, PetscBool symmetric, Hierarchy *hierarchy, PetscBool *fits)
{
  Level *finest = hierarchy->level;

  PetscFunctionBegin;
  if (finest->A.borrowed) {
    PetscCall(NodeMatrixDestroy(&finest->A));
    PetscCall(NodeMatrixCreate(shifted, 1, symmetric, &finest->A));
    *fits = (PetscBool)(hierarchy->sliced && SmootherFits(&finest->smoother, &finest->A));
  } else PetscCall(NodeMatrixRefill(shifted, symmetric, finest->scratch, &finest->A, fits));
  if (*fits) *fits = ShapesAreKept(&finest->A, hierarchy->shapes);
  PetscCall(AllOf(finest->A.halo.comm, fits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row sums miss a change in convection, or in how a vector's components couple. Complex entries may stand for 2x2 ones,
   as when a Newton method leaves its starting point, but COCG needs its own kind. Only a coarse level remembers what
   kind the last values were. */
static PetscBool CanLag(const Hierarchy *hierarchy)
{
  const Level *finest = hierarchy->level, *next = finest + 1;

  if (!hierarchy->sliced || hierarchy->count == 1 || finest->smoother.fill) return PETSC_FALSE;
  if (next->A.transposed || finest->A.transposed) return PETSC_FALSE;
  return (PetscBool)(HasControl(&finest->A) ? PetscRealPartComplex(hierarchy->sigma) == 0.0 : !HasPairs(&next->A));
}

static PetscErrorCode FindDrifts(Hierarchy *hierarchy)
{
  const PetscComplex sigma = CycleShift(hierarchy->sigma);
  Level             *level = hierarchy->level;
  PetscReal          drift = INFINITY;

  PetscFunctionBegin;
  if (CanLag(hierarchy)) PetscCall(MeasureDrift(&level->A, &level->smoother, sigma, hierarchy->scale, &drift));
  level->drift = hierarchy->earlier_drift + drift;
  for (int l = 1; l < hierarchy->count; ++l)
    PetscCall(NodeMatrixMatchParts(&level->A, PetscSqr(PetscImaginaryPartComplex(sigma)), &level[l].A));
  for (int l = 1; l < hierarchy->count && !HasDrifted(hierarchy, l - 1); ++l) {
    PetscCall(LumpChange(&level[l - 1].A, &level[l - 1].P, sigma, hierarchy->scale,
                         (PetscReal *[]){level[l - 1].scratch, level[l].scratch}, &level[l].A, &drift));
    level[l].drift += drift;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A general problem's omega only balances its equations, so levels that lag keep theirs. */
PetscErrorCode HierarchyUpdate(const Shifted *shifted, PetscBool symmetric, PetscComplex sigma, Hierarchy *hierarchy,
                               PetscBool *updated)
{
  const PetscBool same_shift =
      (PetscBool)(PetscAbsComplex(sigma - hierarchy->sigma) <= SAME_SHIFT * PetscAbsComplex(sigma));

  PetscFunctionBegin;
  *updated = HasCoarseLevels(hierarchy);
  if (*updated) CallLogged(EVENT_NODES, RefillFinest(shifted, symmetric, hierarchy, updated));
  if (!*updated) PetscFunctionReturn(PETSC_SUCCESS);
  CallLogged(EVENT_NODES, FindDrifts(hierarchy));
  if (HasDrifted(hierarchy, 0) || !(same_shift || shifted->C)) {
    PetscCall(HierarchyFactor(sigma, hierarchy));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!shifted->C) hierarchy->sigma = sigma;
  PetscCall(RenewCoarseMatrices(hierarchy));
  if (hierarchy->level[0].visits) PetscCall(HierarchyFactorFrom(1, hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
