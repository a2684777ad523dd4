#include "pc_schurcomplex/system/blocks.h"
#include "mat/as_aij.h"
#include "mat/scaled.h"
#include "sys/error.h"
#include "sys/memory.h"
#include "sys/vectorize.h"

static PetscErrorCode LabelColumns(const Fields *fields, Piece *piece)
{
  const Rows *rows                 = &piece->rows;
  int         seen[2][MOST_FIELDS] = {{0}};

  PetscFunctionBegin;
  PetscCall(MatCreateColumnHalo(piece->aij, &piece->columns));
  PetscCall(LargeMalloc(piece->columns.size, &piece->field));
  PetscCall(LargeMalloc(piece->columns.size, &piece->index));
  for (PetscInt i = 0; i < rows->count; ++i) seen[0][fields->field[piece->row_position[i]]] = 1;
  for (PetscInt j = 0; j < rows->owned_columns; ++j) {
    const PetscInt position = piece->column_position[j];

    piece->field[j]                  = fields->field[position];
    piece->index[j]                  = fields->first[fields->field[position]] + FieldIndex(fields, position);
    seen[1][fields->field[position]] = 1;
  }
  PetscCall(HaloSpread(&piece->columns, MPI_UNSIGNED_CHAR, piece->field));
  PetscCall(HaloSpread(&piece->columns, MPIU_INT, piece->index));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, seen, 2 * MOST_FIELDS, MPI_INT, MPI_MAX, fields->comm));
  for (PetscInt f = 0; f < MOST_FIELDS; ++f) {
    piece->in_rows[f]    = (PetscBool)seen[0][f];
    piece->in_columns[f] = (PetscBool)seen[1][f];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IndexRows(const Fields *fields, Piece *piece)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < fields->count; ++f) {
    if (!piece->in_rows[f]) continue;
    PetscCall(LargeMalloc(fields->n[f], &piece->row_of[f]));
    for (PetscInt i = 0; i < fields->n[f]; ++i) piece->row_of[f][i] = -1;
  }
  for (PetscInt r = 0; r < piece->rows.count; ++r)
    piece->row_of[fields->field[piece->row_position[r]]][FieldIndex(fields, piece->row_position[r])] = r;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the two arrays. */
