#include "nodal/nodal.h"
#include "nodal/find/arrange.h"
#include "nodal/find/local.h"
#include "nodal/levels/free_pressure.h"
#include "sys/events.h"
#include "sys/memory.h"
#include "sys/hash.h"

#define FIELD_GROUPS  61   /* that fields are hashed into, for their sizes: two that meet share one, at little cost */
#define LARGEST_FIELD 1e60 /* beyond any unit; an unstable cycle gives more, and a norm would then underflow */
#define LEAST_PAIRED  0.1  /* of the core's unknowns: with fewer states and adjoints, the levels would hardly help */

/* All but the copy, and the strength that the smoothers have needed. */
static PetscErrorCode ForgetNodes(Nodal *nodal)
{
  PetscFunctionBegin;
  PetscCall(NodalLevelsDestroy(&nodal->levels));
  for (int s = 0; s < MOST_STAGES; ++s) {
    PetscCall(StageDestroy(&nodal->stage[s]));
    PetscCall(PetscFree(nodal->b[s]));
  }
  for (int v = 0; v < 2; ++v) PetscCall(PetscFree(nodal->x[v]));
  PetscCall(PetscFree(nodal->work));
  nodal->stages = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodalDestroy(Nodal *nodal)
{
  PetscFunctionBegin;
  PetscCall(ForgetNodes(nodal));
  PetscCall(ScaledCopyDestroy(&nodal->copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Sparse *Latest(Nodal *nodal)
{
  return nodal->stages ? &nodal->stage[nodal->stages - 1].result : &nodal->copy.S;
}

static Stage *NextStage(Nodal *nodal)
{
  return &nodal->stage[nodal->stages];
}

/* Gives values to the stage that has just been made, if one has. Its pivots were chosen to be regular. A renumbering
   needs its given matrix again only for new values, which may never come. */
static PetscErrorCode Advance(Nodal *nodal, PetscBool made)
{
  Sparse *given = Latest(nodal);

  PetscFunctionBegin;
  if (!made) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StageUpdate(NextStage(nodal), &made));
  if (!nodal->stage[nodal->stages++].inverse_pivot) PetscCall(SparseDropEntries(given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The labels stay NULL if too few unknowns pair off. */
static PetscErrorCode FindLabels(const Sparse *S, Label **label, PetscBool *is_flow)
{
  PetscInt  counts[2] = {S->rows, 0};
  Couplings couplings;
  Overlap   rows;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(S->columns.size + 1, label));
  PetscCall(CouplingsFind(S, &couplings));
  PetscCall(OverlapCreate(S, &S->columns, &rows));
  PetscCall(LabelPairs(&couplings, &rows, *label));
  PetscCall(LabelFlow(&couplings, &rows, *label, is_flow));
  for (PetscInt i = 0; i < S->rows; ++i) counts[1] += IsPaired((*label)[i].kind);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 2, MPIU_INT, MPI_SUM, S->columns.comm));
  PetscCall(counts[1] > LEAST_PAIRED * counts[0] ? LabelOthers(&couplings, &rows, *label) : PetscFree(*label));
  PetscCall(OverlapDestroy(&rows));
  PetscCall(CouplingsFree(&couplings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindNodes(Mat aij, Nodal *nodal, Unknown **unknown)
{
  PetscBool made;
  Label    *label;

  PetscFunctionBegin;
  PetscCall(PartitionRows(aij, Latest(nodal), NextStage(nodal), &made));
  PetscCall(Advance(nodal, made));
  made = PETSC_TRUE;
  for (int round = 0; round < MOST_ELIMINATIONS && made; ++round) {
    PetscCall(EliminateLocalUnknowns(Latest(nodal), NextStage(nodal), &made));
    PetscCall(Advance(nodal, made));
  }
  PetscCall(FindLabels(Latest(nodal), &label, &nodal->levels.is_flow));
  if (!label) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GatherNodes(Latest(nodal), &label, NextStage(nodal), &made));
  PetscCall(Advance(nodal, made));
  PetscCall(OrderByNodes(Latest(nodal), label, NextStage(nodal), unknown));
  PetscCall(Advance(nodal, PETSC_TRUE));
  PetscCall(PetscFree(label));
  if (nodal->levels.is_flow) PetscCall(FindSpaces(Latest(nodal), *unknown, &nodal->levels.is_flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeVectors(Nodal *nodal)
{
  PetscInt room = Latest(nodal)->columns.size;

  PetscFunctionBegin;
  for (int s = 0; s < nodal->stages; ++s) {
    const Stage *stage = &nodal->stage[s];

    room = PetscMax(room, PetscMax(stage->given->columns.size, stage->P.columns.size));
    PetscCall(LargeMalloc(stage->given->rows + 1, &nodal->b[s]));
  }
  for (int v = 0; v < 2; ++v) PetscCall(LargeMalloc(room + 1, &nodal->x[v]));
  PetscCall(LargeReserve(room + 1, &nodal->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int GroupOf(Unknown unknown)
{
  return (int)(unknown.kind + UNKNOWN_KINDS * (HashMix(1, (uint64_t)unknown.field) % FIELD_GROUPS));
}

static PetscErrorCode FindSpread(Nodal *nodal)
{
  const NodalLevel *finest                                = nodal->levels.level;
  PetscReal         most[UNKNOWN_KINDS * FIELD_GROUPS][2] = {{0.0}}; /* of the entries, and of their reciprocals */

  PetscFunctionBegin;
  for (PetscInt i = 0; i < finest->S->rows; ++i) {
    PetscReal *own = most[GroupOf(finest->unknown[i])], entry;

    if (finest->unknown[i].kind != UNKNOWN_ADJOINT) continue;
    entry  = fabs(EntryOf(RowOf(finest->S, i), i - 1)) * nodal->levels.unit[i];
    own[0] = fmax(own[0], entry);
    own[1] = fmax(own[1], 1.0 / entry);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, most, 2 * UNKNOWN_KINDS * FIELD_GROUPS, MPIU_REAL, MPIU_MAX,
                             finest->S->columns.comm));
  nodal->spread = 1.0;
  for (int g = 0; g < UNKNOWN_KINDS * FIELD_GROUPS; ++g) nodal->spread = fmax(nodal->spread, most[g][0] * most[g][1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodalSetUp(Mat aij, PetscBool afresh, Nodal *nodal)
{
  Unknown  *unknown = NULL;
  PetscBool kept;

  PetscFunctionBegin;
  CallLogged(EVENT_EXTRACT, ScaledCopyUpdate(aij, &nodal->copy, &kept));
  nodal->levels.symmetric = nodal->copy.symmetric;
  if (afresh || !nodal->levels.count) kept = PETSC_FALSE;
  for (int s = 0; s < nodal->stages && kept; ++s) CallLogged(EVENT_NODES, StageUpdate(&nodal->stage[s], &kept));
  nodal->analyzed = (PetscBool)!kept;
  if (kept) {
    PetscCall(NodalLevelsUpdate(&nodal->levels));
    PetscCall(FindSpread(nodal));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ForgetNodes(nodal));
  nodal->entries = nodal->copy.S.start[nodal->copy.S.rows];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &nodal->entries, 1, MPIU_REAL, MPI_SUM, nodal->copy.S.columns.comm));
  CallLogged(EVENT_NODES, FindNodes(aij, nodal, &unknown));
  if (unknown) {
    PetscCall(NodalLevelsCreate(Latest(nodal), unknown, &nodal->levels));
    PetscCall(MakeVectors(nodal));
    PetscCall(FindSpread(nodal));
  } else PetscCall(NodalDestroy(nodal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ScaleRows(const Nodal *nodal, PetscReal x[])
{
  for (PetscInt i = 0; i < nodal->copy.S.rows; ++i) x[i] *= nodal->copy.scale[i];
}

static PetscErrorCode RemoveConstants(Nodal *nodal)
{
  const NodalLevel *finest = nodal->levels.level;

  return nodal->levels.free_pressure ? RemoveMeanPressures(finest->S, finest->unknown, nodal->x[0]) : PETSC_SUCCESS;
}

PetscErrorCode NodalReduce(Nodal *nodal, PetscBool transpose)
{
  PetscFunctionBegin;
  if (!transpose) ScaleRows(nodal, nodal->b[0]);
  for (int s = 0; s < nodal->stages; ++s) {
    PetscCall(StageReduce(&nodal->stage[s], transpose, nodal->b[s], nodal->work, nodal->x[0]));
    if (s + 1 < nodal->stages) PetscCall(PetscArraycpy(nodal->b[s + 1], nodal->x[0], nodal->stage[s].result.rows));
  }
  PetscCall(RemoveConstants(nodal));
  PetscCall(RemoveConstants(nodal)); /* again, since the rounding errors of a large mean are a constant too */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SwapVectors(Nodal *nodal)
{
  PetscReal *const first = nodal->x[0];

  nodal->x[0] = nodal->x[1];
  nodal->x[1] = first;
}

PetscErrorCode NodalExpand(Nodal *nodal, PetscBool transpose)
{
  PetscFunctionBegin;
  PetscCall(RemoveConstants(nodal));
  for (int s = nodal->stages - 1; s >= 0; --s) {
    PetscCall(StageExpand(&nodal->stage[s], transpose, nodal->b[s], nodal->work, nodal->x[0], nodal->x[1]));
    SwapVectors(nodal);
  }
  if (transpose) ScaleRows(nodal, nodal->x[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A field that is zero, or no number, is given a size that leaves every weight finite. */
PetscErrorCode NodalWeighEquations(Nodal *nodal, PetscReal weight[])
{
  const NodalLevel *finest = nodal->levels.level;
  const Sparse     *S      = finest->S;
  PetscReal        *size = nodal->work, sums[UNKNOWN_KINDS * FIELD_GROUPS][2] = {{0.0}}, largest = 0.0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < S->rows; ++i) {
    sums[GroupOf(finest->unknown[i])][0] += fabs(finest->x[i]) / nodal->levels.unit[i];
    sums[GroupOf(finest->unknown[i])][1] += 1.0;
  }
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, sums, 2 * UNKNOWN_KINDS * FIELD_GROUPS, MPIU_REAL, MPI_SUM, S->columns.comm));
  for (int g = 0; g < UNKNOWN_KINDS * FIELD_GROUPS; ++g) largest = fmax(largest, sums[g][0] /= fmax(sums[g][1], 1.0));
  for (PetscInt i = 0; i < S->rows; ++i) {
    const PetscReal mean = sums[GroupOf(finest->unknown[i])][0];

    size[i] = nodal->levels.unit[i] * fmin(isnormal(mean) ? mean : isnormal(largest) ? largest : 1.0, LARGEST_FIELD);
  }
  PetscCall(HaloSpread(&S->columns, MPIU_REAL, size));
  for (PetscInt i = 0; i < S->rows; ++i) {
    PetscReal terms = 0.0;

    for (PetscInt k = S->start[i]; k < S->start[i + 1]; ++k) terms += fabs(S->value[k]) * size[S->column[k]];
    weight[i] = isnormal(terms) ? 1.0 / terms : 1.0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodalGetParts(Nodal *nodal, PetscInt part[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < Latest(nodal)->rows; ++i) {
    const Unknown own = nodal->levels.level[0].unknown[i];

    nodal->x[0][i] = own.kind + (own.space == SPACE_PRESSURE ? NODAL_PARTS - 2 : 0);
  }
  for (int s = nodal->stages - 1; s >= 0; --s) {
    const Stage *stage = &nodal->stage[s];

    PetscCall(SparseApply(&stage->P, NULL, 1.0, nodal->x[0], nodal->x[1]));
    SwapVectors(nodal);
    for (PetscInt i = 0; i < stage->given->rows; ++i)
      if (stage->number[i] < 0) nodal->x[0][i] = UNKNOWN_KINDS + s;
  }
  for (PetscInt i = 0; i < nodal->copy.S.rows; ++i) part[i] = (PetscInt)nodal->x[0][i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewFlow(const NodalLevels *levels, PetscViewer viewer)
{
  const NodalLevel *finest                     = levels->level;
  PetscInt          counts[SPACE_PRESSURE + 1] = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < finest->S->rows; ++i)
    counts[finest->unknown[i].space] += finest->unknown[i].kind == UNKNOWN_STATE;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, SPACE_PRESSURE + 1, MPIU_INT, MPI_SUM, finest->S->columns.comm));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "  a flow: %" PetscInt_FMT " velocities, %" PetscInt_FMT
                                   " fluxes or bubbles, %" PetscInt_FMT " pressures%s\n",
                                   counts[SPACE_VELOCITY], counts[SPACE_FLUX], counts[SPACE_PRESSURE],
                                   levels->free_pressure ? " with a free constant" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodalView(const Nodal *nodal, PetscViewer viewer)
{
  const NodalLevel *finest                    = nodal->levels.level;
  PetscInt          counts[UNKNOWN_KINDS + 1] = {[UNKNOWN_KINDS] = nodal->copy.S.rows};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < finest->S->rows; ++i) ++counts[finest->unknown[i].kind];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, UNKNOWN_KINDS + 1, MPIU_INT, MPI_SUM, finest->S->columns.comm));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "  unknowns: %" PetscInt_FMT " states with their adjoints, %" PetscInt_FMT
                                   " others, %" PetscInt_FMT " with dense rows, %" PetscInt_FMT " eliminated; %s\n",
                                   counts[UNKNOWN_STATE], counts[UNKNOWN_PASSIVE] + counts[UNKNOWN_SMOOTH],
                                   counts[UNKNOWN_BORDER], counts[UNKNOWN_KINDS] - finest->unknowns,
                                   nodal->analyzed ? "found from these values" : "kept from earlier values"));
  if (nodal->levels.is_flow) PetscCall(ViewFlow(&nodal->levels, viewer));
  for (const NodalLevel *level = finest; level < finest + nodal->levels.count; ++level) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "    level %d: %" PetscInt_FMT " unknowns, %.0f entries, ",
                                     (int)(level - finest), level->unknowns, (double)level->entries));
    PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_FALSE));
    if (level->dense) PetscCall(PetscViewerASCIIPrintf(viewer, "dense\n"));
    else
      PetscCall(PetscViewerASCIIPrintf(viewer, "block ILU(%d)%s\n", level->ilu.fill,
                                       level->ilu.matrix.side[1] == level->ilu.matrix.side[0] ? ", symmetric" : ""));
    PetscCall(PetscViewerASCIIUseTabs(viewer, PETSC_TRUE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
