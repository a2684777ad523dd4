#include "pc_schurcomplex/recognize/survey.h"
#include "sys/error.h"
#include "sys/memory.h"
#include "sys/vectorize.h"

#define SAMPLED_ROWS 3000

/* A row's largest entries in each block: at its own node, and elsewhere. */
typedef struct {
  PetscReal at_node[MOST_FIELDS], elsewhere[MOST_FIELDS];
  PetscReal coupling; /* the largest of `elsewhere` */
  PetscReal finite;   /* zero, or NaN if an entry is NaN or Inf */
} RowSizes;

/* Multiplying by unit vectors, where an index and a branch would do, keeps the sizes in registers. It also carries a
   NaN or an Inf anywhere in the row into `at_node`. */
ALWAYS_INLINE void MeasureEntries(const RowBlock *block, PetscInt r, const unsigned char field[],
                                  const PetscInt index[], PetscInt node, PetscReal at_node[4], PetscReal elsewhere[4])
{
  static const PetscReal unit[MOST_FIELDS][2][8] = {
      {{[0] = 1}, {[4] = 1}}, {{[1] = 1}, {[5] = 1}}, {{[2] = 1}, {[6] = 1}}};

  PrefetchAhead(block->column + block->start[r]);
  for (PetscInt k = block->start[r], end = block->start[r + 1]; k < end; ++k) {
    const PetscInt  j    = block->column[k];
    const PetscReal size = PetscAbsReal(PetscRealPart(block->value[k])), *select = unit[field[j]][index[j] != node];

    PrefetchAhead(block->value + k);
#pragma omp simd
    for (int f = 0; f < 4; ++f) {
      at_node[f] += size * select[f];
      elsewhere[f] = PetscMax(elsewhere[f], size * select[4 + f]);
    }
  }
}

ALWAYS_INLINE void MeasurePieceRow(const Piece *piece, PetscInt r, PetscInt node, PetscReal at_node[4],
                                   PetscReal elsewhere[4])
{
  const PetscReal scale   = PetscAbsReal(piece->scale);
  const PetscInt  owned   = piece->columns.owned;
  PetscReal       here[4] = {0.0}, there[4] = {0.0};

  MeasureEntries(&piece->rows.block[0], r, piece->field, piece->index, node, here, there);
  if (piece->rows.blocks > 1)
    MeasureEntries(&piece->rows.block[1], r, piece->field + owned, piece->index + owned, node, here, there);
#pragma omp simd
  for (int f = 0; f < 4; ++f) {
    at_node[f] += scale * here[f];
    elsewhere[f] = PetscMax(elsewhere[f], scale * there[f]);
  }
}

ALSO_FOR_AVX static void MeasureRow(const Blocks *blocks, PetscInt position, RowSizes *sizes)
{
  const Fields  *fields = blocks->fields;
  const PetscInt a = fields->field[position], i = FieldIndex(fields, position);
  PetscReal      at_node[4] = {0.0}, elsewhere[4] = {0.0};

  for (const Piece *piece = blocks->pieces; piece < blocks->pieces + blocks->count; ++piece)
    if (piece->row_of[a] && piece->row_of[a][i] >= 0)
      MeasurePieceRow(piece, piece->row_of[a][i], fields->first[a] + i, at_node, elsewhere);
  *sizes = (RowSizes){.finite = at_node[3]}; /* the lane that no field has */
  for (PetscInt f = 0; f < MOST_FIELDS; ++f) {
    const PetscBool shares_nodes = (PetscBool)(fields->N[f] == fields->N[a]);

    sizes->at_node[f]   = shares_nodes ? at_node[f] : 0.0;
    sizes->elsewhere[f] = shares_nodes ? elsewhere[f] : PetscMax(elsewhere[f], at_node[f]);
    sizes->coupling     = PetscMax(sizes->coupling, sizes->elsewhere[f]);
  }
}

/* Blocks have units of their own, so an entry is compared with others of its block where the row has any. `least` is
   each block's least entry at a node, which keeps a nearly diagonal mass matrix from passing for penalties. */