static PetscErrorCode AddPiece(Blocks *blocks, Mat A, PetscInt row_position[], PetscInt column_position[])
{
  Piece      *piece;
  PetscScalar scale;

  PetscFunctionBegin;
  PetscCall(GrowArray(blocks->count + 1, &blocks->capacity, &blocks->pieces));
  piece  = &blocks->pieces[blocks->count++];
  *piece = (Piece){.row_position = row_position, .column_position = column_position};
  PetscCall(MatUnwrapScaled(A, &piece->source, &scale));
  PetscCheck(PetscImaginaryPart(scale) == 0.0, PetscObjectComm((PetscObject)A), PETSC_ERR_SUP,
             "A block of the matrix is complex-valued, and schurc needs real K and V: use another preconditioner");
  piece->scale = PetscRealPart(scale);
  PetscCall(MatGetAsAIJ(piece->source, "The matrix, or a block of it,", &piece->aij));
  PetscCall(RowsGet(piece->aij, &piece->rows));
  PetscCall(LabelColumns(blocks->fields, piece));
  PetscCall(IndexRows(blocks->fields, piece));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The positions of one index set of a nest whose own are `outer`, or the identity if that is NULL. */
static PetscErrorCode Compose(MPI_Comm comm, IS is, PetscInt first, PetscInt end, const PetscInt outer[],
                              PetscInt **positions)
{
  const PetscInt *indices;
  PetscBool       local = PETSC_TRUE;
  PetscInt        n;

  PetscFunctionBegin;
  PetscCall(ISGetLocalSize(is, &n));
  PetscCall(LargeMalloc(n, positions));
  PetscCall(ISGetIndices(is, &indices));
  for (PetscInt i = 0; i < n && local; ++i) {
    local = (PetscBool)(indices[i] >= first && indices[i] < end);
    if (local) (*positions)[i] = outer ? outer[indices[i] - first] : indices[i] - first;
  }
  PetscCall(ISRestoreIndices(is, &indices));
  CheckAll(comm, local, PETSC_ERR_SUP,
           "An index set of the MATNEST lists rows of other ranks: create the nest with NULL index sets, or convert it "
           "to AIJ");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddNest(Blocks *blocks, Mat A, const PetscInt row_position[], const PetscInt column_position[])
{
  PetscInt rows, columns, range[2][2];
  IS      *row_is, *column_is;
  Mat    **parts;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMats(A, &rows, &columns, &parts));
  PetscCall(PetscMalloc2(rows, &row_is, columns, &column_is));
  PetscCall(MatNestGetISs(A, row_is, column_is));
  PetscCall(MatGetOwnershipRange(A, &range[0][0], &range[0][1]));
  PetscCall(MatGetOwnershipRangeColumn(A, &range[1][0], &range[1][1]));
  for (PetscInt i = 0; i < rows; ++i)
    for (PetscInt j = 0; j < columns; ++j) {
      PetscInt *positions[2];
      PetscBool nest;

      if (!parts[i][j]) continue;
      PetscCall(Compose(blocks->fields->comm, row_is[i], range[0][0], range[0][1], row_position, &positions[0]));
      PetscCall(Compose(blocks->fields->comm, column_is[j], range[1][0], range[1][1], column_position, &positions[1]));
      PetscCall(PetscObjectTypeCompare((PetscObject)parts[i][j], MATNEST, &nest));
      PetscCall(nest ? AddNest(blocks, parts[i][j], positions[0], positions[1])
                     : AddPiece(blocks, parts[i][j], positions[0], positions[1]));
      for (int p = 0; nest && p < 2; ++p) PetscCall(PetscFree(positions[p]));
    }
  PetscCall(PetscFree2(row_is, column_is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool BlocksAreWhole(const Blocks *blocks)
{
  for (PetscInt a = 0; a < MOST_FIELDS; ++a)
    for (PetscInt b = 0; b < MOST_FIELDS; ++b) {
      int holders = 0;

      for (PetscInt p = 0; p < blocks->count; ++p)
        holders += blocks->pieces[p].in_rows[a] && blocks->pieces[p].in_columns[b];
      if (holders > 1) return PETSC_FALSE;
    }
  return PETSC_TRUE;
}

PetscErrorCode BlocksCreate(const Fields *fields, Mat A, DM dm, Blocks *blocks)
{
  PetscInt *identity[2];
  PetscBool nest;

  PetscFunctionBegin;
  *blocks = (Blocks){.fields = fields, .dm = dm};
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nest));
  if (nest) PetscCall(AddNest(blocks, A, NULL, NULL));
  if (nest && BlocksAreWhole(blocks)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BlocksDestroy(blocks));
  for (int p = 0; p < 2; ++p) {
    PetscCall(LargeMalloc(fields->rows, &identity[p]));
    for (PetscInt i = 0; i < fields->rows; ++i) identity[p][i] = i;
  }
  PetscCall(AddPiece(blocks, A, identity[0], identity[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlocksDestroy(Blocks *blocks)
{
  PetscFunctionBegin;
  for (; blocks->count; --blocks->count) {
    Piece *piece = &blocks->pieces[blocks->count - 1];

    PetscCall(RowsRestore(&piece->rows));
    PetscCall(MatDestroy(&piece->aij));
    PetscCall(HaloDestroy(&piece->columns));
    PetscCall(PetscFree(piece->row_position));
    PetscCall(PetscFree(piece->column_position));
    for (PetscInt f = 0; f < MOST_FIELDS; ++f) PetscCall(PetscFree(piece->row_of[f]));
    PetscCall(PetscFree(piece->field));
    PetscCall(PetscFree(piece->index));
  }
  PetscCall(PetscFree(blocks->pieces));
  blocks->capacity = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* sum[f] = row i of the piece times `x`, over the columns of field f. Selecting keeps the sums in registers. */
ALWAYS_INLINE void MultiplyRow(const Piece *piece, PetscInt i, const PetscReal x[], PetscReal sum[4])
{
  static const PetscReal unit[MOST_FIELDS][4] = {{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}};

  for (int b = 0; b < piece->rows.blocks; ++b) {
    const RowBlock *block = &piece->rows.block[b];

    PrefetchAhead(block->column + block->start[i]);
    for (PetscInt k = block->start[i], end = block->start[i + 1]; k < end; ++k) {
      const PetscInt  j    = PieceColumn(piece, b, k);
      const PetscReal term = PetscRealPart(block->value[k]) * x[j], *select = unit[piece->field[j]];

      PrefetchAhead(block->value + k);
#pragma omp simd
      for (int f = 0; f < 4; ++f) sum[f] += term * select[f];
    }
  }
}

ALSO_FOR_AVX static void MultiplyRows(const Fields *fields, const Piece *piece, const PetscReal x[],
                                      PetscScalar *y[MOST_FIELDS][MOST_FIELDS])
{
  for (PetscInt i = 0; i < piece->rows.count; ++i) {
    const PetscInt position = piece->row_position[i];
    PetscReal      sum[4]   = {0.0};

    MultiplyRow(piece, i, x, sum);
    for (PetscInt b = 0; b < MOST_FIELDS; ++b)
      if (piece->in_columns[b]) y[fields->field[position]][b][FieldIndex(fields, position)] = piece->scale * sum[b];
  }
}

static PetscErrorCode MultiplyPiece(const Fields *fields, const Piece *piece, const PetscScalar *const x[],
                                    PetscScalar *y[MOST_FIELDS][MOST_FIELDS])
{
  PetscReal *columns;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(piece->columns.size, &columns));
  for (PetscInt j = 0; j < piece->columns.owned; ++j)
    columns[j] = PetscRealPart(x[piece->field[j]][FieldIndex(fields, piece->column_position[j])]);
  PetscCall(HaloSpread(&piece->columns, MPIU_REAL, columns));
  MultiplyRows(fields, piece, columns, y);
  PetscCall(PetscFree(columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlocksMultiply(const Blocks *blocks, const Vec x[], Vec y[MOST_FIELDS][MOST_FIELDS])
{
  const PetscInt     count                         = blocks->fields->count;
  const PetscScalar *in[MOST_FIELDS]               = {NULL};
  PetscScalar       *out[MOST_FIELDS][MOST_FIELDS] = {{NULL}};

  PetscFunctionBegin;
  for (PetscInt b = 0; b < count; ++b) {
    PetscCall(VecGetArrayRead(x[b], &in[b]));
    for (PetscInt a = 0; a < count; ++a) {
      PetscCall(FieldsCreateVec(blocks->fields, a, &y[a][b]));
      PetscCall(VecGetArray(y[a][b], &out[a][b]));
    }
  }
  for (PetscInt p = 0; p < blocks->count; ++p) PetscCall(MultiplyPiece(blocks->fields, &blocks->pieces[p], in, out));
  for (PetscInt b = 0; b < count; ++b) {
    PetscCall(VecRestoreArrayRead(x[b], &in[b]));
    for (PetscInt a = 0; a < count; ++a) PetscCall(VecRestoreArray(y[a][b], &out[a][b]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
