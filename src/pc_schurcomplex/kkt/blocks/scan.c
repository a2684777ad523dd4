/* The one pass over the operator's entries. */
#include "pc_schurcomplex/kkt/blocks/blocks.h"
#include "mat/probe.h"
#include "sys/error.h"
#include "sys/events.h"
#include "sys/vectorize.h"

/* Whether each entry is that multiple of the other's, to rounding. */
ALSO_FOR_AVX static PetscBool EntriesAgree(PetscInt count, const PetscScalar values[], PetscReal factor,
                                           const PetscScalar others[])
{
  PetscReal misses = 0.0;

#pragma omp simd reduction(+ : misses)
  for (PetscInt k = 0; k < count; ++k) {
    const PetscReal value = PetscRealPart(values[k]), expected = factor * PetscRealPart(others[k]);

    misses += islessequal(fabs(value - expected), ROUNDING_MISMATCH * fabs(expected)) ? 0.0 : 1.0;
  }
  return (PetscBool)(misses == 0.0);
}

ALSO_FOR_AVX static void ScaleSizes(const RowSizes *restrict from, PetscReal multiple, RowSizes *restrict to)
{
#pragma omp simd
  for (PetscInt i = 0; i < CHUNK; ++i) {
    to->at_node[i] = multiple * from->at_node[i];
    to->beside[i]  = fabs(multiple) * from->beside[i];
    to->sum[i]     = multiple * from->sum[i];
    to->weight[i]  = fabs(multiple) * from->weight[i];
  }
}

/* A row that is as guessed has its sizes from the original's. Most often whole chunks are, entry by entry. */
static void CompareWithOriginal(Blocks *blocks, const Block *block, unsigned short broken[])
{
  Chunk          *chunk = blocks->chunk;
  const PetscInt  a = block->row, b = block->column, count = chunk->count[a];
  const RowBlock *rows = &chunk->rows[a][b], *others = &chunk->rows[block->original->row][block->original->column];
  const PetscReal factor = RawMultiple(blocks, block), scale = fabs(ReaderScale(&blocks->reader, a, b));
  RowSizes       *sizes = &chunk->sizes[a][b];

  ScaleSizes(&chunk->sizes[block->original->row][block->original->column], block->multiple, sizes);
  if (!count ||
      (IsUsersMatrix(blocks, block) &&
       blocks->reader.piece[a][b]->aij == blocks->reader.piece[block->original->row][block->original->column]->aij))
    return;
  if (HaveSameColumns(rows, others, count) &&
      EntriesAgree(rows->start[count] - rows->start[0], rows->value + rows->start[0], factor,
                   others->value + others->start[0]))
    return;
  for (PetscInt i = 0; i < count; ++i) {
    const PetscReal difference = scale * ChunkRowDifference(chunk, rows, factor, others, i, NULL);

    if (difference <= ROUNDING_MISMATCH * sizes->weight[i]) continue;
    if (difference <= EXACT_MISMATCH * sizes->weight[i]) blocks->is_exact = PETSC_FALSE;
    else {
      broken[i] |= (unsigned short)(1U << (a * ROLES + b));
      ChunkMeasure(chunk, a, b, i, i + 1);
    }
  }
}

/* The sizes of a block that stores nothing here, or only zeros, stay zero from one chunk to the next. */
static void CompareWithZero(Blocks *blocks, const Block *block, PetscBool *is_clear, unsigned short broken[])
{
  Chunk             *chunk = blocks->chunk;
  const PetscInt     a = block->row, b = block->column, count = chunk->count[a];
  const RowBlock    *rows   = &chunk->rows[a][b];
  const PetscScalar *values = rows->value + rows->start[0];

  if (EntriesAgree(rows->start[count] - rows->start[0], values, 0.0, values)) {
    if (!*is_clear) memset(&chunk->sizes[a][b], 0, sizeof(RowSizes));
    *is_clear = PETSC_TRUE;
    return;
  }
  *is_clear = PETSC_FALSE;
  ChunkMeasure(chunk, a, b, 0, count);
  for (PetscInt i = 0; i < count; ++i)
    if (chunk->sizes[a][b].weight[i] != 0.0) broken[i] |= (unsigned short)(1U << (a * ROLES + b));
}

/* What lasts from one chunk to the next. */
typedef struct {
  PetscBool copies[ROLES * ROLES], is_clear[ROLES * ROLES];
  FieldSums sums[ROLES];
} Scan;

static PetscErrorCode CopyChunk(Blocks *blocks, Block *block)
{
  const Chunk   *chunk = blocks->chunk;
  const PetscInt a = block->row, b = block->column;

  return CopyRows(&block->copy, &chunk->rows[a][b], chunk->first[a], chunk->count[a],
                  ReaderScale(&blocks->reader, a, b) / block->copy_unit);
}

