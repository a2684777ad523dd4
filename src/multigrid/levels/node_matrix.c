#include "multigrid/levels/node_matrix.h"
#include "mat/rows.h"
#include "sys/memory.h"
#include "sys/sort.h"
#include "sys/vectorize.h"

/* The rows of each part. A plain matrix has its imaginary part for V, and so no blocks there in a real build. */
typedef struct {
  Rows      rows[MOST_PARTS];
  PetscInt *ghost_node[MOST_PARTS]; /* in the halo, for each ghost column */
  PetscBool plain;
} Sources;

static PetscBool HaveOnePattern(const Rows *K, const Rows *V)
{
  const size_t n = (size_t)K->count;

  return (PetscBool)(K->blocks == 1 && V->blocks == 1 &&
                     !memcmp(K->block[0].start, V->block[0].start, (n + 1) * sizeof(PetscInt)) &&
                     !memcmp(K->block[0].column, V->block[0].column, (size_t)K->block[0].start[n] * sizeof(PetscInt)));
}

static PetscErrorCode Borrow(const Sources *s, NodeMatrix *A)
{
  A->borrowed = PETSC_TRUE;
  A->start    = (PetscInt *)s->rows[PART_K].block[0].start;
  A->column   = (PetscInt *)s->rows[PART_K].block[0].column;
  for (int p = 0; p < A->parts; ++p) A->value[p] = (PetscReal *)s->rows[p].block[0].value;
  return PETSC_SUCCESS;
}

