/* The levels of a batch of shifts, and its cycle. */
#include "multigrid/batch.h"
#include "sys/events.h"

#define REALS_IN_LANES ((size_t)2 * LANES)

PetscBool ShiftBatchSuits(const Hierarchy *hierarchy)
{
  return (PetscBool)(hierarchy->sliced && !HasPairs(&hierarchy->level[0].A));
}

/* Where each row of L starts, and with that where each diagonal entry is. */
static PetscErrorCode CountLowerEntries(Arena *arena, LaneLevel *level)
{
  const NodeMatrix *A = level->A;

  PetscFunctionBegin;
  PetscCall(ArenaAllocate(arena, A->halo.owned + 1, &level->lower));
  level->lower[0] = 0;
  for (PetscInt i = 0; i < A->halo.owned; ++i) {
    level->lower[i + 1] = level->lower[i];
    for (PetscInt k = A->start[i]; k < A->start[i + 1]; ++k) level->lower[i + 1] += A->column[k] < i;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the level's mass ratio; and for K and for V the geometric mean of the extremes on the diagonal. */
static PetscErrorCode MeasureDiagonals(BatchLevel *level, PetscReal size[2])
{
  const NodeMatrix *A        = level->lanes.A;
  PetscReal         least[5] = {PETSC_MAX_REAL, PETSC_MAX_REAL, 0.0, 0.0, PETSC_MAX_REAL}; /* K, V, -K, -V and V / K */

  PetscFunctionBegin;
  for (PetscInt i = 0; i < A->halo.owned; ++i) {
    const PetscInt k = A->start[i] + level->lanes.lower[i + 1] - level->lanes.lower[i];

    if (k == A->start[i + 1] || A->column[k] != i) continue;
    for (int part = 0; part < 2; ++part) {
      if (A->value[part][k] > 0.0) least[part] = PetscMin(least[part], A->value[part][k]);
      least[2 + part] = PetscMin(least[2 + part], -A->value[part][k]);
    }
    if (A->value[PART_K][k] > 0.0) least[4] = PetscMin(least[4], A->value[PART_V][k] / A->value[PART_K][k]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, least, 5, MPIU_REAL, MPI_MIN, A->halo.comm));
  for (int part = 0; size && part < 2; ++part)
    size[part] = least[2 + part] < 0.0 ? PetscSqrtReal(least[part]) * PetscSqrtReal(-least[2 + part]) : 1.0;
  level->mass_ratio = least[4];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLevel(const Level *source, ShiftBatch *batch)
{
  const NodeMatrix *A     = &source->A;
  BatchLevel       *level = &batch->level[batch->count];
  LaneLevel        *lanes = &level->lanes;
  Arena            *arena = &batch->arena;

  PetscFunctionBegin;
  *level = (BatchLevel){.lanes = {.A = A}, .P = &source->P, .boost = source->boost, .visits = source->visits};
  PetscCall(CountLowerEntries(arena, lanes));
  PetscCall(MeasureDiagonals(level, batch->count ? NULL : batch->size));
  PetscCall(ArenaAllocate(arena, A->blocks + 1, &lanes->value));
  for (PetscInt k = 0; k < A->blocks; ++k)
    for (int part = 0; part < 2; ++part) lanes->value[k][part] = (float)(A->value[part][k] / batch->size[part]);
  PetscCall(ArenaAllocate(arena, lanes->lower[A->halo.owned] + 1, &lanes->factor));
  for (Lanes ***v = (Lanes * *[]){&lanes->pivot_inverse, &lanes->b, &lanes->x, &lanes->swept, &lanes->change, NULL}; *v;
       ++v)
    PetscCall(ArenaAllocate(arena, A->halo.size + 1, *v));
  if (batch->count++ && A->halo.sf)
    PetscCall(ArenaAllocate(arena, REALS_IN_LANES * ((size_t)A->halo.size + 1), &level->wide));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftBatchCreate(const Hierarchy *hierarchy, ShiftBatch *batch)
{
  const Halo *finest  = &hierarchy->level[0].A.halo;
  LaneKrylov *krylov  = &batch->krylov;
  PetscInt    longest = 0, largest = 0;

  PetscFunctionBegin;
  *batch = (ShiftBatch){.krylov = {.n = finest->owned}};
  PetscCallMPI(MPI_Type_contiguous(REALS_IN_LANES, MPI_FLOAT, &batch->node));
  PetscCallMPI(MPI_Type_commit(&batch->node));
  PetscCallMPI(MPI_Type_contiguous(REALS_IN_LANES, MPIU_REAL, &batch->wide_node));
  PetscCallMPI(MPI_Type_commit(&batch->wide_node));
  for (const Level *level = hierarchy->level; !batch->count || level[-1].visits; ++level) {
    PetscCall(AddLevel(level, batch));
    longest = PetscMax(longest, LongestRow(level->A.halo.owned, level->A.start));
    largest = PetscMax(largest, level->A.halo.owned);
  }
  batch->truncated = (PetscBool)(batch->count < hierarchy->count || !hierarchy->deepest);
  PetscCall(ArenaAllocate(&batch->arena, 1, &batch->weights));
  PetscCall(ArenaAllocate(&batch->arena, longest + 1, &batch->row));
  PetscCall(ArenaAllocate(&batch->arena, largest + 1, &batch->slot));
  PetscCall(ArenaAllocate(&batch->arena, finest->size + 1, &krylov->direction));
  for (WideLanes ***v = (WideLanes * *[]){&krylov->solution, &krylov->residual, &krylov->product, NULL}; *v; ++v)
    PetscCall(ArenaAllocate(&batch->arena, finest->owned + 1, *v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftBatchDestroy(ShiftBatch *batch)
{
  PetscFunctionBegin;
  if (batch->count) PetscCallMPI(MPI_Type_free(&batch->node));
  if (batch->count) PetscCallMPI(MPI_Type_free(&batch->wide_node));
  PetscCall(ArenaClear(&batch->arena));
  batch->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each lane's matrix is scaled to entries near 1. Conjugate gradients do not feel that. */
PetscErrorCode ShiftBatchFactor(ShiftBatch *batch, const WideLanes *sigma)
{
  PetscReal smallest = PETSC_MAX_REAL;

  PetscFunctionBegin;
  for (int l = 0; l < LANES; ++l) {
    const PetscComplex shift   = CycleShift(__builtin_complex(sigma->lane.re[l], sigma->lane.im[l]));
    const PetscReal    modulus = PetscAbsComplex(shift), size = batch->size[PART_K] + modulus * batch->size[PART_V];

    batch->weights->of_K[l]    = (float)(batch->size[PART_K] / size);
    batch->weights->of_V.re[l] = (float)(PetscRealPartComplex(shift) * batch->size[PART_V] / size);
    batch->weights->of_V.im[l] = (float)(PetscImaginaryPartComplex(shift) * batch->size[PART_V] / size);
    smallest                   = PetscMin(smallest, modulus);
  }
  batch->used = 1;
  while (batch->used < batch->count && smallest * batch->level[batch->used - 1].mass_ratio < MASS_ENOUGH) ++batch->used;
  for (const BatchLevel *level = batch->level; level < batch->level + batch->used; ++level)
    Logged(EVENT_SMOOTHER, LanesFactor(&level->lanes, batch->weights, (float)level->boost, batch->row, batch->slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Spread(const ShiftBatch *batch, const BatchLevel *level)
{
  return HaloSpread(&level->lanes.A->halo, batch->node, level->lanes.x);
}

static PetscErrorCode Smooth(const ShiftBatch *batch, const BatchLevel *level)
{
  PetscFunctionBegin;
  PetscCall(Spread(batch, level));
  LanesSmooth(&level->lanes, batch->weights);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restrict(const ShiftBatch *batch, const BatchLevel *fine, const BatchLevel *coarse)
{
  const Halo *halo = &coarse->lanes.A->halo;

  PetscFunctionBegin;
  PetscCall(Spread(batch, fine));
  PetscCall(PetscArrayzero(coarse->lanes.b, halo->size));
  LanesRestrict(&fine->lanes, batch->weights, fine->P, coarse->lanes.b);
  PetscCall(SumRestricted(&fine->lanes.A->halo, halo, REALS_IN_LANES, batch->wide_node, coarse->wide,
                          (float *)coarse->lanes.b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A second visit goes on from the smoothing step that ended the first. */
static PetscErrorCode Visit(const ShiftBatch *batch, int l, PetscBool again)
{
  const BatchLevel *level = &batch->level[l];

  PetscFunctionBegin;
  if (!again) LanesSmoothFromZero(&level->lanes);
  if (l + 1 < batch->used) {
    PetscCall(Restrict(batch, level, level + 1));
    for (int v = 0; v < level->visits; ++v) PetscCall(Visit(batch, l + 1, (PetscBool)(v > 0)));
    PetscCall(Spread(batch, level + 1));
    LanesProlong(level->P, level[1].lanes.x, level->lanes.x);
  }
  if (l + 1 < batch->used || again || (!l && (batch->truncated || batch->count > 1))) PetscCall(Smooth(batch, level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftBatchCycle(const ShiftBatch *batch)
{
  PetscFunctionBegin;
  CallLogged(EVENT_CYCLE, Visit(batch, 0, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
