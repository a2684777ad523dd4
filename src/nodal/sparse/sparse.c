#include "nodal/sparse/sparse.h"
#include "sys/events.h"
#include "sys/memory.h"
#include "sys/vectorize.h"

PetscErrorCode HaloSpreadIntegers(const Halo *halo, int count, void *items)
{
  MPI_Datatype item;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Type_contiguous(count, MPIU_INT, &item));
  PetscCallMPI(MPI_Type_commit(&item));
  PetscCall(HaloSpread(halo, item, items));
  PetscCallMPI(MPI_Type_free(&item));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseReserve(size_t entries, Sparse *A)
{
  PetscFunctionBegin;
  PetscCheck(entries < PETSC_MAX_INT, PETSC_COMM_SELF, PETSC_ERR_MEM,
             "A matrix of the multigrid has too many entries on one rank: use more ranks, or 64-bit indices");
  PetscCall(GrowArray(entries, &A->capacity[0], &A->column));
  PetscCall(GrowArray(entries, &A->capacity[1], &A->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseBegin(PetscInt rows, size_t entries, Sparse *A)
{
  PetscFunctionBegin;
  A->rows = rows;
  if (!A->start) PetscCall(LargeMalloc(rows + 1, &A->start));
  A->start[0] = 0;
  PetscCall(SparseReserve(entries + 1, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The halo gets only the ghosts that an entry mentions. */
PetscErrorCode SparseEnd(Numbering *columns, Sparse *A)
{
  const PetscInt owned = columns->owned;
  PetscInt      *place, *ghosts, count = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(columns->ghost_count + 1, &place, columns->ghost_count + 1, &ghosts));
  for (PetscInt k = 0; columns->ghost_count && k < A->start[A->rows]; ++k) {
    const PetscInt g = A->column[k] - owned;

    if (g < 0) continue;
    if (!place[g]) ghosts[(place[g] = ++count) - 1] = columns->ghosts[g];
    A->column[k] = owned + place[g] - 1;
  }
  if (!A->columns.comm) PetscCall(HaloCreate(columns->comm, owned, count, ghosts, &A->columns));
  PetscCall(PetscFree2(place, ghosts));
  PetscCall(NumberingDestroy(columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseEndGlobal(const Halo *like, Sparse *A)
{
  Numbering columns;

  PetscFunctionBegin;
  PetscCall(NumberingCreate(like->comm, like->owned, &columns));
  if (like->sf) PetscCall(NumberingLocalize(&columns, A->start[A->rows], A->column));
  PetscCall(SparseEnd(&columns, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseDropEntries(Sparse *A)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(A->column));
  PetscCall(PetscFree(A->value));
  A->capacity[0] = A->capacity[1] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseDestroy(Sparse *A)
{
  PetscFunctionBegin;
  PetscCall(HaloDestroy(&A->columns));
  PetscCall(PetscFree(A->start));
  PetscCall(SparseDropEntries(A));
  *A = (Sparse){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NumberingCreateFromHalo(const Halo *halo, Numbering *numbering)
{
  PetscFunctionBegin;
  PetscCall(NumberingCreate(halo->comm, halo->owned, numbering));
  for (PetscInt i = halo->owned; i < halo->size; ++i)
    PetscCall(NumberingLocalize(numbering, 1, &(PetscInt){HaloGlobal(halo, i)}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LookUp(const Halo *halo, const PetscInt values[], PetscInt count, PetscInt items[])
{
  Numbering wanted;
  Halo      others;
  PetscInt *fetched;

  PetscFunctionBegin;
  PetscCall(NumberingCreate(halo->comm, halo->owned, &wanted));
  PetscCall(NumberingLocalize(&wanted, count, items));
  PetscCall(HaloCreate(halo->comm, halo->owned, wanted.ghost_count, wanted.ghosts, &others));
  PetscCall(PetscMalloc1(wanted.ghost_count + 1, &fetched));
  PetscCall(HaloFetch(&others, MPIU_INT, values, fetched));
  for (PetscInt k = 0; k < count; ++k)
    if (items[k] >= 0) items[k] = items[k] < halo->owned ? values[items[k]] : fetched[items[k] - halo->owned];
  PetscCall(PetscFree(fetched));
  PetscCall(HaloDestroy(&others));
  PetscCall(NumberingDestroy(&wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

ALSO_FOR_AVX static void ApplyRows(const Sparse *matrix, const PetscReal b[], PetscReal sign, const PetscReal x[],
                                   PetscReal y[])
{
  const Sparse A = *matrix;

  for (PetscInt i = 0, k = 0; i < A.rows; ++i) {
    const PetscInt end    = A.start[i + 1];
    PetscReal      sum[4] = {0.0};

    PrefetchAhead(A.column + k);
    for (; k + 3 < end; k += 4) {
      PrefetchAhead(A.value + k);
      for (int n = 0; n < 4; ++n) sum[n] += A.value[k + n] * x[A.column[k + n]];
    }
    for (; k < end; ++k) sum[0] += A.value[k] * x[A.column[k]];
    y[i] = (b ? b[i] : 0.0) + sign * ((sum[1] + sum[2]) + (sum[3] + sum[0]));
  }
}

PetscErrorCode SparseApply(const Sparse *A, const PetscReal b[], PetscReal sign, PetscReal x[], PetscReal y[])
{
  PetscFunctionBegin;
  PetscCall(HaloSpread(&A->columns, MPIU_REAL, x));
  ApplyRows(A, b, sign, x, y);
  PetscCall(LogRealFlops(2.0 * A->start[A->rows]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseApplyTranspose(const Sparse *matrix, const PetscReal x[], PetscReal y[])
{
  const Sparse A = *matrix;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(y, A.columns.size));
  for (PetscInt i = 0, k = 0; i < A.rows; ++i)
    for (const PetscReal own = x[i]; k < A.start[i + 1]; ++k) y[A.column[k]] += A.value[k] * own;
  PetscCall(HaloCollect(&A.columns, MPIU_REAL, MPIU_SUM, y));
  PetscCall(LogRealFlops(2.0 * A.start[A.rows]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OverlapCreate(const Sparse *A, const Halo *rows, Overlap *overlap)
{
  const SparseRows owned = {sizeof(PetscReal), A->start, A->column, A->value};

  PetscFunctionBegin;
  overlap->A = A;
  PetscCall(NumberingCreateFromHalo(&A->columns, &overlap->columns));
  PetscCall(FetchRows(rows, &overlap->columns, &owned, &overlap->ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OverlapDestroy(Overlap *overlap)
{
  PetscFunctionBegin;
  PetscCall(NumberingDestroy(&overlap->columns));
  PetscCall(SparseRowsDestroy(&overlap->ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One row of a product, by column. `sum` is zero between rows, and `seen` is the last row that had the column. */
typedef struct {
  PetscReal sum;
  PetscInt  seen;
} Accumulator;

/* No branch on whether a column is new could be predicted, so each is written, and only a new one is kept. */
ALSO_FOR_AVX static PetscInt MultiplyRow(SparseRow a, const Overlap *rows, PetscInt i, Accumulator *restrict total,
                                         PetscInt *restrict column, PetscReal *restrict value)
{
  PetscInt count = 0;

  for (PetscInt k = 0; k < a.count; ++k) {
    const SparseRow b      = OverlapRow(rows, a.column[k]);
    const PetscReal factor = a.value[k];

    for (PetscInt e = 0; e < b.count; ++e) {
      Accumulator *const place = total + b.column[e];

      column[count] = b.column[e];
      count += place->seen != i;
      place->seen = i;
      place->sum += factor * b.value[e];
    }
  }
  for (PetscInt k = 0; k < count; ++k) {
    value[k]             = total[column[k]].sum;
    total[column[k]].sum = 0.0;
  }
  return count;
}

/* The right factor of a product. */
typedef struct {
  Overlap      rows;
  PetscInt     width;
  Accumulator *total;
} Factor;

static PetscErrorCode FactorCreate(const Sparse *B, const Halo *rows, Factor *f)
{
  PetscFunctionBegin;
  PetscCall(OverlapCreate(B, rows, &f->rows));
  f->width = f->rows.columns.owned + f->rows.columns.ghost_count;
  PetscCall(LargeMalloc(f->width + 1, &f->total));
  for (PetscInt j = 0; j < f->width; ++j) f->total[j] = (Accumulator){0.0, -1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each row of A is multiplied by `middle` first, if there is one. Both factors are used up. */
static PetscErrorCode Multiply(const Sparse *A, PetscInt count, const PetscInt row[], Factor *middle, Factor *last,
                               Sparse *C)
{
  const Sparse *B = last->rows.A;
  PetscInt     *column;
  PetscReal    *value;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(middle ? middle->width + 1 : 0, &column, middle ? middle->width + 1 : 0, &value));
  PetscCall(SparseBegin(count, (size_t)PetscMax(A->start[A->rows], B->start[B->rows]) + 2 * (size_t)last->width, C));
  for (PetscInt i = 0; i < count; ++i) {
    const size_t begin = (size_t)C->start[i], most = begin + (size_t)last->width + 1;
    SparseRow    a = RowOf(A, row ? row[i] : i);

    if (most > C->capacity[1]) PetscCall(SparseReserve(most, C));
    if (middle) a = (SparseRow){MultiplyRow(a, &middle->rows, i, middle->total, column, value), column, value};
    C->start[i + 1] = C->start[i] + MultiplyRow(a, &last->rows, i, last->total, C->column + begin, C->value + begin);
  }
  PetscCall(PetscFree2(column, value));
  PetscCall(SparseEnd(&last->rows.columns, C));
  for (Factor *f = last; f; f = f == last ? middle : NULL) {
    PetscCall(PetscFree(f->total));
    PetscCall(OverlapDestroy(&f->rows));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseMultiply(const Sparse *A, PetscInt count, const PetscInt row[], const Sparse *B, Sparse *C)
{
  Factor last;

  PetscFunctionBegin;
  PetscCall(FactorCreate(B, &A->columns, &last));
  PetscCall(Multiply(A, count, row, NULL, &last, C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseProject(const Sparse *R, const Sparse *A, const Sparse *P, Sparse *C)
{
  Factor           middle, last;
  const Numbering *between = &middle.rows.columns;
  Halo             halo;

  PetscFunctionBegin;
  PetscCall(FactorCreate(A, &R->columns, &middle));
  PetscCall(HaloCreate(between->comm, between->owned, between->ghost_count, between->ghosts, &halo));
  PetscCall(FactorCreate(P, &halo, &last));
  PetscCall(HaloDestroy(&halo));
  PetscCall(Multiply(R, R->rows, NULL, &middle, &last, C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a row for each column of A's halo. */
static PetscErrorCode TransposeOwnRows(const Sparse *A, Sparse *T)
{
  const PetscInt size = A->columns.size, entries = A->start[A->rows];
  PetscInt      *next;

  PetscFunctionBegin;
  PetscCall(SparseBegin(size, (size_t)entries, T));
  PetscCall(PetscCalloc1(size + 1, &next));
  for (PetscInt k = 0; k < entries; ++k) ++next[A->column[k]];
  for (PetscInt j = 0; j < size; ++j) {
    T->start[j + 1] = T->start[j] + next[j];
    next[j]         = T->start[j];
  }
  for (PetscInt i = 0; i < A->rows; ++i)
    for (PetscInt k = A->start[i]; k < A->start[i + 1]; ++k) {
      T->column[next[A->column[k]]]  = i;
      T->value[next[A->column[k]]++] = A->value[k];
    }
  PetscCall(PetscFree(next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseTranspose(const Sparse *A, Sparse *T)
{
  const PetscInt n   = A->columns.owned;
  Sparse         own = {0};
  SparseRows     leaving, arrived;
  Numbering      columns;

  PetscFunctionBegin;
  PetscCall(NumberingCreate(A->columns.comm, A->rows, &columns));
  PetscCall(TransposeOwnRows(A, A->columns.sf ? &own : T));
  if (A->columns.sf) {
    const PetscInt staying = own.start[n];

    for (PetscInt j = n; j <= own.rows; ++j) own.start[j] -= staying;
    leaving = (SparseRows){sizeof(PetscReal), own.start + n, own.column + staying, own.value + staying};
    PetscCall(SendRows(&A->columns, &columns, &leaving, &arrived));
    own.start[n] = staying;
    PetscCall(SparseBegin(n, (size_t)staying + (size_t)arrived.start[n], T));
    for (PetscInt j = 0, end = 0; j < n; T->start[++j] = end) {
      for (PetscInt k = own.start[j]; k < own.start[j + 1]; ++k, ++end) {
        T->column[end] = own.column[k];
        T->value[end]  = own.value[k];
      }
      for (PetscInt k = arrived.start[j]; k < arrived.start[j + 1]; ++k, ++end) {
        T->column[end] = arrived.column[k];
        T->value[end]  = ((const PetscReal *)arrived.value)[k];
      }
    }
    PetscCall(SparseRowsDestroy(&arrived));
    PetscCall(SparseDestroy(&own));
  }
  PetscCall(SparseEnd(&columns, T));
  PetscFunctionReturn(PETSC_SUCCESS);
}
