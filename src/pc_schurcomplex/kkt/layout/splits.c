#include "pc_schurcomplex/kkt/layout/splits.h"
#include "pc_schurcomplex/kkt/layout/nest.h"
#include "pc_schurcomplex/kkt/layout/roles.h"
#include "mat/rows.h"
#include "sys/error.h"
#include "sys/hash.h"

#include <petscdm.h>

#define TRIED_ROWS 32 /* on a rank: nearly all would have to be Dirichlet rows for none to tell */

static Split *AddSplit(Splits *splits, const char origin[])
{
  splits->split[splits->count] = (Split){.origin = origin};
  return &splits->split[splits->count++];
}

PetscErrorCode SplitsDestroy(Splits *splits)
{
  PetscFunctionBegin;
  for (; splits->count; --splits->count) PetscCall(SplitDestroy(&splits->split[splits->count - 1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AppendStride(Mat A, PetscInt n, PetscInt first, PetscInt step, Split *split)
{
  IS is;

  PetscFunctionBegin;
  PetscCall(ISCreateStride(PetscObjectComm((PetscObject)A), n, first, step, &is));
  PetscCall(SplitAppend(split, is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitsAddRuns(Mat A, PetscInt count, const PetscInt lengths[], Splits *splits)
{
  Split   *split = AddSplit(splits, "consecutive rows on each rank");
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt f = 0, next = first, n; f < count; ++f, next += n) {
    n = lengths ? lengths[f] : (end - first) / count;
    PetscCall(AppendStride(A, n, next, 1, split));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddAlternating(Mat A, PetscInt count, Splits *splits)
{
  Split   *split = AddSplit(splits, "the block size");
  PetscInt first, end;

  PetscFunctionBegin;
  split->guessed = PETSC_TRUE;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt f = 0; f < count; ++f) PetscCall(AppendStride(A, (end - first) / count, first + f, count, split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the row, if it has entries for other nodes; if it also has one for another field at its own node, as most have
   where the fields are right; and if its field has a row at one of those nodes with the same columns, as a vector has.
 */
static void JudgeRow(const RowBlock *block, PetscInt row, PetscInt stride, PetscInt n, PetscInt counts[3])
{
  const PetscInt *column = block->column + block->start[row], length = block->start[row + 1] - block->start[row];
  const PetscInt  node    = row / stride % n;
  int             coupled = 0, shares = 0, twin = 0;

  for (PetscInt k = 0; k < length; ++k) {
    const PetscInt other = row + stride * (column[k] / stride % n - node);

    coupled |= other != row && block->value[block->start[row] + k] != 0.0;
    shares |= other == row && column[k] != row;
    twin |= other != row && block->start[other + 1] - block->start[other] == length &&
            !memcmp(block->column + block->start[other], column, (size_t)length * sizeof(PetscInt));
  }
  counts[0] += coupled;
  counts[1] += coupled & shares;
  counts[2] += coupled & twin;
}

/* Only AIJ rows are sure to be at hand. */
PetscErrorCode SplitsAddIfLikely(Mat A, PetscInt count, PetscBool alternate, PetscBool scalar, Splits *splits)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscInt       n, counts[3] = {0, 0, 0};
  PetscBool      likely, aij;
  Rows           rows;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &n, NULL));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &aij, MATSEQAIJ, MATMPIAIJ, ""));
  likely = (PetscBool)(n % count == 0 && (aij || !scalar));
  PetscCall(AllOf(comm, &likely));
  if (likely && aij) {
    PetscCall(RowsGet(A, &rows));
    for (uint64_t k = 0; k < TRIED_ROWS && n; ++k)
      JudgeRow(rows.block, (PetscInt)(HashMix(1, k) % (uint64_t)n), alternate ? count : 1, n / count, counts);
    PetscCall(RowsRestore(&rows));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 3, MPIU_INT, MPI_SUM, comm));
    likely = (PetscBool)(counts[1] > 0 && !(scalar && 2 * counts[2] > counts[0]));
  }
  if (!likely) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(alternate ? AddAlternating(A, count, splits) : SplitsAddRuns(A, count, NULL, splits));
  splits->split[splits->count - 1].guessed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddGlobalRuns(Mat A, PetscInt count, const PetscInt sizes[], Splits *splits)
{
  const MPI_Comm comm  = PetscObjectComm((PetscObject)A);
  Split         *split = AddSplit(splits, "the field sizes");
  PetscInt       first, end, N, begin = 0;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatGetSize(A, &N, NULL));
  split->guessed = (PetscBool)(end - first < N);
  PetscCall(AllOf(comm, &split->guessed));
  for (PetscInt f = 0; f < count; begin += sizes[f++]) {
    const PetscInt low = PetscClipInterval(begin, first, end), high = PetscClipInterval(begin + sizes[f], first, end);

    PetscCall(AppendStride(A, high - low, low, 1, split));
  }
  PetscCheck(begin == N, comm, PETSC_ERR_ARG_SIZ,
             "The field sizes add up to %" PetscInt_FMT ", but the matrix has %" PetscInt_FMT
             " rows: give each field's global size",
             begin, N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fields follow one another in the global numbering, or, if they are equal, perhaps on each rank, as a converted
   MATNEST has them. Where unequal ones do that, only the entries can tell each rank's shares. */
static PetscErrorCode FromSizes(Mat A, const SplitHints *hints, Splits *splits)
{
  PetscInt  n;
  PetscBool equal;

  PetscFunctionBegin;
  PetscCall(AddGlobalRuns(A, hints->size_count, hints->sizes, splits));
  PetscCall(MatGetLocalSize(A, &n, NULL));
  equal = (PetscBool)(splits->split[splits->count - 1].guessed && n % hints->size_count == 0);
  for (PetscInt f = 1; f < hints->size_count; ++f) equal = (PetscBool)(equal && hints->sizes[f] == hints->sizes[0]);
  PetscCall(AllOf(PetscObjectComm((PetscObject)A), &equal));
  if (equal) PetscCall(SplitsAddRuns(A, hints->size_count, NULL, splits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As JudgeRow(), for fields of n rows, and with the next row for the twin. */
static PetscErrorCode JudgeGlobalRow(Mat A, PetscInt row, PetscInt n, PetscInt counts[3])
{
  uint64_t  pattern[2] = {0, 0};
  PetscBool coupled = PETSC_FALSE, shares = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt next = 0; next < 2; ++next) {
    const PetscInt *column;
    PetscInt        length;

    PetscCall(MatGetRow(A, row + next, &length, &column, NULL));
    for (PetscInt k = 0; k < length; ++k) {
      pattern[next] = HashMix(pattern[next], (uint64_t)column[k]);
      if (!next && column[k] != row) *((column[k] - row) % n ? &coupled : &shares) = PETSC_TRUE;
    }
    PetscCall(MatRestoreRow(A, row + next, &length, &column, NULL));
  }
  counts[0] += coupled;
  counts[1] += coupled && shares;
  counts[2] += coupled && pattern[0] == pattern[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To try such fields is to move the rows, so nearly all of the sample must agree. */
PetscErrorCode SplitsAddGlobalRunsIfLikely(Mat A, PetscInt count, Splits *splits)
{
  PetscInt  N, first, end, counts[3] = {0, 0, 0}, sizes[ROLES];
  PetscBool divided;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &N, NULL));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &divided));
  if (!divided || N % count) PetscFunctionReturn(PETSC_SUCCESS);
  for (uint64_t k = 0; k < TRIED_ROWS && end - first > 1; ++k)
    PetscCall(JudgeGlobalRow(A, first + (PetscInt)(HashMix(1, k) % (uint64_t)(end - first - 1)), N / count, counts));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, 3, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)A)));
  for (PetscInt f = 0; f < count; ++f) sizes[f] = N / count;
  if (4 * counts[1] > 3 * counts[0] && 4 * counts[2] < counts[0]) PetscCall(AddGlobalRuns(A, count, sizes, splits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromIndexSets(PetscInt count, const IS is[], const char origin[], Splits *splits)
{
  Split *split = AddSplit(splits, origin);

  PetscFunctionBegin;
  for (PetscInt f = 0; f < count; ++f) {
    PetscCall(PetscObjectReference((PetscObject)is[f]));
    PetscCall(SplitAppend(split, is[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inner nests, as in [A B^T; B 0] with the state and the control in A, come first if they tell more. */
static PetscErrorCode FromNest(Mat A, Splits *splits)
{
  Split inner = {.origin = "the MATNEST's inner nests"}, outer = {.origin = "MATNEST"};

  PetscFunctionBegin;
  PetscCall(SplitAppendBlockRows(A, PETSC_TRUE, &inner));
  PetscCall(SplitAppendBlockRows(A, PETSC_FALSE, &outer));
  if (inner.count > outer.count && (inner.count <= ROLES || outer.count < 2)) splits->split[splits->count++] = inner;
  else PetscCall(SplitDestroy(&inner));
  if (outer.count > 1) splits->split[splits->count++] = outer;
  else PetscCall(SplitDestroy(&outer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromDM(Mat A, DM dm, Splits *splits)
{
  PetscInt count = 0, total = 0, N;
  IS      *is = NULL;

  PetscFunctionBegin;
  if (!dm) PetscCall(MatGetDM(A, &dm));
  if (!dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMCreateFieldDecomposition(dm, &count, NULL, &is, NULL));
  for (PetscInt f = 0; f < count; ++f) {
    PetscCall(ISGetSize(is[f], &N));
    total += N;
  }
  PetscCall(MatGetSize(A, &N, NULL));
  if (count > 1 && total == N) PetscCall(FromIndexSets(count, is, "the DM", splits));
  for (PetscInt f = 0; f < count; ++f) PetscCall(ISDestroy(&is[f]));
  PetscCall(PetscFree(is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets that cannot be a state, an adjoint and perhaps a control may each hold several fields, as an optimiser's
   variables do, or a part of one, as a vector's components do. */
static PetscErrorCode DoubtShape(Split *split)
{
  PetscInt sizes[ROLES], equal_pairs = 0;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < split->count && split->count <= ROLES; ++f) {
    PetscCall(ISGetSize(split->is[f], &sizes[f]));
    for (PetscInt g = 0; g < f; ++g) equal_pairs += sizes[f] == sizes[g];
  }
  if (!equal_pairs) split->guessed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitsFind(Mat A, const SplitHints *hints, Splits *splits)
{
  PetscInt block_size;

  PetscFunctionBegin;
  PetscCheck(hints->given.count != 1, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_WRONG,
             "PCFieldSplitSetIS() gave one field, and the fields must cover the matrix: give 2 or more");
  if (hints->size_count) PetscCall(FromSizes(A, hints, splits));
  if (!splits->count && hints->given.count)
    PetscCall(FromIndexSets(hints->given.count, hints->given.is, "PCFieldSplitSetIS()", splits));
  if (!splits->count) PetscCall(FromNest(A, splits));
  if (!splits->count) PetscCall(FromDM(A, hints->dm, splits));
  PetscCall(MatGetBlockSize(A, &block_size));
  if (!splits->count && block_size >= 2 && block_size <= ROLES) PetscCall(AddAlternating(A, block_size, splits));
  for (PetscInt s = 0; s < splits->count; ++s) PetscCall(DoubtShape(&splits->split[s]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns a split of A00 into one of the nest, whose ranks each hold their rows of A00 and then those of A11. */
static PetscErrorCode Embed(Mat nest, Mat A00, Split *split)
{
  PetscInt inner_first, inner_end, first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A00, &inner_first, &inner_end));
  PetscCall(MatGetOwnershipRange(nest, &first, &end));
  for (PetscInt f = 0; f < split->count; ++f) {
    const PetscInt *indices;
    PetscInt        n, *shifted;

    PetscCall(ISGetLocalSize(split->is[f], &n));
    PetscCall(PetscMalloc1(n, &shifted));
    PetscCall(ISGetIndices(split->is[f], &indices));
    for (PetscInt i = 0; i < n; ++i) shifted[i] = indices[i] + first - inner_first;
    PetscCall(ISRestoreIndices(split->is[f], &indices));
    PetscCall(ISDestroy(&split->is[f]));
    PetscCall(ISCreateGeneral(PetscObjectComm((PetscObject)nest), n, shifted, PETSC_OWN_POINTER, &split->is[f]));
  }
  first += inner_end - inner_first;
  PetscCall(AppendStride(nest, end - first, first, 1, split));
  split->origin = "the Schur complement's blocks";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitsFindForSchur(Mat nest, DM dm, Splits *splits)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)nest);
  PetscInt       n, m, N, total;
  PetscBool      halves, room;
  Mat            A00;

  PetscFunctionBegin;
  PetscCall(MatNestGetSubMat(nest, 0, 0, &A00));
  PetscCall(MatGetLocalSize(A00, &n, NULL));
  PetscCall(MatGetLocalSize(nest, &m, NULL));
  PetscCall(MatGetSize(A00, &N, NULL));
  PetscCall(MatGetSize(nest, &total, NULL));
  m -= n;
  halves = (PetscBool)(n == 2 * m);
  room   = (PetscBool)(n >= m);
  PetscCall(AllOf(comm, &halves));
  PetscCall(AllOf(comm, &room));
  if (N == total - N) PetscCall(SplitsAddRuns(A00, 1, NULL, splits));
  if (!splits->count) PetscCall(FromNest(A00, splits));
  if (!splits->count) PetscCall(FromDM(A00, dm, splits));
  if (splits->count && splits->split[0].count >= ROLES) PetscCall(SplitsDestroy(splits));
  if (!splits->count && room) {
    PetscCall(SplitsAddRuns(A00, 2, (PetscInt[]){m, n - m}, splits));
    PetscCall(halves ? AddAlternating(A00, 2, splits) : SplitsAddRuns(A00, 2, (PetscInt[]){n - m, m}, splits));
  }
  for (PetscInt s = 0; s < splits->count; ++s) PetscCall(Embed(nest, A00, &splits->split[s]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
