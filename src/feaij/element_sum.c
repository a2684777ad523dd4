#include "feaij/element_sum.h"
#include "sys/error.h"

#define MOST_LAG  6   /* between a row and the one that it repeats: the unknowns of a node */
#define PAGE_ROWS 192 /* whole nodes of 1, 2, 3, 4 or 6 unknowns, so that one page can repeat another */

/* One row of one element. */
typedef struct {
  PetscInt element, row;
} ElementRow;

/* One of the numbers that add up to a row. */
typedef struct {
  PetscInt    column, slot; /* global, and among the row's distinct columns */
  PetscScalar value;
} Summand;

typedef struct Pages {
  PetscInt  count;
  size_t   *start; /* the elements with a row in model page p are element[start[p]..start[p + 1]) */
  PetscInt *element;
  PetscInt *model;   /* the page that each repeats: itself, or the model of the one before */
  size_t    entries; /* 0 until they are counted */

  PetscInt  current; /* the page that is assembled, or -1 */
  RowBuffer rows;    /* its rows, by ascending global column */
  RowBuffer single;  /* what ElementSumGetRow() gave */

  ElementRow *element_rows; /* of that page, by row */
  Summand    *summands;     /* of the last row assembled */
  PetscInt    summand_count, slot_count;
  size_t      element_row_capacity, summand_capacity;
} Pages;

