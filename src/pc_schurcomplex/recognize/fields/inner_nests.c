#include "pc_schurcomplex/recognize/fields/inner_nests.h"
#include "sys/error.h"

/* 0 for a matrix that is absent or no nest. */
static PetscErrorCode CountBlockRows(Mat A, PetscInt *rows)
{
  PetscBool nest;

  PetscFunctionBegin;
  *rows = 0;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nest));
  if (nest) PetscCall(MatNestGetSize(A, rows, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nest in block row i that has the most block rows of its own; or NULL. */
static PetscErrorCode FindInnerNest(Mat A, PetscInt i, Mat *inner)
{
  PetscInt columns, rows, most = 0;
  Mat    **blocks;

  PetscFunctionBegin;
  *inner = NULL;
  PetscCall(MatNestGetSubMats(A, NULL, &columns, &blocks));
  for (PetscInt j = 0; j < columns; ++j) {
    PetscCall(CountBlockRows(blocks[i][j], &rows));
    if (rows > most) *inner = blocks[i][j];
    most = PetscMax(most, rows);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces `*is`, which has rows of an inner nest, by the entries of `outer` at those places. */
static PetscErrorCode MapOutward(Mat inner, IS outer, IS *is, PetscBool *fits)
{
  const PetscInt *places, *rows;
  PetscInt        first, end, n, *mapped;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(inner, &first, &end));
  PetscCall(ISGetLocalSize(outer, &n));
  if (n != end - first) *fits = PETSC_FALSE;
  PetscCall(ISGetLocalSize(*is, &n));
  PetscCall(PetscCalloc1(n, &mapped));
  PetscCall(ISGetIndices(*is, &places));
  PetscCall(ISGetIndices(outer, &rows));
  for (PetscInt k = 0; k < n && *fits; ++k) {
    *fits = (PetscBool)(places[k] >= first && places[k] < end);
    if (*fits) mapped[k] = rows[places[k] - first];
  }
  PetscCall(ISRestoreIndices(outer, &rows));
  PetscCall(ISRestoreIndices(*is, &places));
  PetscCall(ISDestroy(is));
  PetscCall(ISCreateGeneral(PetscObjectComm((PetscObject)inner), n, mapped, PETSC_OWN_POINTER, is));
  PetscCall(AllOf(PetscObjectComm((PetscObject)inner), fits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the innermost block rows, as rows of A. They do not fit if they are too many, or on other ranks. */
static PetscErrorCode AppendInnermost(Mat A, Split *split, PetscBool *fits)
{
  IS       is[MOST_FIELDS];
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(CountBlockRows(A, &rows));
  *fits = (PetscBool)(rows <= MOST_FIELDS);
  if (*fits) PetscCall(MatNestGetISs(A, is, NULL));
  for (PetscInt i = 0; i < rows && *fits; ++i) {
    const PetscInt before = split->count;
    Mat            inner;

    PetscCall(FindInnerNest(A, i, &inner));
    if (inner) {
      PetscCall(AppendInnermost(inner, split, fits));
      for (PetscInt f = before; f < split->count && *fits; ++f)
        PetscCall(MapOutward(inner, is[i], &split->is[f], fits));
    } else if (before < MOST_FIELDS) {
      PetscCall(PetscObjectReference((PetscObject)is[i]));
      split->is[split->count++] = is[i];
    } else *fits = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SplitCreateFromInnerNests(Mat A, Split *split)
{
  PetscBool fits = PETSC_FALSE;
  PetscInt  rows;

  PetscFunctionBegin;
  *split = (Split){.origin = "the MATNEST's inner nests"};
  PetscCall(CountBlockRows(A, &rows));
  if (rows && rows < MOST_FIELDS) PetscCall(AppendInnermost(A, split, &fits));
  if (!fits || split->count == rows) PetscCall(SplitDestroy(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}
