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
  Sparse *const matrices[] = {&level->P, &level->R, &level->coarse};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(matrices); ++m) PetscCall(SparseDestroy(matrices[m]));
  PetscCall(PatchDestroy(&level->patch));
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
   factorization's work grows as the square of its fill, so each level gets a like share of that. Without fill, a
   pressure's pivot is too far from its Schur complement. */
static FillLimit LimitFor(const NodalLevels *levels, int l)
{
  const FillLimit finest[MOST_STRENGTH + 1] = {{0, 1.0}, {1, 4.0}, {2, 16.0}, {4, 32.0}};
  const PetscReal share[MOST_STRENGTH + 1]  = {0.5, 2.0, 6.0, 12.0};
  const PetscReal entries                   = PetscMax(levels->level[0].entries, SMALL_MATRIX);

  if (levels->is_flow && !levels->level[l].dense) return (FillLimit){levels->strength + 1, FLOW_GROWTH};
  if (!l) return finest[levels->strength];
  return (FillLimit){MOST_FILL * (levels->strength + 1),
                     share[levels->strength] * sqrt(entries / levels->level[l].entries)};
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
    NodalLevel         *level   = &levels->level[l];
    const FactorRequest request = {
        .limit          = LimitFor(levels, l),
        .only_pressures = (PetscBool)(levels->is_flow && !levels->strength && !level->dense),
        .symmetric      = levels->symmetric,
        .pin = (PetscBool)((levels->free_pressure || level->patch.has_border) && level->unknowns <= FEW_UNKNOWNS)};

    PetscCall(BlockILUFactor(level->S, &level->patch, request, &level->ilu));
    if (level->dense) PetscCall(Invert(level, levels->free_pressure));
    levels->work += 2.0 * visits * (BlockILUNumbers(&level->ilu) + (PetscReal)level->S->start[level->S->rows]);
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
  PetscCall(PatchCreate(S, level->unknown, &level->patch));
  room            = PetscMax(room, PetscMax(S->columns.size, level->patch.halo.size)) + MOST_IN_BLOCK;
  level->S        = S;
  level->unknowns = (PetscInt)sums[0];
  level->entries  = sums[1];
  PetscCall(LargeMalloc(3 * (size_t)room, &level->b));
  PetscCall(PetscArrayzero(level->b, 3 * (size_t)room));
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
  CallLogged(EVENT_GALERKIN, SparseProject(&fine->R, fine->S, &fine->P, &fine->coarse));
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
  for (NodalLevel *fine = levels->level; fine + 1 < levels->level + levels->count; ++fine)
    CallLogged(EVENT_GALERKIN, SparseProject(&fine->R, fine->S, &fine->P, &fine->coarse));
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

/* The smoother's copy of the matrix is the faster one, and its rounding errors harm only an `exact` residual: one of a
   smooth x, for the next level to solve with. */
static PetscErrorCode FindResidual(const NodalLevel *level, PetscBool exact)
{
  PetscFunctionBegin;
  if (exact || level->patch.has_border || level->ilu.matrix.side[1] != level->ilu.matrix.side[0]) {
    PetscCall(SparseApply(level->S, level->b, -1.0, level->x, level->r));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(HaloSpread(&level->patch.halo, MPIU_REAL, level->x));
  PetscCall(PetscArraycpy(level->r, level->b, level->S->rows));
  BlockILUSubtractProduct(&level->ilu, level->x, level->r);
  PetscCall(LogRealFlops(2.0 * level->S->start[level->S->rows]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Smooth(const NodalLevel *level, PetscBool from_zero)
{
  const PetscInt   n          = level->S->rows;
  PetscReal *const correction = from_zero ? level->x : level->r;

  PetscFunctionBegin;
  PetscCall(from_zero ? PetscArraycpy(level->x, level->b, n) : FindResidual(level, PETSC_FALSE));
  PetscCall(HaloSpread(&level->patch.halo, MPIU_REAL, correction));
  BlockILUSolve(&level->ilu, correction);
  for (PetscInt i = 0; !from_zero && i < n; ++i) level->x[i] += level->r[i];
  PetscCall(LogRealFlops(2.0 * BlockILUNumbers(&level->ilu)));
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
    PetscCall(FindResidual(level, again));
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
