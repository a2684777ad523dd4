/* A W-cycle, or a V-cycle where the levels shrink too slowly, with one smoothing step before and after. */
#include "multigrid/hierarchy.h"
#include "support/events.h"

static size_t Numbers(const Level *level, PetscInt nodes)
{
  return 2 * (size_t)level->A.size * (size_t)nodes;
}

static PetscErrorCode FindResidual(const Hierarchy *hierarchy, const Level *level)
{
  PetscFunctionBegin;
  PetscCall(HaloSpread(&level->A.halo, level->node, level->x));
  hierarchy->kernels->residual(&level->smoother, level->b, level->x, level->residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HierarchySmooth(const Hierarchy *hierarchy, const Level *level)
{
  PetscFunctionBegin;
  PetscCall(FindResidual(hierarchy, level));
  hierarchy->kernels->forward(&level->smoother, level->residual, level->residual, level->change);
  hierarchy->kernels->backward(&level->smoother, level->change, level->x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SmoothFromZero(const Hierarchy *hierarchy, const Level *level)
{
  hierarchy->kernels->forward(&level->smoother, level->b, level->residual, level->x);
  hierarchy->kernels->backward(&level->smoother, level->x, NULL);
}

/* A PetscSF cannot add numbers of single precision, so the ghosts' sums travel in double. */
static PetscErrorCode CollectGhosts(const Level *level)
{
  const Halo  *halo  = &level->A.halo;
  const size_t owned = Numbers(level, halo->owned), all = Numbers(level, halo->size);

  PetscFunctionBegin;
  for (size_t n = 0; n < all; ++n) level->wide[n] = level->b[n];
  PetscCall(HaloCollect(halo, level->wide_node, MPIU_SUM, level->wide));
  for (size_t n = 0; n < owned; ++n) level->b[n] = (float)level->wide[n];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restrict(const Hierarchy *hierarchy, const Level *fine, const Level *coarse)
{
  const size_t count = Numbers(coarse, coarse->A.halo.size);

  PetscFunctionBegin;
  PetscCall(FindResidual(hierarchy, fine));
  PetscCall(PetscArrayzero(coarse->b, count));
  hierarchy->kernels->restrict_to(&fine->P, fine->residual, coarse->b);
  if (coarse->A.halo.sf) PetscCall(CollectGhosts(coarse));
  else if (fine->A.halo.sf)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, coarse->b, (int)count, MPI_FLOAT, MPI_SUM, fine->A.halo.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A second visit goes on from the smoothing step that ended the first. */
static PetscErrorCode Visit(const Hierarchy *hierarchy, const Level *level, PetscBool again)
{
  const Level *coarse = level + 1;

  PetscFunctionBegin;
  if (!again) SmoothFromZero(hierarchy, level);
  else if (!level->visits) PetscCall(HierarchySmooth(hierarchy, level));
  /* Where the mass dominates the finest level, the cycle keeps both steps and loses only the coarse correction. */
  if (!level->visits && level == hierarchy->level && hierarchy->count > 1) PetscCall(HierarchySmooth(hierarchy, level));
  if (!level->visits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Restrict(hierarchy, level, coarse));
  for (int v = 0; v < level->visits; ++v) PetscCall(Visit(hierarchy, coarse, (PetscBool)(v > 0)));
  PetscCall(HaloSpread(&coarse->A.halo, coarse->node, coarse->x));
  hierarchy->kernels->prolong(&level->P, coarse->x, level->x);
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
