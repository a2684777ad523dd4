/* One coarse row at a time: its row of P^T A in a scratch array, and then that times P. So no product is ever stored. A
   rank sums over its own fine rows, and sends what falls in other ranks' coarse rows to them.

   Where a coarse node has several unknowns, the blocks above the diagonal in the rank's own columns are not computed,
   but mirrored. For scalars the test would cost more than it saves. */
#include "multigrid/coarsen/galerkin.h"
#include "multigrid/coarsen/block_product.h"
#include "sys/sort.h"

/* A sparse row being summed. Each entry has all the parts, each block by columns. Long entries are packed. Short ones
   each have their column's place, which is zero between rows, so that adding to one need not wait to find it. */
typedef struct {
  PetscInt   count, *column;
  PetscInt  *slot; /* of each column's entry, or -1 */
  PetscReal *value;
} Accumulator;

/* The blocks of P by column: their rows, and their places in P. */
typedef struct {
  PetscInt *start;
  PetscInt (*entry)[2];
} Columns;

typedef struct {
  const NodeMatrix  *A;
  const Prolongator *P;
  SparseRows         ghost_P; /* the rows of A's ghosts */
  Columns            columns;
  Accumulator        fine, coarse;
  PetscInt           owned;                                     /* coarse nodes */
  size_t             length;                                    /* of an entry of `coarse` */
  PetscReal          taken[MOST_PARTS * MOST_SIZE * MOST_SIZE]; /* one such entry */
} Product;

ALWAYS_INLINE PetscBool IsShort(size_t length)
{
  return (PetscBool)(length <= MOST_PARTS);
}