static PetscErrorCode ScanChunk(Blocks *blocks, PetscInt first, Scan *scan)
{
  const int present = (int)blocks->layout->count * ROLES;
  Chunk    *chunk   = blocks->chunk;

  PetscFunctionBegin;
  memset(blocks->broken + first, 0, CHUNK * sizeof(*blocks->broken));
  for (PetscInt a = 0; a < blocks->layout->count; ++a) PetscCall(ChunkRead(chunk, a, first, CHUNK));
  for (int k = 0; k < present; ++k) {
    Block *block = BlockAt(blocks, k);

    if (block->original == block) ChunkMeasure(chunk, block->row, block->column, 0, chunk->count[block->row]);
    if (scan->copies[k] && chunk->count[block->row]) PetscCall(CopyChunk(blocks, block));
  }
  for (int k = 0; k < present; ++k) {
    const Block *block = BlockAt(blocks, k);

    if (!block->original) CompareWithZero(blocks, block, &scan->is_clear[k], blocks->broken + first);
    else if (block->original != block) CompareWithOriginal(blocks, block, blocks->broken + first);
  }
  for (PetscInt a = 0; a < blocks->layout->count; ++a) {
    const Block *row = blocks->block[a];

    ChunkClassify(chunk, a, (PetscReal[]){row[0].least, row[1].least, row[2].least}, &scan->sums[a]);
    memcpy(blocks->kind[a] + chunk->first[a], chunk->kind[a], CHUNK);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NaN and Inf reach the sums from any row. */
static PetscErrorCode FinishSums(Blocks *blocks, Scan *scan)
{
  const Reader *reader = &blocks->reader;
  PetscReal     all    = 0.0;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < ROLES; ++a) {
    BlockSums sums[ROLES];

    PetscCall(FieldSumsFinish(blocks->layout->comm, &scan->sums[a], sums));
    for (PetscInt b = 0; b < ROLES; ++b) {
      blocks->block[a][b].sums = sums[b];
      all += scan->sums[a].coupled[b].weight + scan->sums[a].other[b].weight;
    }
  }
  for (PetscInt p = 0; PetscIsInfOrNanReal(all) && p < reader->leaves.count; ++p)
    PetscCall(MatCheckFinite(reader->pieces[p].aij, reader->pieces[p].name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlocksScan(Blocks *blocks, PetscBool copy)
{
  Scan     scan       = {0};
  Mat      first_copy = NULL;
  PetscInt most       = 0;

  PetscFunctionBegin;
  blocks->is_exact = PETSC_TRUE;
  for (int k = 0; k < ROLES * ROLES; ++k) {
    Block *block = BlockAt(blocks, k);

    PetscCall(MatDestroy(&block->matrix));
    scan.copies[k]   = (PetscBool)(copy && block->original == block && !IsUsersMatrix(blocks, block));
    block->copy_unit = !scan.copies[k] ? 0.0 : block->sums.trace < 0.0 ? -1.0 : 1.0;
    block->is_taken  = PETSC_FALSE;
    if (scan.copies[k]) PetscCall(CopyBegin(&blocks->reader, block->row, block->column, &block->copy));
  }
  for (PetscInt a = 0; a < blocks->layout->count; ++a) most = PetscMax(most, blocks->layout->n[a]);
  Logged(EVENT_EXTRACT,
         for (PetscInt first = 0; first < most; first += CHUNK) PetscCall(ScanChunk(blocks, first, &scan)));
  for (int k = 0; k < ROLES * ROLES; ++k) {
    Block *block = BlockAt(blocks, k);

    if (!scan.copies[k]) continue;
    PetscCall(CopyEnd(&block->copy, first_copy));
    if (!block->copy.matrix) block->copy_unit = 0.0;
    if (!first_copy) first_copy = block->copy.matrix;
  }
  PetscCall(FinishSums(blocks, &scan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteCopy(Blocks *blocks, Block *block)
{
  Mat like = NULL;

  PetscFunctionBegin;
  PetscCall(CopyBegin(&blocks->reader, block->row, block->column, &block->copy));
  for (PetscInt first = 0; first < blocks->layout->n[block->row]; first += CHUNK) {
    PetscCall(ChunkRead(blocks->chunk, block->row, first, CHUNK));
    PetscCall(CopyChunk(blocks, block));
  }
  for (int k = 0; k < ROLES * ROLES && !like; ++k)
    if (BlockAt(blocks, k) != block && BlockAt(blocks, k)->copy_unit != 0.0) like = BlockAt(blocks, k)->copy.matrix;
  PetscCall(CopyEnd(&block->copy, like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlocksCopy(Blocks *blocks, Block *block, PetscReal unit)
{
  PetscFunctionBegin;
  block->copy_unit = unit;
  do CallLogged(EVENT_EXTRACT, WriteCopy(blocks, block));
  while (!block->copy.matrix);
  PetscFunctionReturn(PETSC_SUCCESS);
}
