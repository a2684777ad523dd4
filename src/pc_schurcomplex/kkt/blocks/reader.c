#include "pc_schurcomplex/kkt/blocks/reader.h"
#include "mat/as_aij.h"
#include "mat/scaled.h"
#include "sys/error.h"
#include "sys/memory.h"
#include "sys/vectorize.h"

/* The labels of the operator's local rows; or of those that an index set lists. */
static PetscErrorCode CreateLabels(const Layout *layout, IS is, PetscInt **labels)
{
  const PetscInt *rows;
  PetscInt        n, first_row, *all;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(layout->rows, &all));
  for (PetscInt f = 0; f < layout->count; ++f) {
    const PetscInt count = layout->n[f], run = layout->run[f], stride = layout->stride,
                   *scattered = layout->scattered[f];

    for (PetscInt i = 0; i < count; ++i) all[run < 0 ? scattered[i] : run + stride * i] = Label(f, i);
  }
  *labels = all;
  if (!is) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOwnershipRange(layout->A, &first_row, NULL));
  PetscCall(ISGetLocalSize(is, &n));
  PetscCall(LargeMalloc(n, labels));
  PetscCall(ISGetIndices(is, &rows));
  for (PetscInt k = 0; k < n; ++k) (*labels)[k] = all[rows[k] - first_row];
  PetscCall(ISRestoreIndices(is, &rows));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Labels the columns of a piece that is not one block, and says which fields it has in its rows and in its columns. */
static PetscErrorCode MapPiece(const Layout *layout, Piece *piece, int has[2][ROLES])
{
  PetscInt *row_label;

  PetscFunctionBegin;
  PetscCall(CreateLabels(layout, piece->leaf->columns, &piece->label[0]));
  for (PetscInt f = 0; f < layout->count; ++f) has[0][f] = has[1][f] = !piece->leaf->rows;
  if (!piece->leaf->rows) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateLabels(layout, piece->leaf->rows, &row_label));
  for (PetscInt f = 0; f < layout->count; ++f) {
    PetscCall(LargeMalloc(layout->n[f], &piece->row_of[f]));
    for (PetscInt i = 0; i < layout->n[f]; ++i) piece->row_of[f][i] = -1;
  }
  for (PetscInt r = 0; r < piece->rows.count; ++r) {
    piece->row_of[LabelField(row_label[r])][LabelIndex(row_label[r])] = r;
    has[0][LabelField(row_label[r])]                                  = 1;
  }
  for (PetscInt j = 0; j < piece->rows.owned_columns; ++j) has[1][LabelField(piece->label[0][j])] = 1;
  PetscCall(PetscFree(row_label));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, has, 2 * ROLES, MPI_INT, MPI_MAX, layout->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix that serves several blocks is converted once. Clears `apart` if another piece has a share in its blocks. */
