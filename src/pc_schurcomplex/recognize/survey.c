#include "pc_schurcomplex/recognize/survey.h"
#include "support/error.h"
#include "support/memory.h"

#define PENALTY_SIZE  1e20 /* the least value taken for a penalty, */
#define PENALTY_RATIO 1e14 /* and by how much it must exceed the row's entries at other nodes */
#define SAMPLED_ROWS  3000

/* Checks the values, and says whether any is large enough for a penalty. */
static PetscErrorCode ScanValues(const Blocks *blocks, PetscBool *huge)
{
  PetscFunctionBegin;
  *huge = PETSC_FALSE;
  for (PetscInt p = 0; p < blocks->count; ++p) {
    const Piece    *piece    = &blocks->pieces[p];
    const PetscReal limit    = PENALTY_SIZE / PetscAbsReal(piece->scale);
    PetscBool       ordinary = PETSC_TRUE;

    for (int b = 0; b < piece->rows.blocks; ++b) {
      const PetscScalar *value = piece->rows.block[b].value;

      for (PetscInt k = 0, end = piece->rows.block[b].start[piece->rows.count]; k < end; ++k)
        if (!(PetscAbsReal(PetscRealPart(value[k])) < limit)) ordinary = PETSC_FALSE;
    }
    PetscCall(AllOf(blocks->fields->comm, &ordinary));
    if (!ordinary) PetscCall(MatCheckFinite(piece->aij, "The matrix, or a block of it,"));
    if (!ordinary) *huge = PETSC_TRUE;
    PetscCall(MatCheckReal(piece->aij, "The matrix, or a block of it,"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsCoupled(const Fields *fields, const Piece *piece, PetscInt r)
{
  for (int b = 0; b < piece->rows.blocks; ++b)
    for (PetscInt k = piece->rows.block[b].start[r]; k < piece->rows.block[b].start[r + 1]; ++k) {
      const PetscInt j = PieceColumn(piece, b, k);

      if (piece->rows.block[b].value[k] != 0.0 &&
          !IsAtNode(fields, piece->row_position[r], piece->field[j], piece->index[j]))
        return PETSC_TRUE;
    }
  return PETSC_FALSE;
}

/* largest[position] = the row's largest entries away from its node, and at it. */
static void FindLargest(const Fields *fields, const Piece *piece, PetscReal (*largest)[2])
{
  for (PetscInt r = 0; r < piece->rows.count; ++r)
    for (int b = 0; b < piece->rows.blocks; ++b)
      for (PetscInt k = piece->rows.block[b].start[r]; k < piece->rows.block[b].start[r + 1]; ++k) {
        const PetscInt j = PieceColumn(piece, b, k), position = piece->row_position[r];
        PetscReal     *most = &largest[position][IsAtNode(fields, position, piece->field[j], piece->index[j]) ? 1 : 0];

        *most = PetscMax(*most, PetscAbsScalar(piece->scale * piece->rows.block[b].value[k]));
      }
}

/* Where all of a field's rows look like penalties, that is only the scale of its blocks. */
static PetscErrorCode FindPenalties(const Blocks *blocks, char kind[])
{
  const Fields *fields = blocks->fields;
  PetscReal(*largest)[2];
  int ordinary[MOST_FIELDS] = {0};

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(fields->rows, &largest));
  for (PetscInt p = 0; p < blocks->count; ++p) FindLargest(fields, &blocks->pieces[p], largest);
  for (PetscInt i = 0; i < fields->rows; ++i) {
    if (largest[i][1] >= PENALTY_SIZE && largest[i][1] >= PENALTY_RATIO * largest[i][0])
      kind[i] = kind[i] == ROW_COUPLED ? ROW_PENALTY : kind[i];
    else if (kind[i] == ROW_COUPLED) ordinary[fields->field[i]] = 1;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, ordinary, MOST_FIELDS, MPI_INT, MPI_MAX, fields->comm));
  for (PetscInt i = 0; i < fields->rows; ++i)
    if (kind[i] == ROW_PENALTY && !ordinary[fields->field[i]]) kind[i] = ROW_COUPLED;
  PetscCall(PetscFree(largest));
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
  const Fields *fields = blocks->fields;
  PetscBool     huge;

  PetscFunctionBegin;
  *survey = (Survey){0};
  PetscCall(ScanValues(blocks, &huge));
  PetscCall(LargeMalloc(fields->rows, &survey->kind));
  memset(survey->kind, ROW_LOCAL, (size_t)fields->rows);
  for (PetscInt p = 0; p < blocks->count; ++p) {
    const Piece *piece = &blocks->pieces[p];

    for (PetscInt r = 0; r < piece->rows.count; ++r)
      if (survey->kind[piece->row_position[r]] == ROW_LOCAL && IsCoupled(fields, piece, r))
        survey->kind[piece->row_position[r]] = ROW_COUPLED;
  }
  if (huge) PetscCall(FindPenalties(blocks, survey->kind));
  PetscCall(SampleBlocks(blocks, survey));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SurveyDestroy(Survey *survey)
{
  return PetscFree(survey->kind);
}