static PetscErrorCode AccumulatorCreate(PetscInt columns, size_t length, Accumulator *a)
{
  PetscFunctionBegin;
  a->count = 0;
  PetscCall(LargeMalloc(columns, &a->slot));
  memset(a->slot, -1, (size_t)columns * sizeof(PetscInt));
  PetscCall(LargeReserve(columns + 1, &a->column)); /* of which a row touches few pages */
  if (IsShort(length)) {
    PetscCall(LargeMalloc((size_t)columns * length, &a->value));
    PetscCall(PetscArrayzero(a->value, (size_t)columns * length));
  } else PetscCall(LargeReserve(((size_t)columns + 1) * length, &a->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AccumulatorDestroy(Accumulator *a)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(a->slot));
  PetscCall(PetscFree(a->column));
  PetscCall(PetscFree(a->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entry of column j, which starts as zero. */
ALWAYS_INLINE PetscReal *EntryOf(Accumulator *a, size_t length, PetscInt j)
{
  if (IsShort(length)) {
    a->column[a->count] = j;
    a->count += a->slot[j] < 0;
    a->slot[j] = j;
    return a->value + length * (size_t)j;
  }
  if (a->slot[j] < 0) {
    for (size_t e = 0; e < length; ++e) a->value[length * (size_t)a->count + e] = 0.0;
    a->column[a->count] = j;
    a->slot[j]          = a->count++;
  }
  return a->value + length * (size_t)a->slot[j];
}

/* Moves the entry of column j out of the row. */
ALWAYS_INLINE void TakeEntry(Accumulator *a, size_t length, PetscInt j, PetscReal *restrict to)
{
  PetscReal *entry = a->value + length * (size_t)(IsShort(length) ? j : a->slot[j]);

  for (size_t e = 0; e < length; ++e) to[e] = entry[e];
  for (size_t e = 0; IsShort(length) && e < length; ++e) entry[e] = 0.0;
  a->slot[j] = -1;
}

static PetscErrorCode ListColumns(const Prolongator *P, PetscInt count, Columns *columns)
{
  PetscInt *start;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count + 2, &start));
  PetscCall(LargeMalloc(P->start[P->rows], &columns->entry));
  for (PetscInt k = 0; k < P->start[P->rows]; ++k) ++start[P->column[k] + 2];
  for (PetscInt j = 0; j < count; ++j) start[j + 2] += start[j + 1];
  for (PetscInt i = 0; i < P->rows; ++i)
    for (PetscInt k = P->start[i]; k < P->start[i + 1]; ++k) {
      PetscInt *entry = columns->entry[start[P->column[k] + 1]++];

      entry[0] = i;
      entry[1] = k;
    }
  columns->start = start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fine rows of a coarse one lie anywhere in A, so each is asked for a few turns before its own. */
ALWAYS_INLINE void PrefetchFineRows(int size, int parts, const NodeMatrix *A, const Product *p, PetscInt n)
{
  const PetscInt last = p->P->start[p->P->rows] - 1, *soon = p->columns.entry[PetscMin(n + 8, last)],
                 *later = p->columns.entry[PetscMin(n + 16, last)];

  __builtin_prefetch(A->start + later[0]);
  __builtin_prefetch(p->P->start + later[0]);
  __builtin_prefetch(A->column + A->start[soon[0]]);
  __builtin_prefetch(p->P->column + soon[1]);
  __builtin_prefetch(p->P->value + (size_t)soon[1] * (size_t)(size * p->P->coarse_size));
  for (int part = 0; part < parts; ++part) {
    const PetscReal *row = A->value[part] + StoredLength(A, size, part) * (size_t)A->start[soon[0]];

    __builtin_prefetch(row);
    __builtin_prefetch(row + 8);
  }
}

ALWAYS_INLINE void SumRowOfSize(int size, int modes, int parts, Product *p, PetscInt row)
{
  const NodeMatrix  A    = *p->A;
  const Prolongator P    = *p->P;
  const size_t      wide = (size_t)size * (size_t)modes, square = (size_t)modes * (size_t)modes;
  Accumulator       fine = p->fine, coarse = p->coarse;
  PetscReal         block[MOST_SIZE * MOST_SIZE] = {0.0}, entry[MOST_PARTS * MOST_SIZE * MOST_SIZE];

  for (PetscInt n = p->columns.start[row]; n < p->columns.start[row + 1]; ++n) {
    const PetscInt i = p->columns.entry[n][0];

    PrefetchFineRows(size, parts, &A, p, n);
    for (size_t e = 0; e < wide; ++e) block[e] = P.value[wide * (size_t)p->columns.entry[n][1] + e];
    for (PetscInt k = A.start[i], end = A.start[i + 1]; k < end; ++k) {
      PetscReal *to = EntryOf(&fine, (size_t)parts * wide, A.column[k]);

      for (int part = 0; part < parts; ++part, to += wide) {
        const PetscReal *right = A.value[part] + StoredLength(&A, size, part) * (size_t)k;

        if (size > 1) __builtin_prefetch(right + 64);

        if (IsDiagonal(&A, size, part)) AddBlockProduct(modes, size, size, PETSC_TRUE, block, right, to);
        else AddBlockProduct(modes, size, size, PETSC_FALSE, block, right, to);
      }
    }
  }
  for (PetscInt n = 0; n < fine.count; ++n) {
    const PetscInt  soon = PetscMin(fine.column[PetscMin(n + 4, fine.count - 1)], P.rows);
    const PetscInt  j = fine.column[n], own = j < P.rows, *start = own ? P.start + j : p->ghost_P.start + (j - P.rows);
    const PetscInt *column = own ? P.column : p->ghost_P.column;
    const float    *value  = own ? P.value : p->ghost_P.value;

    __builtin_prefetch(P.column + P.start[soon]);
    for (size_t e = 0; e < 4 * wide; e += 16) __builtin_prefetch(P.value + wide * (size_t)P.start[soon] + e);
    TakeEntry(&fine, (size_t)parts * wide, j, entry);
    for (PetscInt k = start[0], end = start[1]; k < end; ++k) {
      PetscReal *to = EntryOf(&coarse, (size_t)parts * square, column[k]);

      if (modes > 1 && column[k] > row && column[k] < p->owned) continue;

      for (size_t e = 0; e < wide; ++e) block[e] = value[wide * (size_t)k + e];
      for (int part = 0; part < parts; ++part)
        AddBlockProduct(modes, size, modes, PETSC_FALSE, entry + (size_t)part * wide, block,
                        to + (size_t)part * square);
    }
  }
  p->coarse.count = coarse.count;
}

/* Adds this rank's part of a coarse row to p->coarse. */
ALSO_FOR_AVX static void SumRow(Product *p, PetscInt row)
{
  const int sizes = 100 * p->A->parts + 10 * p->P->fine_size + p->P->coarse_size;

  if (sizes == 211) SumRowOfSize(1, 1, 2, p, row);
  else if (sizes == 311) SumRowOfSize(1, 1, 3, p, row);
  else if (sizes == 411) SumRowOfSize(1, 1, 4, p, row);
  else if (sizes == 223) SumRowOfSize(2, 3, 2, p, row);
  else if (sizes == 233) SumRowOfSize(3, 3, 2, p, row);
  else if (sizes == 236) SumRowOfSize(3, 6, 2, p, row);
  else if (sizes == 266) SumRowOfSize(6, 6, 2, p, row);
  else SumRowOfSize(AnySize(p->P->fine_size), AnySize(p->P->coarse_size), p->A->parts, p, row);
}

/* The rows of the first `count` ghosts among the coarse nodes. */
static PetscErrorCode SumGhostRows(Product *p, PetscInt owned, PetscInt count, SparseRows *rows)
{
  Accumulator *sum         = &p->coarse;
  size_t       capacity[2] = {0, 0};
  PetscReal   *value       = NULL;

  PetscFunctionBegin;
  *rows = (SparseRows){.bytes = p->length * sizeof(PetscReal)};
  PetscCall(PetscCalloc1(count + 1, &rows->start));
  for (PetscInt g = 0; g < count; ++g, sum->count = 0) {
    SumRow(p, owned + g);
    rows->start[g + 1] = rows->start[g] + sum->count;
    PetscCall(GrowArray(rows->start[g + 1] + 1, &capacity[0], &rows->column));
    PetscCall(GrowArray(p->length * (size_t)(rows->start[g + 1] + 1), &capacity[1], &value));
    PetscCall(PetscArraycpy(rows->column + rows->start[g], sum->column, sum->count));
    for (PetscInt n = 0; n < sum->count; ++n)
      TakeEntry(sum, p->length, sum->column[n], value + p->length * (size_t)(rows->start[g] + n));
  }
  rows->value = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives row i of the coarse matrix the accumulator's columns. */
static PetscErrorCode AppendRow(Accumulator *sum, PetscInt i, size_t capacity[1 + MOST_PARTS], NodeMatrix *coarse)
{
  PetscFunctionBegin;
  coarse->start[i + 1] = coarse->blocks = coarse->start[i] + sum->count;
  if ((size_t)coarse->blocks >= capacity[0]) {
    PetscCall(GrowArray(coarse->blocks + 1, &capacity[0], &coarse->column));
    for (int part = 0; part < coarse->parts; ++part)
      PetscCall(GrowArray(BlockLength(coarse) * capacity[0], &capacity[1 + part], &coarse->value[part]));
  }
  SortFewIntegers(sum->count, sum->column);
  for (PetscInt n = 0; n < sum->count; ++n) coarse->column[coarse->start[i] + n] = sum->column[n];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Empties the accumulator into row i. An entry without a place can only come of a stored zero in A. */
static void StoreRow(Product *p, PetscInt i, NodeMatrix *coarse)
{
  Accumulator *sum    = &p->coarse;
  const int    size   = coarse->size;
  const size_t length = BlockLength(coarse);

  for (PetscInt k = coarse->start[i]; k < coarse->start[i + 1]; ++k) {
    const PetscReal *from = p->taken;

    if (sum->slot[coarse->column[k]] < 0) memset(p->taken, 0, p->length * sizeof(PetscReal));
    else TakeEntry(sum, p->length, coarse->column[k], p->taken);
    for (int part = 0; part < coarse->parts; ++part, from += length)
      for (int r = 0; r < size; ++r)
        for (int c = 0; c < size; ++c)
          coarse->value[part][length * (size_t)k + (size_t)(r * size + c)] = from[c * size + r];
  }
  for (PetscInt n = 0; n < sum->count; ++n)
    if (sum->slot[sum->column[n]] >= 0) TakeEntry(sum, p->length, sum->column[n], p->taken);
  sum->count = 0;
}

static PetscErrorCode SumOwnRows(Product *p, PetscInt owned, const SparseRows *received, NodeMatrix *coarse)
{
  const PetscBool has_pattern              = (PetscBool)(coarse->start != NULL);
  size_t          capacity[1 + MOST_PARTS] = {0};

  PetscFunctionBegin;
  if (!has_pattern) PetscCall(PetscCalloc1(owned + 1, &coarse->start));
  for (PetscInt i = 0; i < owned; ++i) {
    SumRow(p, i);
    for (PetscInt k = received->start ? received->start[i] : 0; received->start && k < received->start[i + 1]; ++k) {
      PetscReal *to = EntryOf(&p->coarse, p->length, received->column[k]);

      for (size_t e = 0; e < p->length; ++e) to[e] += ((const PetscReal *)received->value)[p->length * (size_t)k + e];
    }
    if (!has_pattern) PetscCall(AppendRow(&p->coarse, i, capacity, coarse));
    StoreRow(p, i, coarse);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mirror image of K is K^T. */
static PetscErrorCode Mirror(PetscInt owned, NodeMatrix *A)
{
  const size_t size = (size_t)A->size, length = BlockLength(A);

  PetscFunctionBegin;
  for (PetscInt i = 0; size > 1 && i < owned; ++i)
    for (PetscInt k = A->start[i]; k < A->start[i + 1]; ++k) {
      const PetscInt j = A->column[k];
      PetscInt       m;

      if (j <= i || j >= owned) continue;
      PetscCall(PetscFindInt(i, A->start[j + 1] - A->start[j], A->column + A->start[j], &m));
      for (int part = 0; part < A->parts; ++part) {
        const int        image = part == PART_K ? A->transposed : part == A->transposed ? PART_K : part;
        const PetscReal *from  = A->value[image] + length * (size_t)(A->start[j] + PetscMax(m, 0));
        PetscReal       *to    = A->value[part] + length * (size_t)k;

        for (size_t r = 0; r < size; ++r)
          for (size_t c = 0; c < size; ++c) to[r * size + c] = m < 0 ? 0.0 : from[c * size + r];
      }
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TradeGhostRows(Product *p, PetscInt count, Numbering *numbering, SparseRows *received)
{
  SparseRows sent;
  Halo       halo;

  PetscFunctionBegin;
  PetscCall(AccumulatorCreate(numbering->owned + numbering->ghost_count, p->length, &p->coarse));
  PetscCall(SumGhostRows(p, numbering->owned, count, &sent));
  PetscCall(AccumulatorDestroy(&p->coarse));
  PetscCall(HaloCreate(numbering->comm, numbering->owned, count, numbering->ghosts, &halo));
  PetscCall(SendRows(&halo, numbering, &sent, received));
  PetscCall(HaloDestroy(&halo));
  PetscCall(SparseRowsDestroy(&sent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unless the coarse nodes are `shared` out among the ranks, each rank is left with its own terms of all rows. */
static PetscErrorCode Multiply(const NodeMatrix *A, const Prolongator *P, PetscBool shared, Numbering *numbering,
                               NodeMatrix *coarse)
{
  const size_t     wide        = (size_t)P->fine_size * (size_t)P->coarse_size;
  const PetscInt   ghosts_of_P = numbering->ghost_count;
  const SparseRows own_P       = {wide * sizeof(float), P->start, P->column, P->value};
  Product          p           = {.A = A, .P = P, .owned = numbering->owned};
  SparseRows       received    = {0};

  PetscFunctionBegin;
  p.length = (size_t)A->parts * BlockLength(coarse);
  PetscCall(ListColumns(P, numbering->owned + ghosts_of_P, &p.columns));
  PetscCall(FetchRows(&A->halo, numbering, &own_P, &p.ghost_P));
  PetscCall(AccumulatorCreate(A->halo.size, (size_t)A->parts * wide, &p.fine));
  if (shared) PetscCall(TradeGhostRows(&p, ghosts_of_P, numbering, &received));
  PetscCall(AccumulatorCreate(numbering->owned + numbering->ghost_count, p.length, &p.coarse));
  PetscCall(SumOwnRows(&p, numbering->owned, &received, coarse));
  PetscCall(Mirror(numbering->owned, coarse));
  PetscCall(AccumulatorDestroy(&p.fine));
  PetscCall(AccumulatorDestroy(&p.coarse));
  PetscCall(SparseRowsDestroy(&p.ghost_P));
  PetscCall(SparseRowsDestroy(&received));
  PetscCall(PetscFree(p.columns.start));
  PetscCall(PetscFree(p.columns.entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GalerkinProduct(const NodeMatrix *A, const Prolongator *P, Numbering *numbering, NodeMatrix *coarse)
{
  PetscFunctionBegin;
  *coarse = (NodeMatrix){.size = P->coarse_size, .parts = A->parts, .transposed = A->transposed};
  PetscCall(Multiply(A, P, (PetscBool)(A->halo.sf != NULL), numbering, coarse));
  PetscCall(HaloCreate(numbering->comm, numbering->owned, numbering->ghost_count, numbering->ghosts, &coarse->halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GalerkinRefill(const NodeMatrix *A, const Prolongator *P, NodeMatrix *coarse)
{
  const Halo *halo = &coarse->halo;
  Numbering   numbering;

  PetscFunctionBegin;
  PetscCall(NumberingCreate(halo->comm, halo->owned, &numbering));
  for (PetscInt g = 0; g < halo->size - halo->owned; ++g)
    PetscCall(NumberingLocalize(&numbering, 1, &(PetscInt){halo->ghosts[g]}));
  PetscCall(Multiply(A, P, (PetscBool)(halo->sf != NULL), &numbering, coarse));
  PetscCall(NumberingDestroy(&numbering));
  for (int part = 0; A->halo.sf && !halo->sf && part < coarse->parts; ++part)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, coarse->value[part], (int)((size_t)coarse->blocks * BlockLength(coarse)),
                               MPIU_REAL, MPI_SUM, A->halo.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
