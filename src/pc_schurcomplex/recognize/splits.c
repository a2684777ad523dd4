#include "pc_schurcomplex/recognize/splits.h"
#include "pc_schurcomplex/recognize/fields/inner_nests.h"
#include "sys/error.h"
#include <petscdm.h>

static PetscErrorCode Borrow(PetscInt count, const IS is[], const char origin[], Split *split)
{
  PetscFunctionBegin;
  *split = (Split){.count = count, .origin = origin};
  for (PetscInt f = 0; f < count; ++f) {
    PetscCall(PetscObjectReference((PetscObject)is[f]));
    split->is[f] = is[f];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitCreateLocalRuns(Mat A, PetscInt count, const PetscInt lengths[], Split *split)
{
  PetscInt first;

  PetscFunctionBegin;
  *split = (Split){.count = count, .origin = "consecutive rows on each rank"};
  PetscCall(MatGetOwnershipRange(A, &first, NULL));
  for (PetscInt f = 0; f < count; first += lengths[f++])
    PetscCall(ISCreateStride(PetscObjectComm((PetscObject)A), lengths[f], first, 1, &split->is[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Interleave(Mat A, PetscInt count, Split *split)
{
  PetscInt first, end;

  PetscFunctionBegin;
  *split = (Split){.count = count, .origin = "the block size", .guessed = PETSC_TRUE};
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt f = 0; f < count; ++f)
    PetscCall(ISCreateStride(PetscObjectComm((PetscObject)A), (end - first) / count, first + f, count, &split->is[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fields follow one another in the global numbering, or, if they are equal, perhaps on each rank, as a converted
   MATNEST has them. Where unequal ones do that, only the entries can tell each rank's shares. */
static PetscErrorCode FromSizes(Mat A, const SplitHints *hints, PetscInt *count, Split splits[])
{
  const PetscInt fields = hints->size_count;
  PetscInt       first, end, N, begin = 0;
  PetscBool      equal = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  PetscCall(MatGetSize(A, &N, NULL));
  splits[(*count)++] = (Split){.count = fields, .origin = "the field sizes"};
  splits[0].guessed  = (PetscBool)(end - first < N);
  PetscCall(AllOf(PetscObjectComm((PetscObject)A), &splits[0].guessed));
  for (PetscInt f = 0; f < fields; begin += hints->sizes[f++]) {
    const PetscInt low  = PetscClipInterval(begin, first, end),
                   high = PetscClipInterval(begin + hints->sizes[f], first, end);

    PetscCall(ISCreateStride(PetscObjectComm((PetscObject)A), high - low, low, 1, &splits[0].is[f]));
    equal = (PetscBool)(equal && hints->sizes[f] == hints->sizes[0]);
  }
  PetscCheck(begin == N, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_SIZ,
             "The field sizes add up to %" PetscInt_FMT ", but the matrix has %" PetscInt_FMT
             " rows: give each field's global size",
             begin, N);
  equal = (PetscBool)(equal && (end - first) % fields == 0 && end - first < N);
  PetscCall(AllOf(PetscObjectComm((PetscObject)A), &equal));
  if (equal)
    PetscCall(SplitCreateLocalRuns(A, fields,
                                   (PetscInt[]){(end - first) / fields, (end - first) / fields, (end - first) / fields},
                                   &splits[(*count)++]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two fields of unequal size may be the state with the control, and the adjoint. */
static PetscErrorCode DoubtUnequalPair(Split *split)
{
  PetscInt sizes[2];

  PetscFunctionBegin;
  if (split->count != 2) PetscFunctionReturn(PETSC_SUCCESS);
  for (int f = 0; f < 2; ++f) PetscCall(ISGetSize(split->is[f], &sizes[f]));
  split->guessed = (PetscBool)(sizes[0] != sizes[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromNest(Mat A, PetscInt *count, Split splits[])
{
  IS        is[MOST_FIELDS];
  PetscInt  rows, columns;
  PetscBool nest;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nest));
  if (!nest) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNestGetSize(A, &rows, &columns));
  if (rows < 2 || rows > MOST_FIELDS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNestGetISs(A, is, NULL));
  PetscCall(Borrow(rows, is, "MATNEST", &splits[*count]));
  PetscCall(DoubtUnequalPair(&splits[*count]));
  splits[(*count)++].of_nest = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromDM(Mat A, DM dm, PetscInt *count, Split splits[])
{
  PetscInt fields = 0, total = 0, N;
  IS      *is = NULL;

  PetscFunctionBegin;
  if (!dm) PetscCall(MatGetDM(A, &dm));
  if (!dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMCreateFieldDecomposition(dm, &fields, NULL, &is, NULL));
  for (PetscInt f = 0; f < fields; ++f) {
    PetscCall(ISGetSize(is[f], &N));
    total += N;
  }
  PetscCall(MatGetSize(A, &N, NULL));
  if (fields >= 2 && fields <= MOST_FIELDS && total == N) {
    PetscCall(Borrow(fields, is, "the DM", &splits[*count]));
    PetscCall(DoubtUnequalPair(&splits[(*count)++]));
  }
  for (PetscInt f = 0; f < fields; ++f) PetscCall(ISDestroy(&is[f]));
  PetscCall(PetscFree(is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitsFind(Mat A, const SplitHints *hints, PetscInt *count, Split splits[MOST_GUESSES])
{
  PetscInt block_size;

  PetscFunctionBegin;
  *count = 0;
  PetscCheck(hints->given.count != 1, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_WRONG,
             "PCFieldSplitSetIS() gave one field, and the fields must cover the matrix: give 2 or 3");
  if (hints->size_count) PetscCall(FromSizes(A, hints, count, splits));
  if (!*count && hints->given.count)
    PetscCall(Borrow(hints->given.count, hints->given.is, "PCFieldSplitSetIS()", &splits[(*count)++]));
  if (!*count) {
    PetscCall(SplitCreateFromInnerNests(A, &splits[0]));
    *count = splits[0].count > 0;
    PetscCall(FromNest(A, count, splits));
  }
  if (!*count) PetscCall(FromDM(A, hints->dm, count, splits));
  PetscCall(MatGetBlockSize(A, &block_size));
  if (!*count && block_size >= 2 && block_size <= MOST_FIELDS)
    PetscCall(Interleave(A, block_size, &splits[(*count)++]));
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
  PetscCall(ISCreateStride(PetscObjectComm((PetscObject)nest), end - first, first, 1, &split->is[split->count++]));
  split->origin  = "the Schur complement's blocks";
  split->of_nest = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitsFindForSchur(Mat nest, DM dm, PetscInt *count, Split splits[MOST_GUESSES])
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)nest);
  PetscInt       n, all, m, N, total;
  PetscBool      single, halves, room;
  Mat            A00;

  PetscFunctionBegin;
  *count = 0;
  PetscCall(MatNestGetSubMat(nest, 0, 0, &A00));
  PetscCall(MatGetLocalSize(A00, &n, NULL));
  PetscCall(MatGetLocalSize(nest, &all, NULL));
  PetscCall(MatGetSize(A00, &N, NULL));
  PetscCall(MatGetSize(nest, &total, NULL));
  m      = all - n;
  single = (PetscBool)(N == total - N);
  halves = (PetscBool)(n == 2 * m);
  room   = (PetscBool)(n >= m);
  PetscCall(AllOf(comm, &halves));
  PetscCall(AllOf(comm, &room));
  if (single) PetscCall(SplitCreateLocalRuns(A00, 1, &n, &splits[(*count)++]));
  if (!*count) PetscCall(FromNest(A00, count, splits));
  if (!*count) PetscCall(FromDM(A00, dm, count, splits));
  if (*count && splits[0].count == MOST_FIELDS) PetscCall(SplitDestroy(&splits[--*count]));
  if (!*count && room) {
    PetscCall(SplitCreateLocalRuns(A00, 2, (PetscInt[]){m, n - m}, &splits[(*count)++]));
    PetscCall(halves ? Interleave(A00, 2, &splits[(*count)++])
                     : SplitCreateLocalRuns(A00, 2, (PetscInt[]){n - m, m}, &splits[(*count)++]));
  }
  for (PetscInt s = 0; s < *count; ++s) PetscCall(Embed(nest, A00, &splits[s]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
