/* One block of the operator as a matrix of its own. */
#include "feaij/feaij.h"
#include "mat/any_vector.h"
#include "mat/csr.h"
#include "pc_schurcomplex/system/blocks.h"
#include "sys/error.h"
#include "sys/vectorize.h"
#include <petscdm.h>

static const Piece *FindPiece(const Blocks *blocks, const BlockRequest *request)
{
  for (PetscInt p = 0; p < blocks->count; ++p)
    if (blocks->pieces[p].in_rows[request->row] && blocks->pieces[p].in_columns[request->column])
      return &blocks->pieces[p];
  return NULL;
}

/* Whether the piece is the block, in the fields' own order. */
static PetscErrorCode IsWholeBlock(const Fields *fields, const Piece *piece, const BlockRequest *request,
                                   PetscBool *whole)
{
  const PetscInt m = fields->n[request->row], n = fields->n[request->column];

  PetscFunctionBegin;
  *whole = (PetscBool)(piece->rows.count == m && piece->columns.owned == n);
  for (PetscInt i = 0; i < m && *whole; ++i)
    *whole = (PetscBool)(piece->row_position[i] == FieldPosition(fields, request->row, i));
  for (PetscInt j = 0; j < n && *whole; ++j)
    *whole = (PetscBool)(piece->column_position[j] == FieldPosition(fields, request->column, j));
  PetscCall(AllOf(fields->comm, whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over the piece's columns: the block's column, or -1. */
static PetscErrorCode MapColumns(const Piece *piece, const BlockRequest *request, PetscInt **target)
{
  PetscFunctionBegin;
  PetscCall(LargeMalloc(piece->columns.size, target));
  for (PetscInt j = 0; j < piece->columns.owned; ++j)
    (*target)[j] = piece->field[j] == request->column &&
                           !(request->fixed_columns && request->fixed_columns[piece->column_position[j]])
                       ? piece->index[j]
                       : -1;
  PetscCall(HaloSpread(&piece->columns, MPIU_INT, *target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The piece's row for each of the block's, and a bound on their entries. */
static size_t MapRows(const Fields *fields, const Piece *piece, const BlockRequest *request, PetscInt source[])
{
  size_t most = (size_t)fields->n[request->row];

  for (PetscInt i = 0; i < fields->n[request->row]; ++i) source[i] = -1;
  for (PetscInt r = 0; r < piece->rows.count; ++r) {
    const PetscInt position = piece->row_position[r];

    if (fields->field[position] != request->row || (request->fixed_rows && request->fixed_rows[position])) continue;
    source[FieldIndex(fields, position)] = r;
    for (int b = 0; b < piece->rows.blocks; ++b)
      most += (size_t)(piece->rows.block[b].start[r + 1] - piece->rows.block[b].start[r]);
  }
  return most;
}

/* The first diagonal entry of a free row, as the rank with the largest has it. */
static PetscErrorCode TypicalDiagonal(const Fields *fields, const Piece *piece, const BlockRequest *request,
                                      const PetscInt source[], const PetscInt target[], PetscReal *typical)
{
  const RowBlock *block = &piece->rows.block[0];

  PetscFunctionBegin;
  *typical = 0.0;
  for (PetscInt i = 0; i < fields->n[request->row] && *typical == 0.0; ++i) {
    if (source[i] < 0) continue;
    for (PetscInt k = block->start[source[i]]; k < block->start[source[i] + 1]; ++k)
      if (target[block->column[k]] == fields->first[request->row] + i)
        *typical = PetscAbsScalar(request->factor * piece->scale * block->value[k]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, typical, 1, MPIU_REAL, MPI_MAX, fields->comm));
  if (*typical == 0.0) *typical = 1.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stored zeros are dropped, but a square block keeps a diagonal. Every entry is written, and counted only if it is
   wanted, since a branch could not be predicted. The piece's own columns are the block's own. */
static void CopyRow(const Piece *piece, PetscInt r, const PetscInt target[], PetscReal factor, PetscInt diagonal,
                    CSR *csr)
{
  PetscInt has_diagonal = diagonal < 0;

  for (int b = 0; b < piece->rows.blocks; ++b) {
    const RowBlock  from = piece->rows.block[b];
    const PetscInt *map = target + (b ? piece->columns.owned : 0), first = b ? 0 : csr->first_column;
    CSRBlock        to = csr->block[b];

    PrefetchAhead(from.column + from.start[r]);
    for (PetscInt k = from.start[r], end = from.start[r + 1]; k < end; ++k) {
      const PetscInt column = map[from.column[k]], wanted = (column >= 0) & (from.value[k] != 0.0);

      PrefetchAhead(from.value + k);
      to.column[to.end] = column - first;
      to.value[to.end]  = factor * from.value[k];
      to.end += wanted;
      has_diagonal |= wanted & (column == diagonal);
    }
    csr->block[b].end = to.end;
  }
  if (!has_diagonal) CSRAdd(csr, diagonal, 0.0);
}

static PetscErrorCode CopyEntries(const Fields *fields, const Piece *piece, const BlockRequest *request, Mat *block)
{
  const PetscInt rows = fields->n[request->row], first = fields->first[request->row];
  PetscInt      *source, *target;
  PetscReal      typical = 0.0;
  CSR           *csr;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(rows, &source));
  PetscCall(MapColumns(piece, request, &target));
  PetscCall(CSRCreate(fields->comm, rows, fields->n[request->column], MapRows(fields, piece, request, source), &csr));
  if (request->square) PetscCall(TypicalDiagonal(fields, piece, request, source, target, &typical));
  for (PetscInt i = 0; i < rows; ++i) {
    if (source[i] >= 0)
      CopyRow(piece, source[i], target, request->factor * piece->scale, request->square ? first + i : -1, csr);
    else if (request->square) CSRAdd(csr, first + i, typical);
    PetscCall(CSREndRow(csr));
  }
  PetscCall(CSRFinish(csr, block));
  PetscCall(PetscFree(source));
  PetscCall(PetscFree(target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NumberInField(const Fields *fields, PetscInt f, const PetscInt position[], const Halo *halo,
                                    PetscInt number[])
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < halo->owned; ++i)
    number[i] = fields->field[position[i]] == f ? fields->first[f] + FieldIndex(fields, position[i]) : -1;
  PetscCall(HaloSpread(halo, MPIU_INT, number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Their scale may differ from the block's, which whoever uses elements must find out anyway. */
static PetscErrorCode PassElements(const Blocks *blocks, const Piece *piece, const BlockRequest *request, Mat block)
{
  const Fields *fields = blocks->fields;
  Elements     *parent, *elements;
  PetscInt     *row, *column;
  Halo          halo;
  PetscBool     square = (PetscBool)(piece->rows.count == piece->columns.owned);
  DM            dm;

  PetscFunctionBegin;
  PetscCall(MatGetDM(piece->source, &dm));
  PetscCall(MatGetElements(piece->source, &parent));
  PetscCall(AllOf(fields->comm, &square));
  if (parent && square) {
    PetscCall(ElementsLocate(parent, dm));
    PetscCall(HaloCreate(fields->comm, parent->owned, parent->ghost_count, parent->ghosts, &halo));
    PetscCall(PetscMalloc2(halo.size, &row, halo.size, &column));
    PetscCall(NumberInField(fields, request->row, piece->row_position, &halo, row));
    PetscCall(NumberInField(fields, request->column, piece->column_position, &halo, column));
    PetscCall(ElementsExtract(parent, row, column, fields->first[request->row], fields->n[request->row], &elements));
    PetscCall(PetscFree2(row, column));
    PetscCall(HaloDestroy(&halo));
  } else PetscCall(ElementsCreate(&elements));
  if (dm || blocks->dm) PetscCall(DMGetDimension(dm ? dm : blocks->dm, &elements->dimension));
  PetscCall(MatSetElements(block, elements));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the user's matrix if it is the whole block; else from the field's index set, where PCFIELDSPLIT looks too. */
static PetscErrorCode PassPhysics(const Fields *fields, const Piece *piece, const BlockRequest *request,
                                  PetscBool whole, Mat block)
{
  const IS    is    = fields->split.is[request->column];
  PetscObject modes = NULL;
  PetscInt    block_size;
  PetscBool   divides;

  PetscFunctionBegin;
  PetscCall(whole ? MatGetBlockSize(piece->source, &block_size)
                  : FieldsGetComponents(fields, request->column, &block_size));
  divides = (PetscBool)(fields->n[request->row] % block_size == 0);
  PetscCall(AllOf(fields->comm, &divides));
  if (block_size > 1 && divides) PetscCall(MatSetBlockSize(block, block_size));
  if (!fields->move) PetscCall(PetscObjectQuery((PetscObject)is, "nearnullspace", &modes));
  if (modes) PetscCall(MatSetNearNullSpace(block, (MatNullSpace)modes));
  if (whole) PetscCall(MatPassNearNullSpace(piece->source, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The piece as it stands; or NULL if its AIJ copy lacks the elements that the user's matrix has. A MATIS serves for the
   sake of its subdomains. */
static PetscErrorCode Borrow(const Piece *piece, PetscBool square, Mat *block)
{
  Elements *elements;
  PetscBool subdomains;
  VecType   vectors;

  PetscFunctionBegin;
  PetscCall(MatGetElements(piece->source, &elements));
  PetscCall(PetscObjectTypeCompare((PetscObject)piece->source, MATIS, &subdomains));
  PetscCall(MatFindVecType(piece->source, &vectors));
  if (square && subdomains && IsOrdinaryVecType(vectors)) *block = piece->source;
  else *block = square && elements && piece->aij != piece->source ? NULL : piece->aij;
  PetscCall(PetscObjectReference((PetscObject)*block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlocksExtract(const Blocks *blocks, const BlockRequest *request, Mat *block)
{
  const Piece *piece = FindPiece(blocks, request);
  PetscBool    whole;

  PetscFunctionBegin;
  PetscCheck(piece, blocks->fields->comm, PETSC_ERR_PLIB, "Block (%" PetscInt_FMT ", %" PetscInt_FMT ") is absent",
             request->row, request->column);
  PetscCall(IsWholeBlock(blocks->fields, piece, request, &whole));
  if (whole && !request->fixed_rows && request->factor * piece->scale == 1.0) {
    PetscCall(Borrow(piece, request->square, block));
    if (*block) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CopyEntries(blocks->fields, piece, request, block));
  if (!request->square) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PassElements(blocks, piece, request, *block));
  PetscCall(PassPhysics(blocks->fields, piece, request, whole, *block));
  PetscFunctionReturn(PETSC_SUCCESS);
}