static PetscErrorCode OpenPiece(Reader *reader, Piece *piece, PetscBool *apart)
{
  const Leaf  *leaf          = piece->leaf;
  const Piece *same          = reader->pieces;
  int          has[2][ROLES] = {{0}};
  char        *name          = piece->name;
  PetscScalar  scale;

  PetscFunctionBegin;
  piece->is_block = (PetscBool)(leaf->row_field >= 0 && leaf->column_field >= 0);
  PetscCall(PetscStrncpy(name, leaf->rows ? "A block of the matrix" : "The matrix", sizeof(piece->name)));
  if (piece->is_block)
    PetscCall(PetscSNPrintf(name, sizeof(piece->name), "Block (%d,%d) of the matrix", (int)leaf->row_field,
                            (int)leaf->column_field));
  PetscCall(MatUnwrapScaled(leaf->matrix, &piece->source, &scale));
  PetscCheck(PetscImaginaryPart(scale) == 0.0, reader->layout->comm, PETSC_ERR_SUP,
             "%s is complex-valued, and schurc needs real K and V: use another preconditioner", name);
  piece->scale = PetscRealPart(scale);
  while (same->source != piece->source) ++same;
  PetscCall(
      (piece->is_block ? MatGetWithRows : MatGetAsAIJ)(same == piece ? piece->source : same->aij, name, &piece->aij));
  if (same == piece) PetscCall(MatCheckReal(piece->aij, name));
  PetscCall(RowsOpen(piece->aij, &piece->rows));
  PetscCall(RowsCountEntries(piece->aij, &piece->rows, &piece->entries));
  if (piece->is_block) has[0][leaf->row_field] = has[1][leaf->column_field] = 1;
  else PetscCall(MapPiece(reader->layout, piece, has));
  for (PetscInt a = 0; a < ROLES; ++a)
    for (PetscInt b = 0; b < ROLES; ++b) {
      if (!has[0][a] || !has[1][b]) continue;
      if (reader->piece[a][b]) *apart = PETSC_FALSE;
      reader->piece[a][b] = piece;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An unknown of another rank. */
typedef struct {
  PetscInt field, index;
} Ghost;

static PetscErrorCode IdentifyGhosts(const Layout *layout, const Piece *piece, Ghost ghosts[])
{
  const Rows *rows = &piece->rows;
  Ghost      *own;
  Halo        columns;

  PetscFunctionBegin;
  for (PetscInt g = 0; piece->is_block && g < rows->ghost_count; ++g)
    ghosts[g] = (Ghost){piece->leaf->column_field, rows->ghosts[g]};
  if (piece->is_block || rows->blocks < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LargeMalloc(rows->owned_columns, &own));
  for (PetscInt j = 0; j < rows->owned_columns; ++j) {
    const PetscInt f = LabelField(piece->label[0][j]);

    own[j] = (Ghost){f, layout->first[f] + LabelIndex(piece->label[0][j])};
  }
  PetscCall(MatCreateColumnHalo(piece->aij, &columns));
  PetscCall(HaloFetch(&columns, MPIU_2INT, own, ghosts));
  PetscCall(HaloDestroy(&columns));
  PetscCall(PetscFree(own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each field the ghosts of all the pieces, in ascending order. Fields that share their nodes get the same ones,
 * so that their blocks can be compared. */
static PetscErrorCode LabelGhosts(Reader *reader)
{
  const Layout *layout = reader->layout;
  Piece *const  end    = reader->pieces + reader->leaves.count;
  PetscInt      total  = 0, *list;
  Ghost        *ghosts, *next;

  PetscFunctionBegin;
  for (const Piece *piece = reader->pieces; piece < end; ++piece) total += piece->rows.ghost_count;
  PetscCall(PetscMalloc2(total + 1, &ghosts, total + 1, &list));
  next = ghosts;
  for (const Piece *piece = reader->pieces; piece < end; next += piece++->rows.ghost_count)
    PetscCall(IdentifyGhosts(layout, piece, next));
  for (PetscInt f = 0; f < layout->count; ++f) {
    PetscInt count = 0;

    for (PetscInt g = 0; g < total; ++g)
      if (layout->N[ghosts[g].field] == layout->N[f]) list[count++] = ghosts[g].index;
    PetscCall(PetscSortRemoveDupsInt(&count, list));
    PetscCall(HaloCreate(layout->comm, layout->n[f], count, list, &reader->columns[f]));
  }
  next = ghosts;
  for (Piece *piece = reader->pieces; piece < end; ++piece) {
    PetscCall(PetscMalloc1(piece->rows.ghost_count, &piece->label[1]));
    for (PetscInt g = 0, k; g < piece->rows.ghost_count; ++g, ++next) {
      const Halo *halo = &reader->columns[next->field];

      PetscCall(PetscFindInt(next->index, halo->size - halo->owned, halo->ghosts, &k));
      piece->label[1][g] = Label(next->field, halo->owned + k);
    }
  }
  PetscCall(PetscFree2(ghosts, list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nest that cuts through a block is read as one matrix. */
PetscErrorCode ReaderCreate(const Layout *layout, Mat A, Reader *reader)
{
  PetscBool apart = PETSC_TRUE;
  Mat       aij;

  PetscFunctionBegin;
  *reader = (Reader){.layout = layout};
  PetscCall(LeavesCreate(layout, A, &reader->leaves));
  PetscCall(PetscCalloc1(reader->leaves.count, &reader->pieces));
  for (PetscInt p = 0; p < reader->leaves.count; ++p) {
    reader->pieces[p].leaf = &reader->leaves.leaf[p];
    PetscCall(OpenPiece(reader, &reader->pieces[p], &apart));
  }
  if (apart) {
    PetscCall(LabelGhosts(reader));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ReaderDestroy(reader));
  PetscCall(MatGetAsAIJ(A, "A block of the matrix", &aij));
  PetscCall(ReaderCreate(layout, aij, reader));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReaderDestroy(Reader *reader)
{
  PetscFunctionBegin;
  for (PetscInt p = 0; reader->pieces && p < reader->leaves.count; ++p) {
    Piece *piece = &reader->pieces[p];

    PetscCall(RowsRestore(&piece->rows));
    PetscCall(MatDestroy(&piece->aij));
    for (PetscInt f = 0; f < ROLES; ++f) PetscCall(PetscFree(piece->row_of[f]));
    for (int part = 0; part < 2; ++part) PetscCall(PetscFree(piece->label[part]));
  }
  for (PetscInt f = 0; f < ROLES; ++f) {
    PetscCall(HaloDestroy(&reader->columns[f]));
    PetscCall(RowBufferDestroy(&reader->buffer[f]));
  }
  PetscCall(PetscFree(reader->pieces));
  PetscCall(LeavesDestroy(&reader->leaves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t CountEntries(const Layout *layout, const Piece *piece, PetscInt a, PetscInt first, PetscInt count)
{
  size_t entries = 0;

  for (const RowBlock *block = piece->rows.block; block < piece->rows.block + piece->rows.blocks; ++block)
    for (PetscInt i = first; i < first + count; ++i) {
      const PetscInt r = PieceRow(layout, piece, a, i);

      if (r >= 0) entries += (size_t)(block->start[r + 1] - block->start[r]);
    }
  return entries;
}

size_t ReaderCountEntries(const Reader *reader, PetscInt a, PetscInt b)
{
  const Piece *piece = reader->piece[a][b];

  return !piece            ? 0
         : piece->is_block ? piece->entries
                           : CountEntries(reader->layout, piece, a, 0, reader->layout->n[a]);
}

/* Appends row r to the blocks, each of which has its `next` free place in the buffer. Without labels all goes to
   `field`. The fields follow a rule within most rows, so branches are faster than an index. */
ALWAYS_INLINE void SortRow(const RowBlock block, PetscInt r, const PetscInt label[], PetscInt field, ptrdiff_t ahead,
                           PetscInt column[], PetscScalar value[], size_t next[ROLES])
{
  const size_t begin = (size_t)block.start[r], end = (size_t)block.start[r + 1];

  for (size_t k = begin; k < end; k += 8) {
    __builtin_prefetch(block.value + k + ahead);
    __builtin_prefetch(block.column + k + ahead);
  }
  for (size_t k = begin; k < end; ++k) {
    const PetscInt    mark  = label ? label[block.column[k]] : Label(field, block.column[k]);
    const PetscScalar entry = block.value[k];

    if (LabelField(mark) == 0) {
      column[next[0]]  = LabelIndex(mark);
      value[next[0]++] = entry;
    } else if (LabelField(mark) == 1) {
      column[next[1]]  = LabelIndex(mark);
      value[next[1]++] = entry;
    } else {
      column[next[2]]  = LabelIndex(mark);
      value[next[2]++] = entry;
    }
  }
}

/* Each block has `room` entries of the buffer. */
static void SortRows(const Reader *reader, const Piece *piece, PetscInt a, PetscInt first, PetscInt count, size_t room)
{
  const RowBuffer buffer = reader->buffer[a];
  const RowBlock  own = piece->rows.block[0], other = piece->rows.block[1];
  const PetscInt *label = piece->label[0];
  PetscInt       *start[ROLES], rows[CHUNK] = {0};
  size_t          next[ROLES] = {0, room, 2 * room};
  ptrdiff_t       ahead       = 0; /* from an entry to its like in the next chunk, where the numbering is regular */

  for (PetscInt b = 0; b < ROLES; ++b)
    start[b] = buffer.start + (reader->piece[a][b] == piece ? b : ROLES) * (count + 1);
  for (PetscInt i = 0; i < count; ++i) rows[i] = PieceRow(reader->layout, piece, a, first + i);
  if (count > 0 && rows[0] >= 0 && rows[count - 1] >= 0) ahead = own.start[rows[count - 1]] - own.start[rows[0]];
  for (PetscInt i = 0; i < count; ++i) {
    if (rows[i] >= 0 && !label)
      SortRow(own, rows[i], NULL, piece->leaf->column_field, ahead, buffer.column, buffer.value, next);
    else if (rows[i] >= 0) SortRow(own, rows[i], label, 0, ahead, buffer.column, buffer.value, next);
    if (rows[i] >= 0 && piece->rows.ghost_count)
      SortRow(other, rows[i], piece->label[1], 0, ahead, buffer.column, buffer.value, next);
    for (size_t b = 0; b < ROLES; ++b) start[b][i + 1] = (PetscInt)(next[b] - b * room);
  }
}

/* Rows of a whole block that have no ghosts stay where they are. */
static PetscBool StayInPlace(const Piece *piece, PetscInt first, PetscInt count)
{
  const PetscInt *ghosts = piece->rows.block[1].start, r = first - piece->rows.first;

  return (PetscBool)(piece->is_block && (!piece->rows.ghost_count || ghosts[r] == ghosts[r + count]));
}

PetscErrorCode ReaderGetRows(Reader *reader, PetscInt a, PetscInt first, PetscInt count, RowBlock rows[ROLES])
{
  Piece *const *piece  = reader->piece[a];
  RowBuffer    *buffer = &reader->buffer[a];
  PetscBool     sorts[ROLES];
  size_t        room = 1;

  PetscFunctionBegin;
  for (PetscInt b = 0; b < ROLES; ++b) {
    if (piece[b]) PetscCall(RowsLoad(&piece[b]->rows, first, count));
    sorts[b] = (PetscBool)(piece[b] && !StayInPlace(piece[b], first, count));
    for (PetscInt c = 0; c < b; ++c) sorts[b] = (PetscBool)(sorts[b] && piece[c] != piece[b]);
    if (sorts[b]) room += CountEntries(reader->layout, piece[b], a, first, count);
  }
  PetscCall(RowBufferGrow((size_t)(ROLES + 1) * (size_t)(count + 1), ROLES * room, buffer));
  PetscCall(PetscArrayzero(buffer->start, ROLES * (count + 1)));
  for (PetscInt b = 0; b < ROLES; ++b) {
    if (sorts[b]) SortRows(reader, piece[b], a, first, count, room);
    rows[b] = (RowBlock){NULL, buffer->start + b * (count + 1), buffer->column + (size_t)b * room,
                         buffer->value + (size_t)b * room};
    if (!piece[b] || !StayInPlace(piece[b], first, count)) continue;
    rows[b] = piece[b]->rows.block[0];
    rows[b].start += first - piece[b]->rows.first;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