static PetscErrorCode DestroyIndex(ElementSum *sum)
{
  Pages *pages = sum->pages;

  PetscFunctionBegin;
  PetscCall(HaloDestroy(&sum->columns));
  if (!pages) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree2(pages->start, pages->model));
  PetscCall(PetscFree(pages->element));
  PetscCall(PetscFree(pages->element_rows));
  PetscCall(PetscFree(pages->summands));
  PetscCall(RowBufferDestroy(&pages->rows));
  PetscCall(RowBufferDestroy(&pages->single));
  PetscCall(PetscFree(sum->pages));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementSumDestroy(ElementSum *sum)
{
  PetscFunctionBegin;
  PetscCall(DestroyIndex(sum));
  PetscCall(ElementsDestroy(&sum->elements));
  PetscCall(PetscFree(sum->cleared));
  PetscCall(LooseDestroy(&sum->loose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindGhosts(MPI_Comm comm, ElementSum *sum)
{
  const Elements *elements = sum->elements;
  PetscInt        count    = elements->ghost_count, *ghosts;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)count + (size_t)sum->loose.count, &ghosts));
  PetscCall(PetscArraycpy(ghosts, elements->ghosts, count));
  for (PetscInt k = 0; k < sum->loose.count; ++k) {
    const PetscInt column = sum->loose.entries[k].column;

    if (column < elements->first || column >= elements->first + elements->owned) ghosts[count++] = column;
  }
  PetscCall(PetscSortRemoveDupsInt(&count, ghosts));
  PetscCall(HaloCreate(comm, elements->owned, count, ghosts, &sum->columns));
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementSumColumn(const ElementSum *sum, PetscInt global, PetscInt *local)
{
  const Halo *halo = &sum->columns;

  PetscFunctionBegin;
  *local = global - halo->first;
  if (*local >= 0 && *local < halo->owned) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFindInt(global, halo->size - halo->owned, halo->ghosts, local));
  *local += halo->owned;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first pass counts, and the second lists. Meanwhile `model` has the last element that each page got. */
static PetscErrorCode ListElements(const Elements *elements, Pages *pages)
{
  size_t *next = pages->start + 1;

  PetscFunctionBegin;
  for (int pass = 0; pass < 2; ++pass) {
    for (PetscInt p = 0; p < pages->count; ++p) pages->model[p] = -1;
    for (PetscInt e = 0; e < elements->count; ++e) {
      const PetscInt *dofs = ElementDofs(elements, e), size = ElementSize(elements, e);

      for (PetscInt a = 0; a < size; ++a) {
        const PetscInt p = dofs[a] / PAGE_ROWS;

        if (dofs[a] < 0 || dofs[a] >= elements->owned || pages->model[p] == e) continue;
        pages->model[p] = e;
        if (pass) pages->element[next[p]++] = e;
        else ++next[p + 1];
      }
    }
    for (PetscInt p = 0; !pass && p < pages->count; ++p) next[p + 1] += next[p];
    if (!pass) PetscCall(LargeMalloc(next[pages->count], &pages->element));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether element e is an earlier one with each unknown moved on by `shift`, all within the rank's own. */
static PetscBool ElementRepeats(const ElementSum *sum, PetscInt e, PetscInt earlier, PetscInt shift)
{
  const Elements *elements = sum->elements;
  const PetscInt *now = ElementDofs(elements, e), *before = ElementDofs(elements, earlier);
  const PetscInt  size = ElementSize(elements, e), owned = elements->owned;
  int             differs = 0;

  if (elements->kind[e] != elements->kind[earlier]) return PETSC_FALSE;
#pragma omp simd reduction(| : differs)
  for (PetscInt a = 0; a < size; ++a) differs |= (now[a] - before[a] != shift) | (before[a] < 0) | (now[a] >= owned);
  for (PetscInt a = 0; sum->cleared && !differs && a < size; ++a)
    differs = sum->cleared[now[a]] != sum->cleared[before[a]];
  return (PetscBool)!differs;
}

/* Whether page p is the one before, with every column moved on by a page. */
static PetscBool PageRepeats(const ElementSum *sum, PetscInt p)
{
  const Elements *elements = sum->elements;
  const size_t   *start = sum->pages->start + p, length = start[1] - start[0];
  const PetscInt  first = elements->first + p * PAGE_ROWS;

  if (!p || elements->owned - p * PAGE_ROWS < PAGE_ROWS || start[0] - start[-1] != length ||
      LooseCountBefore(&sum->loose, first - PAGE_ROWS) != LooseCountBefore(&sum->loose, first + PAGE_ROWS))
    return PETSC_FALSE;
  for (size_t k = start[0]; k < start[1]; ++k)
    if (!ElementRepeats(sum, sum->pages->element[k], sum->pages->element[k - length], PAGE_ROWS)) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Only a page that is its own model is ever assembled. */
static PetscErrorCode DropRepeatedLists(Pages *pages)
{
  size_t end = 0;

  PetscFunctionBegin;
  for (PetscInt p = 0; p < pages->count; ++p) {
    const size_t length = pages->model[p] == p ? pages->start[p + 1] - pages->start[p] : 0;

    memmove(pages->element + end, pages->element + pages->start[p], length * sizeof(*pages->element));
    pages->start[p] = end;
    end += length;
  }
  pages->start[pages->count] = end;
  PetscCall(PetscRealloc((end + 1) * sizeof(*pages->element), &pages->element));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementSumIndex(MPI_Comm comm, ElementSum *sum)
{
  Pages *pages;

  PetscFunctionBegin;
  PetscCall(DestroyIndex(sum));
  PetscCall(FindGhosts(comm, sum));
  PetscCall(PetscNew(&sum->pages));
  pages  = sum->pages;
  *pages = (Pages){.count = sum->elements->owned / PAGE_ROWS + 1, .current = -1};
  PetscCall(PetscCalloc2(pages->count + 2, &pages->start, pages->count, &pages->model));
  CallAlone(comm, ListElements(sum->elements, pages));
  for (PetscInt p = 0; p < pages->count; ++p) pages->model[p] = PageRepeats(sum, p) ? pages->model[p - 1] : p;
  PetscCall(DropRepeatedLists(pages));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row i of page p is made of pages->element_rows[start[i]..start[i + 1]). `start` is zero on entry. */
static PetscErrorCode SortElementRows(const Elements *elements, PetscInt p, PetscInt rows, PetscInt start[],
                                      Pages *pages)
{
  PetscInt *next = start + 1;

  PetscFunctionBegin;
  for (int pass = 0; pass < 2; ++pass) {
    for (size_t k = pages->start[p]; k < pages->start[p + 1]; ++k) {
      const PetscInt e = pages->element[k], *dofs = ElementDofs(elements, e), size = ElementSize(elements, e);

      for (PetscInt a = 0; a < size; ++a) {
        const PetscInt i = dofs[a] - p * PAGE_ROWS;

        if (i < 0 || i >= rows) continue;
        if (pass) pages->element_rows[next[i]++] = (ElementRow){e, a};
        else ++next[i + 1];
      }
    }
    for (PetscInt i = 0; !pass && i < rows; ++i) next[i + 1] += next[i];
    if (!pass) PetscCall(GrowArray(next[rows] + 1, &pages->element_row_capacity, &pages->element_rows));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes the columns and the values of the elements' summands, and returns how many there are. */
static PetscInt GatherSummands(const ElementSum *sum, PetscInt row, PetscInt count, const ElementRow from[],
                               Summand summands[])
{
  const Elements *elements = sum->elements;
  const char     *cleared  = sum->cleared;
  const int       zero     = cleared && cleared[row] & ROW_CLEARED;
  PetscInt        n        = 0;

  for (PetscInt k = 0; k < count; ++k) {
    const StoredMatrix matrix = elements->matrices[elements->kind[from[k].element]];
    const PetscScalar *values = matrix.packed + (size_t)from[k].row * (size_t)matrix.size;
    const PetscInt    *dofs   = ElementDofs(elements, from[k].element);

    for (PetscInt b = 0; b < matrix.size; ++b) {
      if (dofs[b] < 0) continue;
      summands[n].column  = ElementsGlobal(elements, dofs[b]);
      summands[n++].value = zero || (cleared && cleared[dofs[b]] & COLUMN_CLEARED) ? 0.0 : values[b];
    }
  }
  return n;
}

/* Writes the distinct columns of n summands, and gives each its slot there. Most often the last row's slots fit. */
static PetscErrorCode FindSlots(PetscInt n, Pages *pages, PetscInt columns[])
{
  Summand *summands = pages->summands;
  int      fit      = n == pages->summand_count;

  PetscFunctionBegin;
  for (PetscInt k = 0; fit && k < n; ++k) columns[summands[k].slot] = summands[k].column;
  for (PetscInt k = 0; fit && k < n; ++k) fit = columns[summands[k].slot] == summands[k].column;
  for (PetscInt j = 1; fit && j < pages->slot_count; ++j) fit = columns[j - 1] < columns[j];
  if (fit) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < n; ++k) columns[k] = summands[k].column;
  pages->summand_count = pages->slot_count = n;
  PetscCall(PetscSortRemoveDupsInt(&pages->slot_count, columns));
  for (PetscInt k = 0; k < n; ++k)
    PetscCall(PetscFindInt(summands[k].column, pages->slot_count, columns, &summands[k].slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends a local row to its page. `*next` is its first loose entry, and moves on to that of the next row. */
static PetscErrorCode AssembleRow(ElementSum *sum, PetscInt row, PetscInt count, const ElementRow from[],
                                  PetscInt *next)
{
  Pages            *pages = sum->pages;
  const LooseEntry *loose = sum->loose.entries;
  const PetscInt    i = row % PAGE_ROWS, begin = pages->rows.start[i], first_loose = *next;
  PetscInt          n, of_elements;
  PetscScalar      *values;
  size_t            most;

  PetscFunctionBegin;
  while (*next < sum->loose.count && loose[*next].row == sum->elements->first + row) ++*next;
  most = (size_t)count * (size_t)sum->elements->largest + (size_t)(*next - first_loose) + 1;
  PetscCall(GrowArray(most, &pages->summand_capacity, &pages->summands));
  PetscCall(RowBufferGrow(0, (size_t)begin + most, &pages->rows));
  n = of_elements = GatherSummands(sum, row, count, from, pages->summands);
  for (PetscInt k = first_loose; k < *next; ++k) pages->summands[n++].column = loose[k].column;
  PetscCall(FindSlots(n, pages, pages->rows.column + begin));
  values = pages->rows.value + begin;
  PetscCall(PetscArrayzero(values, pages->slot_count));
  for (PetscInt k = 0; k < of_elements; ++k) values[pages->summands[k].slot] += pages->summands[k].value;
  for (PetscInt k = first_loose, s = of_elements; k < *next; ++k, ++s) {
    PetscScalar *value = &values[pages->summands[s].slot];

    *value = loose[k].replaces ? loose[k].value : *value + loose[k].value;
  }
  pages->rows.start[i + 1] = begin + pages->slot_count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many rows before row i of the page is one that it repeats, as far as their elements go; or 0. */
static PetscInt FindLag(const ElementSum *sum, const PetscInt start[], PetscInt i)
{
  const ElementRow *now   = sum->pages->element_rows + start[i];
  const PetscInt    count = start[i + 1] - start[i];

  for (PetscInt lag = 1; lag <= PetscMin(i, MOST_LAG); ++lag) {
    const ElementRow *before = sum->pages->element_rows + start[i - lag];
    PetscInt          k      = 0;

    if (start[i - lag + 1] - start[i - lag] != count) continue;
    while (k < count && now[k].row == before[k].row && ElementRepeats(sum, now[k].element, before[k].element, lag)) ++k;
    if (k == count) return lag;
  }
  return 0;
}

static PetscErrorCode RepeatRow(PetscInt i, PetscInt lag, RowBuffer *rows)
{
  const PetscInt from = rows->start[i - lag], count = rows->start[i - lag + 1] - from, to = rows->start[i];

  PetscFunctionBegin;
  PetscCall(RowBufferGrow(0, (size_t)to + (size_t)count, rows));
  for (PetscInt k = 0; k < count; ++k) rows->column[to + k] = rows->column[from + k] + lag;
  PetscCall(PetscArraycpy(rows->value + to, rows->value + from, count));
  rows->start[i + 1] = to + count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt RowsInPage(const ElementSum *sum, PetscInt p)
{
  return PetscMin(sum->elements->owned - p * PAGE_ROWS, PAGE_ROWS);
}

static PetscErrorCode AssemblePage(ElementSum *sum, PetscInt p)
{
  Pages         *pages = sum->pages;
  const PetscInt rows = RowsInPage(sum, p), first = sum->elements->first + p * PAGE_ROWS;
  PetscInt       start[PAGE_ROWS + 2] = {0}, next = LooseCountBefore(&sum->loose, first);
  PetscInt       plain = 0; /* rows in succession, up to this one, that have no loose entry */

  PetscFunctionBegin;
  pages->current = -1;
  PetscCall(RowBufferGrow(PAGE_ROWS + 1, 1, &pages->rows));
  pages->rows.start[0] = 0;
  PetscCall(SortElementRows(sum->elements, p, rows, start, pages));
  for (PetscInt i = 0; i < rows; ++i) {
    const PetscInt lag = FindLag(sum, start, i);

    plain = next < sum->loose.count && sum->loose.entries[next].row == first + i ? 0 : plain + 1;
    if (lag && lag < plain) PetscCall(RepeatRow(i, lag, &pages->rows));
    else PetscCall(AssembleRow(sum, p * PAGE_ROWS + i, start[i + 1] - start[i], pages->element_rows + start[i], &next));
  }
  pages->current = p;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* pages->rows then has the page, once `shift` is added to its columns. */
static PetscErrorCode TurnTo(ElementSum *sum, PetscInt page, PetscInt *shift)
{
  const PetscInt model = sum->pages->model[page];

  *shift = (page - model) * PAGE_ROWS;
  return sum->pages->current == model ? PETSC_SUCCESS : AssemblePage(sum, model);
}

PetscErrorCode ElementSumCountEntries(ElementSum *sum, size_t *entries)
{
  PetscFunctionBegin;
  *entries = sum->pages->entries;
  for (PetscInt p = 0, shift; !sum->pages->entries && p < sum->pages->count; ++p) {
    PetscCall(TurnTo(sum, p, &shift));
    *entries += (size_t)sum->pages->rows.start[RowsInPage(sum, p)];
  }
  sum->pages->entries = *entries;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementSumGetRow(ElementSum *sum, PetscInt row, PetscInt *count, PetscInt *columns[],
                                PetscScalar *values[])
{
  const RowBuffer *page   = &sum->pages->rows;
  RowBuffer       *single = &sum->pages->single;
  PetscInt         shift, begin;

  PetscFunctionBegin;
  PetscCall(TurnTo(sum, row / PAGE_ROWS, &shift));
  begin  = page->start[row % PAGE_ROWS];
  *count = page->start[row % PAGE_ROWS + 1] - begin;
  PetscCall(RowBufferGrow(0, (size_t)*count, single));
  for (PetscInt k = 0; k < *count; ++k) single->column[k] = page->column[begin + k] + shift;
  PetscCall(PetscArraycpy(single->value, page->value + begin, *count));
  if (columns) *columns = single->column;
  if (values) *values = single->value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the current page's rows from `begin` up to `end` to the buffers, which have `done` rows. Most have only
   the rank's own columns, and are copied whole. */
static PetscErrorCode CopyFromPage(const ElementSum *sum, PetscInt shift, PetscInt begin, PetscInt end, PetscInt done,
                                   RowBuffer buffer[2])
{
  const RowBuffer *page  = &sum->pages->rows;
  const PetscInt  *start = page->start, *column = page->column, owned = sum->columns.owned;
  const PetscInt   offset = start[begin], entries = start[end] - offset, to_local = shift - sum->columns.first;
  PetscInt         next[2] = {buffer[0].start[done], buffer[1].start[done]}, *local;
  int              outside = 0;

  PetscFunctionBegin;
  for (int b = 0; b < 2; ++b) PetscCall(RowBufferGrow(0, (size_t)next[b] + (size_t)entries, &buffer[b]));
  local = buffer[0].column + next[0];
#pragma omp simd reduction(| : outside)
  for (PetscInt k = 0; k < entries; ++k) {
    local[k] = column[offset + k] + to_local;
    outside |= (local[k] < 0) | (local[k] >= owned);
  }
  if (!outside) PetscCall(PetscArraycpy(buffer[0].value + next[0], page->value + offset, entries));
  for (PetscInt i = begin; i < end; ++i) {
    if (!outside) next[0] += start[i + 1] - start[i];
    for (PetscInt k = start[i]; outside && k < start[i + 1]; ++k) {
      PetscInt place;
      int      b;

      PetscCall(ElementSumColumn(sum, column[k] + shift, &place));
      b                          = place >= owned;
      buffer[b].column[next[b]]  = b ? place - owned : place;
      buffer[b].value[next[b]++] = page->value[k];
    }
    ++done;
    for (int b = 0; b < 2; ++b) buffer[b].start[done] = next[b];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ElementSumMakeRows(Rows *rows)
{
  ElementSum *sum = rows->maker;

  PetscFunctionBegin;
  for (int b = 0; b < 2; ++b) {
    PetscCall(RowBufferGrow((size_t)(rows->end - rows->first) + 1, 1, &rows->buffer[b]));
    rows->buffer[b].start[0] = 0;
  }
  for (PetscInt row = rows->first, count, shift; row < rows->end; row += count) {
    const PetscInt i = row % PAGE_ROWS;

    count = PetscMin(PAGE_ROWS - i, rows->end - row);
    PetscCall(TurnTo(sum, row / PAGE_ROWS, &shift));
    PetscCall(CopyFromPage(sum, shift, i, i + count, row - rows->first, rows->buffer));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
