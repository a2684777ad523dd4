/* Hands blocks to the solvers, copying only what must be. */
#include "pc_schurcomplex/kkt/blocks/blocks.h"
#include "feaij/feaij.h"
#include "mat/as_aij.h"
#include "mat/any_vector.h"
#include "sys/error.h"

#include <petscdm.h>

static PetscBool IsOne(PetscReal factor)
{
  return (PetscBool)(fabs(factor - 1.0) <= 4 * PETSC_MACHINE_EPSILON);
}

/* The fixed rows get the first free diagonal entry that is not zero, as the rank with the largest has it. */
static PetscErrorCode FillFixedRows(const Blocks *blocks, const Block *block, Mat matrix)
{
  const char  *fixed   = blocks->fixed_column[block->column];
  PetscReal    typical = 0.0;
  PetscScalar *values[2];
  Rows         rows;

  PetscFunctionBegin;
  if (!fixed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RowsEdit(matrix, &rows, values));
  for (PetscInt i = 0; i < rows.count && typical == 0.0; ++i)
    for (PetscInt k = rows.block[0].start[i]; !fixed[i] && k < rows.block[0].start[i + 1]; ++k)
      if (rows.block[0].column[k] == i) typical = PetscAbsScalar(values[0][k]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &typical, 1, MPIU_REAL, MPI_MAX, blocks->layout->comm));
  for (PetscInt i = 0; i < rows.count; ++i)
    for (PetscInt k = rows.block[0].start[i]; fixed[i] && k < rows.block[0].start[i + 1]; ++k)
      if (rows.block[0].column[k] == i) values[0][k] = typical > 0.0 ? typical : 1.0;
  PetscCall(RowsEndEdit(matrix, &rows, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Over a halo of the piece's unknowns: the global number in field f of each one's row, or of its column; or -1. */
static PetscErrorCode NumberInField(const Layout *layout, const Piece *piece, PetscInt f, PetscBool rows,
                                    const Halo *halo, PetscInt number[])
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < halo->owned; ++j)
    number[j] = piece->is_block                                ? layout->first[f] + j
                : !rows && LabelField(piece->label[0][j]) == f ? layout->first[f] + LabelIndex(piece->label[0][j])
                                                               : -1;
  for (PetscInt i = 0; rows && !piece->is_block && i < layout->n[f]; ++i)
    if (PieceRow(layout, piece, f, i) >= 0) number[PieceRow(layout, piece, f, i)] = layout->first[f] + i;
  PetscCall(HaloSpread(halo, MPIU_INT, number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Their scale may differ from the block's, which whoever uses elements must find out anyway. */
static PetscErrorCode PassElements(const Blocks *blocks, const Block *block, const Piece *piece, Mat matrix)
{
  const Layout *layout = blocks->layout;
  Elements     *parent, *elements;
  PetscInt     *row, *column;
  Halo          halo;
  PetscBool     square = (PetscBool)(piece->rows.count == piece->rows.owned_columns);
  DM            dm;

  PetscFunctionBegin;
  PetscCall(MatGetDM(piece->source, &dm));
  PetscCall(MatGetElements(piece->source, &parent));
  PetscCall(AllOf(layout->comm, &square));
  if (parent && square) {
    PetscCall(ElementsLocate(parent, dm));
    PetscCall(HaloCreate(layout->comm, parent->owned, parent->ghost_count, parent->ghosts, &halo));
    PetscCall(PetscMalloc2(halo.size, &row, halo.size, &column));
    PetscCall(NumberInField(layout, piece, block->row, PETSC_TRUE, &halo, row));
    PetscCall(NumberInField(layout, piece, block->column, PETSC_FALSE, &halo, column));
    PetscCall(ElementsExtract(parent, row, column, layout->first[block->row], layout->n[block->row], &elements));
    PetscCall(PetscFree2(row, column));
    PetscCall(HaloDestroy(&halo));
  } else PetscCall(ElementsCreate(&elements));
  if (dm || blocks->dm) PetscCall(DMGetDimension(dm ? dm : blocks->dm, &elements->dimension));
  PetscCall(MatSetElements(matrix, elements));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the user's matrix if it is the whole block; else from the field's index set, where PCFIELDSPLIT looks too. */
static PetscErrorCode PassPhysics(const Layout *layout, const Block *block, const Piece *piece, Mat matrix)
{
  PetscObject modes = NULL;
  PetscInt    block_size;
  PetscBool   divides;

  PetscFunctionBegin;
  PetscCall(piece->is_block ? MatGetBlockSize(piece->source, &block_size)
                            : LayoutGetComponents(layout, block->column, &block_size));
  divides = (PetscBool)(layout->n[block->row] % block_size == 0);
  PetscCall(AllOf(layout->comm, &divides));
  if (block_size > 1 && divides) PetscCall(MatSetBlockSize(matrix, block_size));
  if (!layout->move) PetscCall(PetscObjectQuery((PetscObject)layout->split.is[block->column], "nearnullspace", &modes));
  if (modes) PetscCall(MatSetNearNullSpace(matrix, (MatNullSpace)modes));
  if (piece->is_block) PetscCall(MatPassNearNullSpace(piece->source, matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The diagonal entries that the user gave the fixed unknowns may have any size. That is harmless in a system of just K
   and V, but others take their scales from the blocks' traces. */
static PetscBool CanBorrow(const Blocks *blocks, const Block *block, PetscReal factor)
{
  const Piece *piece = blocks->reader.piece[block->row][block->column];
  int          present, originals;

  if (!piece->is_block || !IsOne(factor * piece->scale)) return PETSC_FALSE;
  BlocksCount(blocks, &present, &originals);
  return (PetscBool)(!blocks->boundary->total || (originals == 2 && block->original &&
                                                  block->original->matrix == piece->aij && block->original->is_apart));
}

/* A copy that no solver has yet is scaled in place. */
PetscErrorCode BlocksTake(Blocks *blocks, Block *block, PetscReal factor, PetscBool square, Mat *matrix)
{
  const Piece *piece  = blocks->reader.piece[block->row][block->column];
  Block       *holder = piece->is_block || !block->original ? block : block->original;
  PetscBool    isolated, is_new = (PetscBool)!holder->is_taken;
  PetscReal    scale;

  PetscFunctionBegin;
  if (CanBorrow(blocks, block, factor)) {
    PetscCall(PetscObjectReference((PetscObject)piece->aij));
    *matrix = piece->aij;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (holder->copy_unit == 0.0) {
    Block cleared;

    PetscCall(BlocksCopy(blocks, holder, 1.0 / factor));
    cleared = *holder;
    PetscCall(BlocksClearFixed(blocks, &cleared, PETSC_TRUE, &isolated));
  }
  scale = factor * holder->copy_unit * (holder == block ? 1.0 : block->multiple);
  if (is_new || IsOne(scale)) {
    *matrix = holder->copy.matrix;
    PetscCall(PetscObjectReference((PetscObject)*matrix));
  } else PetscCall(MatDuplicate(holder->copy.matrix, MAT_COPY_VALUES, matrix));
  if (!IsOne(scale)) {
    PetscCall(MatScale(*matrix, scale));
    if (is_new) holder->copy_unit /= scale;
    if (holder->matrix == *matrix) holder->unit = holder->copy_unit;
    is_new = PETSC_TRUE;
  }
  holder->is_taken = PETSC_TRUE;
  if (square) PetscCall(FillFixedRows(blocks, block, *matrix));
  if (square && is_new) PetscCall(PassElements(blocks, block, piece, *matrix));
  if (square && is_new) PetscCall(PassPhysics(blocks->layout, block, piece, *matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlocksPreferSource(const Blocks *blocks, Mat *matrix)
{
  const Piece *piece = blocks->reader.pieces, *end = piece + blocks->reader.leaves.count;
  VecType      vectors;

  PetscFunctionBegin;
  while (piece < end && piece->aij != *matrix) ++piece;
  if (piece == end) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatFindVecType(piece->source, &vectors));
  if (!IsOrdinaryVecType(vectors)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectReference((PetscObject)piece->source));
  PetscCall(MatDestroy(matrix));
  *matrix = piece->source;
  PetscFunctionReturn(PETSC_SUCCESS);
}