static PetscBool HasPenalty(const RowSizes *sizes, const PetscReal least[MOST_FIELDS])
{
  for (PetscInt f = 0; f < MOST_FIELDS; ++f) {
    const PetscReal beside = sizes->elsewhere[f] > 0.0 ? sizes->elsewhere[f] : sizes->coupling;

    if (sizes->at_node[f] / PENALTY_RATIO >= PetscMax(beside, least[f])) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscErrorCode CheckValues(const Blocks *blocks, PetscBool finite)
{
  PetscFunctionBegin;
  PetscCall(AllOf(blocks->fields->comm, &finite));
  for (PetscInt p = 0; p < blocks->count; ++p) {
    if (!finite) PetscCall(MatCheckFinite(blocks->pieces[p].aij, "The matrix, or a block of it,"));
    PetscCall(MatCheckReal(blocks->pieces[p].aij, "The matrix, or a block of it,"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first pass marks every row that may have a penalty, and the second, which knows `least`, reads only those. */
static PetscErrorCode ClassifyRows(const Blocks *blocks, char kind[])
{
  const Fields   *fields            = blocks->fields;
  const PetscReal none[MOST_FIELDS] = {0.0};
  PetscReal       least[MOST_FIELDS][MOST_FIELDS], sum = 0.0;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < MOST_FIELDS; ++a)
    for (PetscInt b = 0; b < MOST_FIELDS; ++b) least[a][b] = PETSC_MAX_REAL;
  for (PetscInt i = 0; i < fields->rows; ++i) {
    PetscReal *own = least[fields->field[i]];
    RowSizes   sizes;

    MeasureRow(blocks, i, &sizes);
    sum += sizes.finite;
    kind[i] = sizes.coupling == 0.0 ? ROW_LOCAL : HasPenalty(&sizes, none) ? ROW_PENALTY : ROW_COUPLED;
    for (PetscInt f = 0; f < MOST_FIELDS && kind[i] != ROW_LOCAL; ++f) own[f] = PetscMin(own[f], sizes.at_node[f]);
  }
  PetscCall(CheckValues(blocks, (PetscBool)!PetscIsInfOrNanReal(sum)));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, least, MOST_FIELDS * MOST_FIELDS, MPIU_REAL, MPI_MIN, fields->comm));
  for (PetscInt i = 0; i < fields->rows; ++i) {
    RowSizes sizes;

    if (kind[i] != ROW_PENALTY) continue;
    MeasureRow(blocks, i, &sizes);
    if (!HasPenalty(&sizes, least[fields->field[i]])) kind[i] = ROW_COUPLED;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SampleRow(const Fields *fields, const Piece *piece, PetscInt r, Survey *survey)
{
  const PetscInt position = piece->row_position[r], a = fields->field[position];
  PetscReal      sum[MOST_FIELDS] = {0.0};

  for (int b = 0; b < piece->rows.blocks; ++b)
    for (PetscInt k = piece->rows.block[b].start[r]; k < piece->rows.block[b].start[r + 1]; ++k) {
      const PetscInt  j = PieceColumn(piece, b, k), f = piece->field[j];
      const PetscReal value = piece->scale * PetscRealPart(piece->rows.block[b].value[k]);

      sum[f] += value;
      survey->weight[a][f] += PetscAbsReal(value);
      if (IsAtNode(fields, position, f, piece->index[j])) survey->trace[a][f] += value;
    }
  for (PetscInt f = 0; f < MOST_FIELDS; ++f) survey->imbalance[a][f] += PetscAbsReal(sum[f]);
}

/* Only coupled rows are sampled, unless a field has none, as with a lumped mass. */
static PetscErrorCode SampleBlocks(const Blocks *blocks, Survey *survey)
{
  const Fields *fields               = blocks->fields;
  int           coupled[MOST_FIELDS] = {0};
  PetscReal    *sums[]               = {survey->trace[0], survey->weight[0], survey->imbalance[0]};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < fields->rows; ++i)
    if (survey->kind[i] == ROW_COUPLED) coupled[fields->field[i]] = 1;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, coupled, MOST_FIELDS, MPI_INT, MPI_MAX, fields->comm));
  for (PetscInt p = 0; p < blocks->count; ++p) {
    const Piece *piece            = &blocks->pieces[p];
    PetscInt     due[MOST_FIELDS] = {0};

    for (PetscInt r = 0; r < piece->rows.count; ++r) {
      const PetscInt position = piece->row_position[r], f = fields->field[position];

      if ((coupled[f] && survey->kind[position] != ROW_COUPLED) || due[f]--) continue;
      due[f] = fields->n[f] / SAMPLED_ROWS;
      SampleRow(fields, piece, r, survey);
    }
  }
  for (int s = 0; s < 3; ++s)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums[s], MOST_FIELDS * MOST_FIELDS, MPIU_REAL, MPI_SUM, fields->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SurveyCreate(const Blocks *blocks, Survey *survey)
{
  PetscFunctionBegin;
  *survey = (Survey){0};
  PetscCall(LargeMalloc(blocks->fields->rows, &survey->kind));
  PetscCall(ClassifyRows(blocks, survey->kind));
  PetscCall(SampleBlocks(blocks, survey));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SurveyDestroy(Survey *survey)
{
  return PetscFree(survey->kind);
}
