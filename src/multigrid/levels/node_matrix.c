#include "multigrid/levels/node_matrix.h"
#include "mat/rows.h"
#include "sys/memory.h"
#include "sys/sort.h"
#include "sys/vectorize.h"

/* Numbers of a part: enough to be worth a call, and few enough to stay in the first cache. */
#define CLEARED_AHEAD 512

/* The rows of each part. A plain matrix has its imaginary part for V, and so no blocks there in a real build. */
typedef struct {
  Rows      rows[MOST_PARTS];
  PetscInt *ghost_node[MOST_PARTS]; /* in the halo, for each ghost column */
  PetscBool plain;
  Mat       transpose; /* of K, unless that is symmetric */
} Sources;

static PetscErrorCode SourcesGet(const Shifted *shifted, PetscBool symmetric, Sources *s)
{
  Mat parts[MOST_PARTS] = {shifted->K, !shifted->V && PetscDefined(USE_COMPLEX) ? shifted->K : shifted->V, NULL};

  PetscFunctionBegin;
  *s                       = (Sources){.plain = (PetscBool)!shifted->V};
  parts[symmetric ? 2 : 3] = shifted->C;
  for (int p = 0; p < MOST_PARTS; ++p)
    if (parts[p]) PetscCall(RowsGet(parts[p], &s->rows[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SourcesTranspose(const Shifted *shifted, Sources *s)
{
  PetscFunctionBegin;
  PetscCall(MatTranspose(shifted->K, MAT_INITIAL_MATRIX, &s->transpose));
  PetscCall(RowsGet(s->transpose, &s->rows[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SourcesRestore(Sources *s)
{
  PetscFunctionBegin;
  for (int p = 0; p < MOST_PARTS; ++p) {
    PetscCall(RowsRestore(&s->rows[p]));
    PetscCall(PetscFree(s->ghost_node[p]));
  }
  PetscCall(MatDestroy(&s->transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix of no nodes yet, with the parts that Z needs. */
static NodeMatrix EmptyMatrix(const Shifted *shifted, int size, PetscBool symmetric)
{
  return (NodeMatrix){.size = size, .parts = 2 + !symmetric + !!shifted->C, .transposed = symmetric ? PART_K : 2};
}

/* Whether the nodes are scalars, with a real K and V of one pattern and no C. */
static PetscBool HaveOnePattern(const Sources *s, const NodeMatrix *A)
{
  const Rows *K = &s->rows[PART_K], *V = &s->rows[PART_V];

  if (A->size > 1 || HasControl(A) || PetscDefined(USE_COMPLEX) || K->blocks != V->blocks ||
      K->ghost_count != V->ghost_count)
    return PETSC_FALSE;
  for (int b = 0; b < K->blocks; ++b)
    if ((!b || K->ghost_count) && !HaveSameColumns(&K->block[b], &V->block[b], K->count)) return PETSC_FALSE;
  return (PetscBool)(!K->ghost_count || !memcmp(K->ghosts, V->ghosts, (size_t)K->ghost_count * sizeof(PetscInt)));
}

/* The values of K^T on the pattern of K. They are left NULL if that is not symmetric. */
static PetscErrorCode TransposeValues(const Rows *K, PetscReal **transposed)
{
  const RowBlock rows = K->block[0];
  PetscInt      *next;
  PetscReal     *to;
  PetscBool      symmetric = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(K->count, &next));
  PetscCall(LargeMalloc(rows.start[K->count], &to));
  PetscCall(PetscArraycpy(next, rows.start, K->count));
  for (PetscInt i = 0; i < K->count && symmetric; ++i)
    for (PetscInt k = rows.start[i], end = rows.start[i + 1]; k < end && symmetric; ++k) {
      const PetscInt j = rows.column[k], mirror = next[j]++;

      symmetric = (PetscBool)(mirror < rows.start[j + 1] && rows.column[mirror] == i);
      if (symmetric) to[k] = PetscRealPart(rows.value[mirror]);
    }
  PetscCall(PetscFree(next));
  if (!symmetric) PetscCall(PetscFree(to));
  *transposed = to;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryToBorrow(const Sources *s, NodeMatrix *A)
{
  PetscFunctionBegin;
  if (s->rows[PART_K].blocks > 1 || !HaveOnePattern(s, A)) PetscFunctionReturn(PETSC_SUCCESS);
  if (A->transposed) PetscCall(TransposeValues(&s->rows[PART_K], &A->value[A->transposed]));
  if (A->transposed && !A->value[A->transposed]) PetscFunctionReturn(PETSC_SUCCESS);
  A->borrowed = PETSC_TRUE;
  A->start    = (PetscInt *)s->rows[PART_K].block[0].start;
  A->column   = (PetscInt *)s->rows[PART_K].block[0].column;
  for (int p = PART_K; p <= PART_V; ++p) A->value[p] = (PetscReal *)s->rows[p].block[0].value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateHalo(MPI_Comm comm, const Sources *s, NodeMatrix *A)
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
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindGhostNodes(const NodeMatrix *A, Sources *s, PetscBool *found)
{
  PetscFunctionBegin;
  *found = PETSC_TRUE;
  for (int p = 0; p < A->parts; ++p) {
    PetscCall(PetscMalloc1(s->rows[p].ghost_count, &s->ghost_node[p]));
    for (PetscInt g = 0; g < s->rows[p].ghost_count; ++g) {
      PetscInt *node = &s->ghost_node[p][g];

      PetscCall(PetscFindInt(s->rows[p].ghosts[g] / A->size, A->halo.size - A->halo.owned, A->halo.ghosts, node));
      if (*node < 0) *found = PETSC_FALSE;
      *node += A->halo.owned;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The node of an entry's column, and the column's place in it. `size` is a constant where this is inlined. */
ALWAYS_INLINE PetscInt NodeOf(const Sources *s, int p, int b, PetscInt k, int size, int *component)
{
  const size_t column = (size_t)s->rows[p].block[b].column[k];

  *component = (int)((b ? (size_t)s->rows[p].ghosts[column] : column) % (size_t)size);
  return b ? s->ghost_node[p][column] : (PetscInt)(column / (size_t)size);
}

/* Lists the nodes beside node i. `slot` is below start[i] for any that is not listed yet. */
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
  A->start[i + 1] = end;
}

ALWAYS_INLINE PetscReal ValueOf(const Sources *s, int p, int b, PetscInt k)
{
  const PetscScalar value = s->rows[p].block[b].value[k];

  return p == PART_V && s->plain ? PetscImaginaryPart(value) : PetscRealPart(value);
}

/* Adds part p of node i's row. What lies off a diagonal block's diagonal is zero, and may be added to it. Returns
   whether each nonzero has a place. */
ALWAYS_INLINE PetscBool CopyPart(const Sources *s, int size, int p, PetscInt i, const PetscInt slot[], NodeMatrix *A)
{
  const size_t   length = StoredLength(A, size, p);
  const int      stride = IsDiagonal(A, size, p) ? 0 : size;
  const PetscInt begin  = A->start[i];
  PetscReal     *value  = A->value[p];

  for (int b = 0; b < s->rows[p].blocks; ++b) {
    const RowBlock *block = &s->rows[p].block[b];

    for (int r = 0; r < size; ++r)
      for (PetscInt k = block->start[i * size + r], end = block->start[i * size + r + 1]; k < end; ++k) {
        int            c;
        const PetscInt j = NodeOf(s, p, b, k, size, &c);

        PrefetchAhead(block->value + k);
        if (slot[j] >= begin) value[length * (size_t)slot[j] + (size_t)(r * stride + c)] += ValueOf(s, p, b, k);
        else if (ValueOf(s, p, b, k) != 0.0) return PETSC_FALSE;
      }
  }
  return PETSC_TRUE;
}

/* Zeroes the blocks from `*cleared` to somewhat past `end`. */
static void ClearBlocks(int size, PetscInt end, PetscInt *cleared, NodeMatrix *A)
{
  end += PetscMin(CLEARED_AHEAD / (size * size), A->blocks - end);
  for (int p = 0; p < A->parts; ++p) {
    const size_t length = StoredLength(A, size, p);

    memset(A->value[p] + length * (size_t)*cleared, 0, length * (size_t)(end - *cleared) * sizeof(PetscReal));
  }
  *cleared = end;
}

ALWAYS_INLINE PetscBool CopyNodesOfSize(const Sources *s, int size, PetscBool has_pattern, PetscInt slot[],
                                        NodeMatrix *A)
{
  PetscInt cleared = 0;

  for (PetscInt i = 0; i < A->halo.owned; ++i) {
    if (!has_pattern) FindNeighbors(s, i, size, slot, A);
    if (A->start[i + 1] > cleared) ClearBlocks(size, A->start[i + 1], &cleared, A);
    for (PetscInt k = A->start[i], end = A->start[i + 1]; k < end; ++k) slot[A->column[k]] = k;
    for (int p = 0; p < A->parts; ++p)
      if (!CopyPart(s, size, p, i, slot, A)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscBool CopyNodes(const Sources *s, PetscBool has_pattern, PetscInt slot[], NodeMatrix *A)
{
  memset(slot, -1, (size_t)A->halo.size * sizeof(PetscInt));
  return A->size == 1   ? CopyNodesOfSize(s, 1, has_pattern, slot, A)
         : A->size == 3 ? CopyNodesOfSize(s, 3, has_pattern, slot, A)
                        : CopyNodesOfSize(s, A->size, has_pattern, slot, A);
}

ALWAYS_INLINE PetscBool HasDiagonalVOfSize(const Sources *s, int size)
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

static PetscBool HasDiagonalV(const Sources *s, int size)
{
  return size == 1 ? PETSC_FALSE : size == 3 ? HasDiagonalVOfSize(s, 3) : HasDiagonalVOfSize(s, size);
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

/* Copy() for one pattern and a symmetric K. The rows between two that have ghosts move together. */
static PetscErrorCode JoinBlocks(const Sources *s, NodeMatrix *A)
{
  const RowBlock *own = s->rows[PART_K].block, *other = own + 1;
  const PetscInt  n      = A->halo.owned;
  const PetscBool ghosts = (PetscBool)(s->rows[PART_K].ghost_count > 0);

  PetscFunctionBegin;
  PetscCall(LargeMalloc(n + 1, &A->start));
  for (PetscInt i = 0; i <= n; ++i) A->start[i] = own->start[i] + (ghosts ? other->start[i] : 0);
  PetscCall(LargeMalloc(A->start[n], &A->column));
  for (int p = 0; p < A->parts; ++p) PetscCall(LargeMalloc(A->start[n], &A->value[p]));
  for (PetscInt first = 0, end = 1; first < n; first = end++) {
    PetscInt count;

    while (end < n && (!ghosts || other->start[end] == other->start[first])) ++end;
    count = own->start[end] - own->start[first];
    PetscCall(PetscArraycpy(A->column + A->start[first], own->column + own->start[first], count));
    for (int p = 0; p < A->parts; ++p)
      PetscCall(PetscMemcpy(A->value[p] + A->start[first], s->rows[p].block[0].value + own->start[first],
                            (size_t)count * sizeof(PetscReal)));
    for (PetscInt to = A->start[first] + count; to < A->start[end]; ++to) {
      const PetscInt k = to - own->start[end];

      A->column[to] = s->ghost_node[PART_K][other->column[k]];
      for (int p = 0; p < A->parts; ++p) A->value[p][to] = ValueOf(s, p, 1, k);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Copy(const Sources *s, NodeMatrix *A)
{
  PetscInt *slot;
  size_t    blocks;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(A->halo.size, &slot));
  memset(slot, -1, (size_t)A->halo.size * sizeof(PetscInt));
  blocks        = A->size == 1   ? CountBlocks(s, 1, slot, A)
                  : A->size == 3 ? CountBlocks(s, 3, slot, A)
                                 : CountBlocks(s, A->size, slot, A);
  A->diagonal_V = HasDiagonalV(s, A->size);
  PetscCall(LargeMalloc(A->halo.owned + 1, &A->start));
  PetscCall(LargeMalloc(blocks, &A->column));
  for (int p = 0; p < A->parts; ++p) PetscCall(LargeMalloc(blocks * StoredLength(A, A->size, p), &A->value[p]));
  A->start[0] = 0;
  A->blocks   = (PetscInt)blocks;
  (void)CopyNodes(s, PETSC_FALSE, slot, A);
  PetscCall(PetscFree(slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodeMatrixCreate(const Shifted *shifted, int size, PetscBool symmetric, NodeMatrix *A)
{
  Sources   s;
  PetscBool found;

  PetscFunctionBegin;
  *A = EmptyMatrix(shifted, size, symmetric);
  PetscCall(SourcesGet(shifted, symmetric, &s));
  PetscCall(TryToBorrow(&s, A));
  if (!symmetric && !A->borrowed) PetscCall(SourcesTranspose(shifted, &s));
  PetscCall(CreateHalo(PetscObjectComm((PetscObject)shifted->K), &s, A));
  PetscCall(FindGhostNodes(A, &s, &found));
  if (!A->borrowed) PetscCall((symmetric && HaveOnePattern(&s, A) ? JoinBlocks : Copy)(&s, A));
  A->blocks = A->start[A->halo.owned];
  PetscCall(SourcesRestore(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodeMatrixMatchParts(const NodeMatrix *model, PetscReal factor, NodeMatrix *A)
{
  const size_t length = (size_t)A->blocks * BlockLength(A);

  PetscFunctionBegin;
  for (int p = model->parts; p < A->parts; ++p) PetscCall(PetscFree(A->value[p]));
  for (int p = A->parts; p < model->parts; ++p) {
    PetscCall(LargeMalloc(length, &A->value[p]));
    for (size_t e = 0; A->size == 1 && e < length; ++e) A->value[p][e] = factor * A->value[PART_V][e];
  }
  A->parts      = model->parts;
  A->transposed = model->transposed;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodeMatrixRefill(const Shifted *shifted, PetscBool symmetric, PetscInt slot[], NodeMatrix *A,
                                PetscBool *fits)
{
  const NodeMatrix model = EmptyMatrix(shifted, A->size, symmetric);
  Sources          s;

  PetscFunctionBegin;
  PetscCall(NodeMatrixMatchParts(&model, 0.0, A));
  PetscCall(SourcesGet(shifted, symmetric, &s));
  if (!symmetric) PetscCall(SourcesTranspose(shifted, &s));
  PetscCall(FindGhostNodes(A, &s, fits));
  if (*fits && A->diagonal_V) *fits = HasDiagonalV(&s, A->size);
  if (*fits) *fits = CopyNodes(&s, PETSC_TRUE, slot, A);
  PetscCall(SourcesRestore(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodeMatrixIsIntact(const NodeMatrix *A, const Shifted *shifted, PetscBool *intact)
{
  PetscFunctionBegin;
  *intact = PETSC_TRUE;
  for (int p = 0; A->borrowed && p <= PART_V; ++p) {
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
  for (int p = A->borrowed ? PART_V + 1 : 0; p < MOST_PARTS; ++p) PetscCall(PetscFree(A->value[p]));
  if (A->borrowed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree(A->start));
  PetscCall(PetscFree(A->column));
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
