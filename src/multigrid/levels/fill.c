#include "multigrid/levels/fill.h"
#include "multigrid/levels/order.h"
#include "sys/error.h"
#include "sys/memory.h"
#include "sys/sort.h"

#define LONGEST_COLUMN 1024 /* beyond any mesh's, and short enough to be sorted by insertion */
#define HEAD_START     32 /* the first columns may exceed their share by one in this many of all the entries allowed */
#define ABSENT         UINT8_MAX

/* The factor by columns, which are made in turn. Each that is finished waits for the next row in which it has an entry.
 */
typedef struct {
  PetscInt *start, *row;
  uint8_t  *level;
  PetscInt *turn;     /* of each node, if they are reordered */
  PetscInt *waiting;  /* for each row, a first column, or -1 */
  PetscInt *next;     /* for each column, another that waits for the same row */
  PetscInt *entry;    /* for each column, its entry in that row */
  uint8_t  *least;    /* for each row, its level in the column at hand */
  PetscInt  capacity; /* in entries, with one longest column to spare */
} Columns;

static inline void Wait(const Columns *c, PetscInt column, PetscInt entry)
{
  if (entry == c->start[column + 1]) return;
  c->entry[column]          = entry;
  c->next[column]           = c->waiting[c->row[entry]];
  c->waiting[c->row[entry]] = column;
}

/* Column j has the matrix's entries, and those that come after row j in each column that has an entry there. Counts
   each row's entries in `lengths`. Returns whether the columns keep to their share of the capacity. */
static PetscBool FindColumns(const NodeMatrix *matrix, const PetscInt node[], const char only[], int most,
                             const Columns *columns, PetscInt lengths[])
{
  const NodeMatrix A = *matrix;
  const Columns    c = *columns;
  const PetscInt   n = A.halo.owned;

  memset(c.least, ABSENT, (size_t)n);
  memset(c.waiting, -1, (size_t)n * sizeof(PetscInt));
  memset(lengths, 0, (size_t)n * sizeof(PetscInt));
  c.start[0] = 0;
  for (PetscInt j = 0, end = 0; j < n; ++j) {
    const PetscInt  begin = end, own = node ? node[j] : j;
    const char     *marked = only && !only[j] ? only : NULL;
    const PetscReal share  = PetscMin((PetscReal)(j + 1) / (PetscReal)n + 1.0 / HEAD_START, 1.0);

    if (node) PrefetchRows(&A, 0, node, j, n);
    for (PetscInt k = A.start[own]; k < A.start[own + 1] && A.column[k] < n; ++k) {
      const PetscInt i = node ? c.turn[A.column[k]] : A.column[k];

      if (i > j) c.least[c.row[end++] = i] = 0;
    }
    for (PetscInt m = c.waiting[j], next; m >= 0; m = next) {
      const PetscInt entry = c.entry[m];
      const int      base  = c.level[entry] + 1;

      for (PetscInt e = entry + 1, last = base > most ? 0 : c.start[m + 1]; e < last; ++e) {
        const PetscInt i     = c.row[e];
        const int      level = base + c.level[e];

        if ((marked && !marked[i]) || level > most || level >= c.least[i]) continue;
        if (c.least[i] == ABSENT) c.row[end++] = i;
        c.least[i] = (uint8_t)level;
      }
      next = c.next[m];
      Wait(&c, m, entry + 1);
    }
    if (end - begin > LONGEST_COLUMN || (PetscReal)(end - LONGEST_COLUMN) > share * (PetscReal)c.capacity)
      return PETSC_FALSE;
    SortFewIntegers(end - begin, c.row + begin);
    for (PetscInt e = begin; e < end; ++e) {
      c.level[e]        = c.least[c.row[e]];
      c.least[c.row[e]] = ABSENT;
      ++lengths[c.row[e]];
    }
    c.start[j + 1] = end;
    Wait(&c, j, begin);
  }
  return PETSC_TRUE;
}

/* The rows' lengths stand one place late in `start`. */
static PetscErrorCode Transpose(const Columns *c, NodeMatrix *lower)
{
  const PetscInt n = lower->halo.owned;

  PetscFunctionBegin;
  lower->start[0] = 0;
  for (PetscInt i = 0; i < n; ++i) lower->start[i + 1] += c->entry[i] = lower->start[i];
  PetscCall(LargeMalloc(lower->start[n], &lower->column));
  for (PetscInt j = 0; j < n; ++j)
    for (PetscInt e = c->start[j], end = c->start[j + 1]; e < end; ++e) lower->column[c->entry[c->row[e]]++] = j;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FillCreate(const NodeMatrix *A, FillLimit limit, const char only[], PetscBool reorder, Fill *fill)
{
  const PetscInt n       = A->halo.owned;
  Arena          arena   = {0};
  Columns        c       = {.capacity =
                                (PetscInt)PetscMin(limit.growth * (PetscReal)PetscMax(A->blocks - n, 0) / 2, PETSC_MAX_INT / 2)};
  PetscInt     **lists[] = {&c.start, &c.turn, &c.waiting, &c.next, &c.entry};

  PetscFunctionBegin;
  *fill = (Fill){.lower.halo = A->halo};
  if (!limit.level) PetscFunctionReturn(PETSC_SUCCESS);
  for (size_t l = 0; l < PETSC_STATIC_ARRAY_LENGTH(lists); ++l) PetscCall(ArenaAllocate(&arena, n + 1, lists[l]));
  PetscCall(ArenaAllocate(&arena, n, &c.least));
  PetscCall(ArenaAllocate(&arena, c.capacity + LONGEST_COLUMN + n, &c.row));
  PetscCall(ArenaAllocate(&arena, c.capacity + LONGEST_COLUMN, &c.level));
  PetscCall(LargeMalloc(n + 1, &fill->lower.start));
  if (reorder) PetscCall(LargeMalloc(n, &fill->node));
  if (reorder) PetscCall(OrderNodes(A, fill->node));
  for (PetscInt turn = 0; reorder && turn < n; ++turn) c.turn[fill->node[turn]] = turn;
  for (fill->level = limit.level; fill->level; --fill->level) {
    PetscBool fits = FindColumns(A, fill->node, only, fill->level, &c, fill->lower.start + 1);

    PetscCall(AllOf(A->halo.comm, &fits));
    if (fits) break;
  }
  PetscCall(fill->level ? Transpose(&c, &fill->lower) : FillDestroy(fill));
  PetscCall(ArenaClear(&arena));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FillDestroy(Fill *fill)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(fill->node));
  PetscCall(PetscFree(fill->lower.start));
  PetscCall(PetscFree(fill->lower.column));
  PetscFunctionReturn(PETSC_SUCCESS);
}
