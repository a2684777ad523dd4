#include "nodal/sparse/stage.h"
#include "sys/error.h"
#include "sys/memory.h"

/* An eliminated unknown has an entry for each that its equation mentions. */
static PetscErrorCode LayOutProlongator(PetscInt owned, Stage *stage)
{
  const Sparse *S = stage->given;
  Sparse       *P = &stage->P;
  Numbering     columns;
  size_t        entries = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < S->rows; ++i) entries += stage->number[i] < 0 ? (size_t)RowOf(S, i).count : 1;
  PetscCall(SparseBegin(S->rows, entries, P));
  for (PetscInt i = 0, end = 0; i < S->rows; P->start[++i] = end) {
    if (stage->number[i] >= 0) {
      P->column[end]  = stage->number[i];
      P->value[end++] = 1.0;
    } else
      for (PetscInt k = S->start[i]; k < S->start[i + 1]; ++k)
        if (S->column[k] != i) P->column[end++] = stage->number[S->column[k]];
  }
  PetscCall(NumberingCreate(S->columns.comm, owned, &columns));
  PetscCall(NumberingLocalize(&columns, P->start[P->rows], P->column));
  PetscCall(SparseEnd(&columns, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageCreate(const Sparse *S, PetscInt owned, PetscInt *number, Stage *stage)
{
  const Sparse *P     = &stage->P;
  PetscBool     moves = PETSC_FALSE, eliminates = PETSC_FALSE;

  PetscFunctionBegin;
  *stage = (Stage){.given = S, .number = number};
  PetscCall(HaloSpread(&S->columns, MPIU_INT, number));
  PetscCall(LayOutProlongator(owned, stage));
  for (PetscInt i = 0; i < S->rows; ++i) {
    if (number[i] < 0) eliminates = PETSC_TRUE;
    else if (P->column[P->start[i]] >= owned) moves = PETSC_TRUE;
  }
  PetscCall(AnyOf(S->columns.comm, &moves));
  PetscCall(AnyOf(S->columns.comm, &eliminates));
  if (eliminates) PetscCall(PetscCalloc1(S->rows + 1, &stage->inverse_pivot));
  if (moves) PetscCall(SparseTranspose(P, &stage->R));
  else PetscCall(LargeMalloc(owned + 1, &stage->row));
  for (PetscInt i = 0; !moves && i < S->rows; ++i)
    if (number[i] >= 0) stage->row[P->column[P->start[i]]] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageDestroy(Stage *stage)
{
  Sparse *const matrices[] = {&stage->result, &stage->P, &stage->R};

  PetscFunctionBegin;
  for (size_t m = 0; m < PETSC_STATIC_ARRAY_LENGTH(matrices); ++m) PetscCall(SparseDestroy(matrices[m]));
  PetscCall(PetscFree(stage->number));
  PetscCall(PetscFree(stage->row));
  PetscCall(PetscFree(stage->inverse_pivot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A renumbering within each rank needs no sums. */
static PetscErrorCode Renumber(Stage *stage)
{
  const Sparse *S = stage->given;
  Sparse       *A = &stage->result;

  PetscFunctionBegin;
  PetscCall(SparseBegin(S->rows, (size_t)S->start[S->rows], A));
  for (PetscInt i = 0, end = 0; i < A->rows; A->start[++i] = end) {
    const SparseRow row = RowOf(S, stage->row[i]);

    for (PetscInt k = 0; k < row.count; ++k) A->column[end + k] = stage->number[row.column[k]];
    PetscCall(PetscArraycpy(A->value + end, row.value, row.count));
    end += row.count;
  }
  PetscCall(SparseEndGlobal(&S->columns, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageUpdate(Stage *stage, PetscBool *regular)
{
  const Sparse *S = stage->given;
  Sparse       *P = &stage->P;

  PetscFunctionBegin;
  *regular = PETSC_TRUE;
  for (PetscInt i = 0; stage->inverse_pivot && i < S->rows; ++i) {
    PetscReal pivot;

    if (stage->number[i] >= 0) continue;
    pivot = EntryOf(RowOf(S, i), i);
    if (!isnormal(pivot)) *regular = PETSC_FALSE;
    if (!*regular) break;
    stage->inverse_pivot[i] = 1.0 / pivot;
    for (PetscInt k = S->start[i], e = P->start[i]; k < S->start[i + 1]; ++k)
      if (S->column[k] != i) P->value[e++] = -S->value[k] / pivot;
  }
  PetscCall(AllOf(S->columns.comm, regular));
  if (!*regular) PetscFunctionReturn(PETSC_SUCCESS);
  if (!stage->row) PetscCall(SparseProject(&stage->R, S, P, &stage->result));
  else if (stage->inverse_pivot) PetscCall(SparseMultiply(S, P->columns.owned, stage->row, P, &stage->result));
  else PetscCall(Renumber(stage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageReduce(const Stage *stage, PetscBool transpose, const PetscReal b[], PetscReal work[],
                           PetscReal reduced[])
{
  const Sparse *S = stage->given;

  PetscFunctionBegin;
  if (transpose || !stage->inverse_pivot) {
    PetscCall(SparseApplyTranspose(&stage->P, b, reduced));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < S->rows; ++i) work[i] = stage->inverse_pivot[i] * b[i];
  PetscCall(SparseApply(S, b, -1.0, work, reduced));
  for (PetscInt r = 0; r < stage->result.rows; ++r) reduced[r] = reduced[stage->row[r]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageExpand(const Stage *stage, PetscBool transpose, const PetscReal b[], PetscReal work[],
                           PetscReal reduced[], PetscReal x[])
{
  const Sparse *S = stage->given;

  PetscFunctionBegin;
  PetscCall(SparseApply(&stage->P, NULL, 1.0, reduced, x));
  if (!stage->inverse_pivot) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; transpose && i < S->rows; ++i) x[i] = stage->number[i] < 0 ? 0.0 : x[i];
  if (transpose) PetscCall(SparseApplyTranspose(S, x, work));
  for (PetscInt i = 0; i < S->rows; ++i)
    if (stage->number[i] < 0) x[i] += stage->inverse_pivot[i] * (b[i] - (transpose ? work[i] : 0.0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StageMove(const Stage *stage, int count, PetscInt **array)
{
  const Sparse *P = &stage->P;
  PetscInt     *moved;
  MPI_Datatype  item;

  PetscFunctionBegin;
  PetscCall(LargeMalloc((size_t)count * (size_t)P->columns.size + 1, &moved));
  for (size_t i = 0; i < (size_t)P->rows; ++i)
    for (size_t c = 0; c < (size_t)count; ++c) moved[count * (size_t)P->column[i] + c] = (*array)[count * i + c];
  PetscCallMPI(MPI_Type_contiguous(count, MPIU_INT, &item));
  PetscCallMPI(MPI_Type_commit(&item));
  PetscCall(HaloCollect(&P->columns, item, MPI_REPLACE, moved));
  PetscCallMPI(MPI_Type_free(&item));
  PetscCall(PetscFree(*array));
  *array = moved;
  PetscFunctionReturn(PETSC_SUCCESS);
}
