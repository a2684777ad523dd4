/* Tells a flow's pairs apart: the components of its velocity, its fluxes and bubbles, and its pressures. */
#include "nodal/find/components.h"
#include "nodal/find/labels.h"
#include "nodal/levels/stencils.h"
#include "nodal/sparse/forest.h"

#define LEAST_COUPLED 0.5 /* a row's other entries over its diagonal, in magnitude: a bubble's are next to none */

/* Their mean sum over it, negated: near 1 in a Laplacian, and up to 0.5 in a flux's mass. */
#define LEAST_BALANCED 0.65

#define PRESSURE_SHARE 1.4  /* between 1, for two like fields, and the dimension, for a pressure over a velocity */
#define FEW_PRESSURES  0.02 /* of the velocities: half of what Taylor-Hood hexahedra have */

/* A state without derivatives of its own has no smooth errors of its own. Unless most are balanced, none has any. */
static PetscErrorCode FindFluxes(const NodeMatrix *K, PetscInt space[])
{
  PetscReal sums[2] = {0.0, 0.0}; /* of the coupled rows, and of their balances */

  PetscFunctionBegin;
  for (PetscInt i = 0; i < K->halo.owned; ++i) {
    const PetscReal diagonal = K->value[PART_K][K->start[i]];
    PetscReal       sum = 0.0, size = 0.0;

    for (PetscInt k = K->start[i] + 1; k < K->start[i + 1]; ++k) {
      sum -= SymmetricPart(K, (size_t)k);
      size += fabs(SymmetricPart(K, (size_t)k));
    }
    space[i] = diagonal > 0.0 && size > LEAST_COUPLED * diagonal ? SPACE_VELOCITY : SPACE_FLUX;
    if (space[i] == SPACE_FLUX) continue;
    sums[0] += 1.0;
    sums[1] += PetscClipInterval(sum / diagonal, -1.0, 1.0);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, K->halo.comm));
  for (PetscInt i = 0; sums[1] < LEAST_BALANCED * sums[0] && i < K->halo.owned; ++i) space[i] = SPACE_FLUX;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An entry of B adds -K_ij K_ji / (K_ii K_jj) to the pivots at both its ends, relative to their size. The pressure is
   the component that gains more in all than its neighbors do, since it meets each of them. */
static PetscErrorCode FindStabilisedPressures(const NodeMatrix *K, const PetscInt component[], PetscInt space[])
{
  const Halo *halo = &K->halo;
  PetscReal  *diagonal, *gain, *excess, *share;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(halo->owned, &share, halo->size, &diagonal, halo->size, &gain, halo->owned, &excess));
  for (PetscInt i = 0; i < halo->owned; ++i) diagonal[i] = K->value[PART_K][K->start[i]];
  PetscCall(HaloSpread(halo, MPIU_REAL, diagonal));
  for (PetscInt i = 0; i < halo->owned; ++i) share[i] = component[i] == halo->first + i;
  PetscCall(AverageOverComponents(halo, component, share)); /* one over its size */
  for (int pass = 0; pass < 2; ++pass) {
    PetscReal *const sum = pass ? excess : gain;

    for (PetscInt i = 0; i < halo->owned; ++i)
      for (PetscInt k = K->start[i] + 1; k < K->start[i + 1]; ++k) {
        const PetscInt  j       = K->column[k];
        const PetscReal product = -K->value[PART_K][k] * K->value[K->transposed][k], pivots = diagonal[i] * diagonal[j];

        if (component[j] != component[i] && product > 0.0 && pivots > 0.0)
          sum[i] += product / pivots * (pass ? gain[i] - PRESSURE_SHARE * gain[j] : 1.0 / share[i]);
      }
    PetscCall(AverageOverComponents(halo, component, sum));
    if (!pass) PetscCall(HaloSpread(halo, MPIU_REAL, gain));
  }
  for (PetscInt i = 0; i < halo->owned; ++i)
    if (excess[i] > 0.0) space[i] = SPACE_PRESSURE;
  PetscCall(PetscFree4(share, diagonal, gain, excess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether there are more than a few, by their field, or also by their `space` in the stencils. */
static PetscErrorCode HasPressures(const Sparse *S, const Unknown unknown[], const Stencils *stencils,
                                   const PetscInt space[], PetscBool *has)
{
  PetscInt counts[2] = {0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < S->rows; ++i)
    if (IsPaired(unknown[i].kind))
      ++counts[unknown[i].field == PRESSURE_FIELD || space[stencils->row[i]] == SPACE_PRESSURE];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_INT, MPI_SUM, S->columns.comm));
  *has = (PetscBool)(counts[1] > FEW_PRESSURES * counts[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FindSpaces(const Sparse *S, Unknown unknown[], PetscBool *is_flow)
{
  PetscInt *component, *space;
  Stencils  stencils;

  PetscFunctionBegin;
  PetscCall(StencilsCreate(S, unknown, &stencils));
  PetscCall(PetscMalloc2(stencils.K.halo.size, &component, stencils.K.halo.owned, &space));
  PetscCall(FindVectorComponents(&stencils.K, component));
  PetscCall(FindFluxes(&stencils.K, space));
  PetscCall(HasPressures(S, unknown, &stencils, space, is_flow));
  if (!*is_flow) {
    PetscCall(FindStabilisedPressures(&stencils.K, component, space));
    PetscCall(HasPressures(S, unknown, &stencils, space, is_flow));
  }
  for (PetscInt i = 0; *is_flow && i < S->rows; ++i) {
    Unknown *own = &unknown[i];

    if (!IsPaired(own->kind)) continue;
    own->space = own->field == PRESSURE_FIELD ? SPACE_PRESSURE : space[stencils.row[i]];
    if (own->space == SPACE_VELOCITY) own->field = component[stencils.row[i]];
    else own->field = own->space == SPACE_FLUX ? FLUX_FIELD : PRESSURE_FIELD;
  }
  PetscCall(PetscFree2(component, space));
  PetscCall(StencilsDestroy(&stencils));
  PetscFunctionReturn(PETSC_SUCCESS);
}
