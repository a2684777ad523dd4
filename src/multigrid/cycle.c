/* A W-cycle, or a V-cycle where the levels shrink too slowly, with one smoothing step before and after. */
#include "multigrid/hierarchy.h"
#include "sys/events.h"

static PetscErrorCode FindResidual(const Hierarchy *hierarchy, const Level *level)
{
  PetscFunctionBegin;
  PetscCall(LevelSpread(level, level->x));
  hierarchy->kernels->residual(&level->smoother, level->b, level->x, level->residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = M^-1 b, and x += z unless x is NULL. */
static PetscErrorCode Sweep(const Hierarchy *hierarchy, const Level *level, const float b[], float z[], float x[])
{
  PetscFunctionBegin;
  hierarchy->kernels->forward(&level->smoother, b, level->residual, z);
  if (level->coupling > 0.0) {
    PetscCall(LevelSpread(level, z));
    hierarchy->kernels->couple(&level->smoother, (float)level->coupling, z);
  }
  hierarchy->kernels->backward(&level->smoother, z, x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchySmooth(const Hierarchy *hierarchy, const Level *level)
{
  PetscFunctionBegin;
  PetscCall(FindResidual(hierarchy, level));
  PetscCall(Sweep(hierarchy, level, level->residual, level->change, level->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PetscSF cannot add numbers of single precision, so the ghosts' sums travel in double. */
PetscErrorCode SumRestricted(const Halo *fine, const Halo *coarse, size_t width, MPI_Datatype wide_node,
                             PetscReal wide[], float b[])
{
  const size_t owned = width * (size_t)coarse->owned, all = width * (size_t)coarse->size;

  PetscFunctionBegin;
  if (!coarse->sf && fine->sf) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, b, (int)all, MPI_FLOAT, MPI_SUM, fine->comm));
  if (!coarse->sf) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t n = 0; n < all; ++n) wide[n] = b[n];
  PetscCall(HaloCollect(coarse, wide_node, MPIU_SUM, wide));
  for (size_t n = 0; n < owned; ++n) b[n] = (float)wide[n];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Complex entries that lag above 2x2 ones have each unknown's two equations in the other order. */
static PetscErrorCode Restrict(const Hierarchy *hierarchy, const Level *fine, const Level *coarse)
{
  PetscFunctionBegin;
  PetscCall(FindResidual(hierarchy, fine));
  PetscCall(PetscArrayzero(coarse->b, AllNumbers(coarse)));
  hierarchy->kernels->restrict_to(&fine->smoother, &fine->P, fine->residual, coarse->b);
  PetscCall(SumRestricted(&fine->A.halo, &coarse->smoother.order.halo, 2 * (size_t)coarse->A.size, coarse->wide_node,
                          coarse->wide, coarse->b));
  for (size_t n = 0; fine->smoother.pairs != coarse->smoother.pairs && n < OwnedNumbers(coarse); n += 2) {
    const float first = coarse->b[n];

    coarse->b[n]     = coarse->b[n + 1];
    coarse->b[n + 1] = first;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A second visit goes on from the smoothing step that ended the first. */
static PetscErrorCode Visit(const Hierarchy *hierarchy, const Level *level, PetscBool again)
{
  const Level *coarse = level + 1;

  PetscFunctionBegin;
  if (!again) PetscCall(Sweep(hierarchy, level, level->b, level->x, NULL));
  else if (!level->visits) PetscCall(HierarchySmooth(hierarchy, level));
  /* Where the mass dominates the finest level, the cycle keeps both steps and loses only the coarse correction.
     Factors with fill do better with GMRES after each step. */
  if (!level->visits && level == hierarchy->level && HasCoarseLevels(hierarchy) && !level->smoother.fill)
    PetscCall(HierarchySmooth(hierarchy, level));
  if (!level->visits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Restrict(hierarchy, level, coarse));
  for (int v = 0; v < level->visits; ++v) PetscCall(Visit(hierarchy, coarse, (PetscBool)(v > 0)));
  PetscCall(LevelSpread(coarse, coarse->x));
  hierarchy->kernels->prolong(&level->smoother, &level->P, coarse->x, level->x);
  PetscCall(HierarchySmooth(hierarchy, level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchyCycle(const Hierarchy *hierarchy)
{
  const unsigned saved = SinglePrecisionBegin();
  PetscErrorCode error;

  PetscFunctionBegin;
  Logged(EVENT_CYCLE, error = Visit(hierarchy, hierarchy->level, PETSC_FALSE));
  SinglePrecisionEnd(saved);
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