static PetscErrorCode NumberGhostNodes(MPI_Comm comm, Sources *s, NodeMatrix *A)
{
  PetscInt count = 0, *ghosts;

  PetscFunctionBegin;
  for (int p = 0; p < A->parts; ++p) count += s->rows[p].ghost_count;
  PetscCall(PetscMalloc1(count + 1, &ghosts));
  count = 0;
  for (int p = 0; p < A->parts; ++p)
    for (PetscInt g = 0; g < s->rows[p].ghost_count; ++g) ghosts[count++] = s->rows[p].ghosts[g] / A->size;
  PetscCall(PetscSortRemoveDupsInt(&count, ghosts));
  PetscCall(HaloCreate(comm, s->rows[PART_K].count / A->size, count, ghosts, &A->halo));
  for (int p = 0; p < A->parts; ++p) {
    PetscCall(PetscMalloc1(s->rows[p].ghost_count, &s->ghost_node[p]));
    for (PetscInt g = 0; g < s->rows[p].ghost_count; ++g) {
      PetscCall(PetscFindInt(s->rows[p].ghosts[g] / A->size, count, ghosts, &s->ghost_node[p][g]));
      s->ghost_node[p][g] += A->halo.owned;
    }
  }
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The node of an entry's column, and the column's place in it. `size` is a constant where this is inlined. */
ALWAYS_INLINE PetscInt NodeOf(const Sources *s, int p, int b, PetscInt k, int size, int *component)
{
  const size_t column = (size_t)s->rows[p].block[b].column[k];

  *component = (int)((b ? (size_t)s->rows[p].ghosts[column] : column) % (size_t)size);
  return b ? s->ghost_node[p][column] : (PetscInt)(column / (size_t)size);
}

/* Lists the nodes beside node i, and gives each its place in `slot`, which is below start[i] for any other. */
ALWAYS_INLINE void FindNeighbors(const Sources *s, PetscInt i, int size, PetscInt slot[], NodeMatrix *A)
{
  const PetscInt begin = A->start[i];
  PetscInt       end   = begin;
  int            component;

  for (int p = 0; p < A->parts; ++p)
    for (int b = 0; b < s->rows[p].blocks; ++b)
      for (PetscInt k = s->rows[p].block[b].start[i * size]; k < s->rows[p].block[b].start[(i + 1) * size]; ++k) {
        const PetscInt j = NodeOf(s, p, b, k, size, &component);

        if (slot[j] >= begin) continue;
        slot[j]          = end;
        A->column[end++] = j;
      }
  SortFewIntegers(end - begin, A->column + begin);
  for (PetscInt k = begin; k < end; ++k) slot[A->column[k]] = k;
  A->start[i + 1] = end;
}

ALWAYS_INLINE PetscReal ValueOf(const Sources *s, int p, int b, PetscInt k)
{
  const PetscScalar value = s->rows[p].block[b].value[k];

  return p == PART_V && s->plain ? PetscImaginaryPart(value) : PetscRealPart(value);
}

/* Part p of node i's row. What lies off a diagonal block's diagonal is zero, and may be added to it. */
ALWAYS_INLINE void CopyPart(const Sources *s, int size, int p, PetscInt i, const PetscInt slot[], NodeMatrix *A)
{
  const size_t length = StoredLength(A, size, p);
  const int    stride = IsDiagonal(A, size, p) ? 0 : size;
  PetscReal   *value  = A->value[p];

  memset(value + length * (size_t)A->start[i], 0, length * (size_t)(A->start[i + 1] - A->start[i]) * sizeof(PetscReal));
  for (int b = 0; b < s->rows[p].blocks; ++b) {
    const RowBlock *block = &s->rows[p].block[b];

    for (int r = 0; r < size; ++r)
      for (PetscInt k = block->start[i * size + r], end = block->start[i * size + r + 1]; k < end; ++k) {
        int            c;
        const PetscInt j = NodeOf(s, p, b, k, size, &c);

        PrefetchAhead(block->value + k);
        value[length * (size_t)slot[j] + (size_t)(r * stride + c)] += ValueOf(s, p, b, k);
      }
  }
}

ALWAYS_INLINE void CopyNodes(const Sources *s, int size, PetscInt slot[], NodeMatrix *A)
{
  for (PetscInt i = 0; i < A->halo.owned; ++i) {
    FindNeighbors(s, i, size, slot, A);
    for (int p = 0; p < A->parts; ++p) CopyPart(s, size, p, i, slot, A);
  }
}

ALWAYS_INLINE PetscBool HasDiagonalV(const Sources *s, int size)
{
  const Rows *V = &s->rows[PART_V];

  for (int b = 0; b < V->blocks; ++b)
    for (PetscInt i = 0; i < V->count; ++i)
      for (PetscInt k = V->block[b].start[i]; k < V->block[b].start[i + 1]; ++k) {
        int c;

        (void)NodeOf(s, PART_V, b, k, size, &c);
        if (c != i % size && ValueOf(s, PART_V, b, k) != 0.0) return PETSC_FALSE;
      }
  return PETSC_TRUE;
}

/* The number of blocks, exactly, since a bound would have to allow a block for each entry. */
ALWAYS_INLINE size_t CountBlocks(const Sources *s, int size, PetscInt seen[], const NodeMatrix *A)
{
  size_t count = 0;
  int    component;

  for (PetscInt i = 0; i < A->halo.owned; ++i)
    for (int p = 0; p < A->parts; ++p)
      for (int b = 0; b < s->rows[p].blocks; ++b)
        for (PetscInt k = s->rows[p].block[b].start[i * size]; k < s->rows[p].block[b].start[(i + 1) * size]; ++k) {
          const PetscInt j = NodeOf(s, p, b, k, size, &component);

          count += seen[j] != i;
          seen[j] = i;
        }
  return count;
}

static PetscErrorCode Copy(const Sources *s, NodeMatrix *A)
{
  PetscInt *slot;
  size_t    blocks;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(A->halo.size, &slot));
  memset(slot, -1, (size_t)A->halo.size * sizeof(PetscInt));
  blocks = A->size == 1   ? CountBlocks(s, 1, slot, A)
           : A->size == 3 ? CountBlocks(s, 3, slot, A)
                          : CountBlocks(s, A->size, slot, A);
  memset(slot, -1, (size_t)A->halo.size * sizeof(PetscInt));
  if (A->size > 1) A->diagonal_V = A->size == 3 ? HasDiagonalV(s, 3) : HasDiagonalV(s, A->size);
  PetscCall(LargeMalloc(A->halo.owned + 1, &A->start));
  PetscCall(LargeMalloc(blocks, &A->column));
  for (int p = 0; p < A->parts; ++p) PetscCall(LargeMalloc(blocks * StoredLength(A, A->size, p), &A->value[p]));
  A->start[0] = 0;
  if (A->size == 1) CopyNodes(s, 1, slot, A);
  else if (A->size == 3) CopyNodes(s, 3, slot, A);
  else CopyNodes(s, A->size, slot, A);
  PetscCall(PetscFree(slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodeMatrixCreate(const Shifted *shifted, int size, PetscBool symmetric, NodeMatrix *A)
{
  Sources s                 = {.plain = (PetscBool)!shifted->V};
  Mat     parts[MOST_PARTS] = {shifted->K, s.plain && PetscDefined(USE_COMPLEX) ? shifted->K : shifted->V, NULL};

  PetscFunctionBegin;
  *A = (NodeMatrix){.size = size, .parts = 2};
  if (!symmetric) PetscCall(MatTranspose(shifted->K, MAT_INITIAL_MATRIX, &parts[A->transposed = A->parts++]));
  if (shifted->C) parts[A->parts++] = shifted->C;
  for (int p = 0; p < A->parts; ++p)
    if (parts[p]) PetscCall(RowsGet(parts[p], &s.rows[p]));
  PetscCall(NumberGhostNodes(PetscObjectComm((PetscObject)shifted->K), &s, A));
  if (size == 1 && A->parts == 2 && !PetscDefined(USE_COMPLEX) && HaveOnePattern(&s.rows[PART_K], &s.rows[PART_V]))
    PetscCall(Borrow(&s, A));
  else PetscCall(Copy(&s, A));
  A->blocks = A->start[A->halo.owned];
  for (int p = 0; p < A->parts; ++p) {
    PetscCall(RowsRestore(&s.rows[p]));
    PetscCall(PetscFree(s.ghost_node[p]));
  }
  if (!symmetric) PetscCall(MatDestroy(&parts[A->transposed]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodeMatrixIsIntact(const NodeMatrix *A, const Shifted *shifted, PetscBool *intact)
{
  PetscFunctionBegin;
  *intact = PETSC_TRUE;
  for (int p = 0; A->borrowed && p < A->parts; ++p) {
    Rows rows;

    PetscCall(RowsGet(p == PART_K ? shifted->K : shifted->V, &rows));
    if ((const void *)rows.block[0].value != A->value[p] ||
        (p == PART_K && (rows.block[0].start != A->start || rows.block[0].column != A->column)) ||
        rows.block[0].start[rows.count] != A->blocks)
      *intact = PETSC_FALSE;
    PetscCall(RowsRestore(&rows));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeArrays(NodeMatrix *A)
{
  PetscFunctionBegin;
  if (A->borrowed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(A->start));
  PetscCall(PetscFree(A->column));
  for (int p = 0; p < MOST_PARTS; ++p) PetscCall(PetscFree(A->value[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodeMatrixMakeDense(NodeMatrix *A)
{
  const PetscInt n      = A->halo.owned;
  const size_t   length = BlockLength(A);
  NodeMatrix     dense  = {
           .halo = A->halo, .size = A->size, .parts = A->parts, .transposed = A->transposed, .blocks = n * n};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n + 1, &dense.start));
  PetscCall(PetscMalloc1(n * n + 1, &dense.column));
  for (PetscInt i = 0; i <= n; ++i) dense.start[i] = i * n;
  for (PetscInt k = 0; k < n * n; ++k) dense.column[k] = k % n;
  for (int p = 0; p < A->parts; ++p) {
    PetscCall(PetscCalloc1((size_t)(n * n + 1) * length, &dense.value[p]));
    for (PetscInt i = 0; i < n; ++i)
      for (PetscInt k = A->start[i]; k < A->start[i + 1]; ++k)
        for (int e = 0; e < (int)length; ++e)
          dense.value[p][(size_t)(i * n + A->column[k]) * length + (size_t)e] =
              PartEntry(A, A->size, p, k, e / A->size, e % A->size);
  }
  PetscCall(FreeArrays(A));
  *A = dense;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodeMatrixDestroy(NodeMatrix *A)
{
  PetscFunctionBegin;
  PetscCall(FreeArrays(A));
  PetscCall(HaloDestroy(&A->halo));
  *A = (NodeMatrix){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
