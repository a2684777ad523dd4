#include "nodal/levels/levels.h"
#include "nodal/levels/free_pressure.h"
#include "nodal/levels/pressure.h"
#include "sys/events.h"
#include "sys/memory.h"

#define DENSE_UNKNOWNS  250 /* whose inverse costs about a millisecond; the border fits in it */
#define LEAST_SHRINKING 0.7 /* of the unknowns: a level that keeps more is not worth making */
#define TWO_VISITS      0.4 /* of a level's entries: with more in the next, a W-cycle's work is not bounded */
#define MOST_FILL       4   /* levels, for each step of strength */
#define SMALL_MATRIX    1e6 /* entries: with fewer, a set-up takes a few milliseconds whatever its fill */
#define FLOW_GROWTH     8.0 /* of a flow's blocks by fill: the first level of it gives about 2 in 2-D, and 3 in 3-D */

static PetscErrorCode DestroyLevel(NodalLevel *level)
{
  Sparse *const matrices[] = {&level->P, &level->R, &level->SP, &level->coarse};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(matrices); ++m) PetscCall(SparseDestroy(matrices[m]));
  PetscCall(PatchDestroy(&level->patch));
  PetscCall(FlowPatchDestroy(&level->flow_patch));
  PetscCall(BlockILUDestroy(&level->ilu));
  PetscCall(RealMatrixDestroy(&level->inverse));
  PetscCall(PetscFree(level->unknown));
  PetscCall(PetscFree(level->b));
  *level = (NodalLevel){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodalLevelsDestroy(NodalLevels *levels)
{
  PetscFunctionBegin;
  for (int l = 0; l < MOST_NODAL_LEVELS; ++l) PetscCall(DestroyLevel(&levels->level[l]));
  PetscCall(PetscFree(levels->unit));
  levels->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyGalerkin(NodalLevel *level)
{
  PetscFunctionBegin;
  CallLogged(EVENT_GALERKIN, SparseMultiply(level->S, level->S->rows, NULL, &level->P, &level->SP));
  CallLogged(EVENT_GALERKIN, SparseMultiply(&level->R, level->R.rows, NULL, &level->SP, &level->coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A singular level is left to its smoother. */
static PetscErrorCode Invert(NodalLevel *level, PetscBool free_pressure)
{
  const Sparse *S         = level->S;
  PetscReal     condition = 0.0;

  PetscFunctionBegin;
  PetscCall(RealMatrixDestroy(&level->inverse));
  if (!S->rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RealMatrixCreate(S->rows, S->rows, &level->inverse));
  for (PetscInt i = 0; i < S->rows; ++i)
    for (PetscInt k = S->start[i]; k < S->start[i + 1]; ++k) *EntryAt(level->inverse, i, S->column[k]) = S->value[k];
  if (free_pressure) PetscCall(InvertWithPressurePinned(level->unknown, level->inverse, &condition));
  else PetscCall(RealMatrixInvert(level->inverse, &condition));
  if (!(condition < INFINITY)) PetscCall(RealMatrixDestroy(&level->inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Coarse levels need fill first, since their fields are coupled more tightly, and it costs less there. A
   factorization's work grows as the square of its fill, so each level gets a like share of that. */
static FillLimit LimitFor(const NodalLevels *levels, int l)
{
  const FillLimit finest[MOST_STRENGTH + 1] = {{0, 1.0}, {1, 4.0}, {2, 16.0}, {4, 32.0}};
  const PetscReal share[MOST_STRENGTH + 1]  = {0.5, 2.0, 6.0, 12.0};
  const PetscReal entries                   = PetscMax(levels->level[0].entries, SMALL_MATRIX);

  if (!l) return finest[levels->strength];
  return (FillLimit){MOST_FILL * (levels->strength + 1),
                     share[levels->strength] * sqrt(entries / levels->level[l].entries)};
}

static PetscErrorCode FactorLevel(NodalLevels *levels, int l)
{
  NodalLevel     *level  = &levels->level[l];
  const PetscBool shared = (PetscBool)(level->S->columns.sf != NULL);
  const Sparse   *S      = shared ? &level->patch.S : level->S;

  PetscFunctionBegin;
  PetscCall(PatchUpdate(level->S, level->unknown, &level->patch));
  if (!level->ilu.first)
    PetscCall(BlockILUCreate(S, shared ? level->patch.unknown : level->unknown, LimitFor(levels, l), &level->ilu));
  if (level->dense) PetscCall(Invert(level, levels->free_pressure));
  if (!level->inverse.value) PetscCall(BlockILUFactor(S, &level->ilu));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without fill a pressure's pivot is too far from its Schur complement. */
static PetscErrorCode FactorFlowLevel(NodalLevels *levels, int l)
{
  NodalLevel     *level = &levels->level[l];
  const FillLimit limit = {levels->strength + 1, FLOW_GROWTH};
  const PetscBool pin   = (PetscBool)(levels->free_pressure && level->unknowns <= FEW_UNKNOWNS);

  return FlowPatchFactor(level->S, level->unknown, limit, pin, &level->flow_patch, &level->ilu);
}

static PetscErrorCode Factor(NodalLevels *levels)
{
  PetscReal visits = 1.0;

  PetscFunctionBegin;
  levels->work          = 0.0;
  levels->free_pressure = PETSC_FALSE;
  if (levels->is_flow) PetscCall(IsPressureFree(levels->level[0].S, levels->level[0].unknown, &levels->free_pressure));
  PetscCall(PetscLogEventBegin(schurc_events[EVENT_SMOOTHER], 0, 0, 0, 0));
  for (int l = 0; l < levels->count; ++l) {
    const NodalLevel *level = &levels->level[l];

    PetscCall((levels->is_flow && !level->dense ? FactorFlowLevel : FactorLevel)(levels, l));
    levels->work += 2.0 * visits * (PetscReal)(BlockILUNumbers(&level->ilu) + (size_t)level->S->start[level->S->rows]);
    visits *= level->visits;
  }
  PetscCall(PetscLogEventEnd(schurc_events[EVENT_SMOOTHER], 0, 0, 0, 0));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &levels->work, 1, MPIU_REAL, MPI_SUM, levels->level[0].S->columns.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartLevel(const Sparse *S, PetscInt room, NodalLevel *level)
{
  PetscReal sums[2] = {S->rows, S->start[S->rows]};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, S->columns.comm));
  room            = PetscMax(room, S->columns.size) + 1;
  level->S        = S;
  level->unknowns = (PetscInt)sums[0];
  level->entries  = sums[1];
  PetscCall(LargeMalloc(3 * (size_t)room, &level->b));
  level->x = level->b + room;
  level->r = level->x + room;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a level unless it would be empty, or hardly smaller. */
static PetscErrorCode Deepen(NodalLevels *levels, PetscBool *added)
{
  NodalLevel *fine = &levels->level[levels->count - 1], *coarse = fine + 1;
  PetscInt    unknowns;

  PetscFunctionBegin;
  CallLogged(EVENT_PROLONGATOR,
             (levels->is_flow ? CoarsenFlow : Coarsen)(fine->S, fine->unknown, levels->count > 1 ? NULL : levels->unit,
                                                       &fine->P, &coarse->unknown));
  PetscCallMPI(MPI_Allreduce(&fine->P.columns.owned, &unknowns, 1, MPIU_INT, MPI_SUM, fine->S->columns.comm));
  *added = (PetscBool)(unknowns > 0 && unknowns < LEAST_SHRINKING * fine->unknowns);
  if (!*added) {
    fine->dense = (PetscBool)(levels->count > 1 && fine->unknowns <= FEW_UNKNOWNS);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(SparseTranspose(&fine->P, &fine->R));
  PetscCall(MultiplyGalerkin(fine));
  PetscCall(StartLevel(&fine->coarse, fine->P.columns.size, coarse));
  coarse->dense = (PetscBool)(unknowns <= DENSE_UNKNOWNS);
  fine->visits  = coarse->dense || coarse->entries > TWO_VISITS * fine->entries ? 1 : 2;
  ++levels->count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodalLevelsCreate(const Sparse *S, Unknown *unknown, NodalLevels *levels)
{
  PetscBool added = PETSC_TRUE;

  PetscFunctionBegin;
  levels->level[0].unknown = unknown;
  levels->count            = 1;
  PetscCall(LargeMalloc(S->rows + 1, &levels->unit));
  PetscCall(StartLevel(S, 0, &levels->level[0]));
  while (added && levels->count < MOST_NODAL_LEVELS && !levels->level[levels->count - 1].dense)
    PetscCall(Deepen(levels, &added));
  PetscCall(Factor(levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodalLevelsUpdate(NodalLevels *levels)
{
  PetscFunctionBegin;
  for (int l = 0; l + 1 < levels->count; ++l) PetscCall(MultiplyGalerkin(&levels->level[l]));
  PetscCall(Factor(levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodalLevelsStrengthen(NodalLevels *levels)
{
  PetscFunctionBegin;
  ++levels->strength;
  for (int l = 0; l < levels->count; ++l) PetscCall(BlockILUDestroy(&levels->level[l].ilu));
  PetscCall(Factor(levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Smooth(const NodalLevel *level, PetscBool from_zero)
{
  const PetscInt n = level->S->rows;

  PetscFunctionBegin;
  if (from_zero) PetscCall(PetscArraycpy(level->x, level->b, n));
  else PetscCall(SparseApply(level->S, level->b, -1.0, level->x, level->r));
  if (level->flow_patch.source)
    PetscCall(FlowPatchSolve(&level->flow_patch, &level->ilu, from_zero ? level->x : level->r));
  else {
    PetscCall(PatchExtend(level->S, &level->patch, from_zero ? level->x : level->r));
    BlockILUSolve(&level->ilu, from_zero ? level->x : level->r);
  }
  for (PetscInt i = 0; !from_zero && i < n; ++i) level->x[i] += level->r[i];
  PetscCall(LogRealFlops(2.0 * (PetscLogDouble)BlockILUNumbers(&level->ilu)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A second visit goes on from the smoothing step that ended the first. */
static PetscErrorCode Visit(const NodalLevel *level, PetscBool again)
{
  const NodalLevel *coarse = level + 1;
  const PetscInt    n      = level->S->rows;

  PetscFunctionBegin;
  if (level->dense) {
    if (!n) PetscFunctionReturn(PETSC_SUCCESS);
    if (level->inverse.value)
      RealMatrixMultiply(1.0, level->inverse, (RealMatrix){level->b, n, 1, n, PETSC_FALSE}, 0.0,
                         (RealMatrix){level->x, n, 1, n, PETSC_FALSE});
    else {
      PetscCall(PetscArraycpy(level->x, level->b, n));
      BlockILUSolve(&level->ilu, level->x);
    }
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!again) PetscCall(Smooth(level, PETSC_TRUE));
  if (level->visits) {
    PetscCall(SparseApply(level->S, level->b, -1.0, level->x, level->r));
    PetscCall(SparseApplyTranspose(&level->P, level->r, coarse->b));
    for (int v = 0; v < level->visits; ++v) PetscCall(Visit(coarse, (PetscBool)(v > 0)));
    PetscCall(SparseApply(&level->P, level->x, 1.0, coarse->x, level->x));
  }
  PetscCall(Smooth(level, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodalCycle(const NodalLevels *levels)
{
  PetscFunctionBegin;
  CallLogged(EVENT_CYCLE, Visit(levels->level, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
