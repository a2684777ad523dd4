/* A W-cycle, or a V-cycle where the levels shrink too slowly, with one smoothing step before and after. */
#include "multigrid/hierarchy.h"
#include "support/events.h"

static size_t Numbers(const Level *level, PetscInt nodes)
{
  return 2 * (size_t)level->A.size * (size_t)nodes;
}

static PetscErrorCode Smooth(const Hierarchy *hierarchy, const Level *level)
{
  PetscFunctionBegin;
  PetscCall(HaloSpread(&level->A.halo, level->node, level->x));
  hierarchy->kernels->smooth(&level->smoother, level->b, level->x, level->scratch);
  PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCall(HaloSpread(&fine->A.halo, fine->node, fine->x));
  PetscCall(PetscArrayzero(coarse->b, count));
  hierarchy->kernels->restrict_residual(&fine->smoother, &fine->P, fine->b, fine->x, coarse->b);
  if (coarse->A.halo.sf) PetscCall(CollectGhosts(coarse));
  else if (fine->A.halo.sf)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, coarse->b, (int)count, MPI_FLOAT, MPI_SUM, fine->A.halo.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Visit(const Hierarchy *hierarchy, const Level *level, PetscBool again)
{
  const Level *coarse = level + 1;

  PetscFunctionBegin;
  if (again) PetscCall(Smooth(hierarchy, level));
  else hierarchy->kernels->smooth(&level->smoother, level->b, level->x, NULL);
  /* Where the mass dominates the finest level, the cycle keeps both steps and loses only the coarse correction. */
  if (!level->visits && level == hierarchy->level && hierarchy->count > 1) PetscCall(Smooth(hierarchy, level));
  if (!level->visits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Restrict(hierarchy, level, coarse));
  for (int v = 0; v < level->visits; ++v) PetscCall(Visit(hierarchy, coarse, (PetscBool)(v > 0)));
  PetscCall(HaloSpread(&coarse->A.halo, coarse->node, coarse->x));
  hierarchy->kernels->prolong(&level->P, coarse->x, level->x);
  PetscCall(Smooth(hierarchy, level));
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
