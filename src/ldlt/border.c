#include "ldlt/border.h"

PetscErrorCode BlockCreate(const Pattern *whole, Kept kept, Block *block)
{
  const PetscInt n = whole->n - kept.count, most = whole->start[whole->n];
  PetscInt      *number, *start, *column, end = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(whole->n, &number));
  PetscCall(PetscMalloc4(n + 1, &start, most, &column, n, &block->unknown, most, &block->source));
  for (PetscInt k = 0; k < kept.count; ++k) number[kept.unknowns[k]] = -1;
  for (PetscInt i = 0, row = 0; i < whole->n; ++i) {
    if (number[i] < 0) continue;
    block->unknown[row] = i;
    start[row]          = end;
    number[i]           = row++;
    for (PetscInt k = whole->start[i]; k < whole->start[i + 1]; ++k) {
      block->source[end] = k;
      column[end]        = number[whole->column[k]];
      end += column[end] >= 0;
    }
  }
  start[n]       = end;
  block->pattern = (Pattern){n, start, column};
  PetscCall(PetscFree(number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlockDestroy(Block *block)
{
  return PetscFree4(block->pattern.start, block->pattern.column, block->unknown, block->source);
}

/* The border's entries by unknowns, before they are banded. An entry between two kept unknowns stays in the later one's
 * row. */
typedef struct {
  PetscInt *start, *column, *source;
  PetscInt *position; /* of each unknown */
  PetscInt *slot;     /* of each column in the band at hand, else -1 */
} Entries;

/* Counts each row's entries in `next` or, with `store`, puts them where `next` says. */
static void VisitEntries(const Pattern *pattern, const LDLTPlan *plan, KeptUse use, PetscBool store, PetscInt next[],
                         Entries *entries)
{
  for (PetscInt i = 0; i < pattern->n; ++i)
    for (PetscInt k = pattern->start[i]; k < pattern->start[i + 1]; ++k) {
      const PetscInt j = pattern->column[k];
      const int kept = entries->position[i] >= plan->eliminated, kept_too = entries->position[j] >= plan->eliminated;
      PetscInt  at;

      if (kept == kept_too && (!kept || use != KEPT_IGNORED)) continue;
      at = next[kept ? i : j]++;
      if (!store) continue;
      entries->column[at] = kept ? j : i;
      entries->source[at] = k;
    }
}

static PetscErrorCode EntriesCreate(const Pattern *pattern, const LDLTPlan *plan, KeptUse use, Entries *entries)
{
  const PetscInt n = pattern->n;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n + 2, &entries->start));
  PetscCall(PetscMalloc4(pattern->start[n], &entries->column, pattern->start[n], &entries->source, n,
                         &entries->position, n, &entries->slot));
  for (PetscInt k = 0; k < n; ++k) {
    entries->position[plan->order[k]] = k;
    entries->slot[k]                  = -1;
  }
  VisitEntries(pattern, plan, use, PETSC_FALSE, entries->start + 2, entries);
  for (PetscInt i = 0; i < n; ++i) entries->start[i + 2] += entries->start[i + 1];
  VisitEntries(pattern, plan, use, PETSC_TRUE, entries->start + 1, entries);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt RowLength(const Entries *entries, PetscInt i)
{
  return entries->start[i + 1] - entries->start[i];
}

static void MarkRow(Entries *entries, PetscInt i, PetscBool marked)
{
  for (PetscInt k = 0; k < RowLength(entries, i); ++k)
    entries->slot[entries->column[entries->start[i] + k]] = marked ? k : -1;
}

/* Whether row i has the columns of the row before, and at most one more. */
static PetscBool ExtendsBand(Entries *entries, PetscInt i)
{
  const PetscInt more    = RowLength(entries, i) - RowLength(entries, i - 1);
  PetscBool      extends = PETSC_TRUE;

  if (!RowLength(entries, i) || more < 0 || more > 1) return PETSC_FALSE;
  MarkRow(entries, i, PETSC_TRUE);
  for (PetscInt k = entries->start[i - 1]; k < entries->start[i] && extends; ++k)
    extends = (PetscBool)(entries->slot[entries->column[k]] >= 0);
  MarkRow(entries, i, PETSC_FALSE);
  return extends;
}

/* Leaves unknowns in the bands' rows, and returns the count of their columns. */
static PetscInt FindBands(PetscInt n, Entries *entries, Sparse *structure)
{
  PetscInt columns = 0;

  for (PetscInt i = 0; i < n;) {
    Band band = {.height = 1, .row = {i++}};

    if (!RowLength(entries, i - 1)) continue;
    while (i < n && band.height < TALLEST_BAND && ExtendsBand(entries, i)) band.row[band.height++] = i++;
    band.columns                              = RowLength(entries, i - 1);
    structure->bands[structure->band_count++] = band;
    structure->entries += band.height * band.columns;
    columns += band.columns;
  }
  return columns;
}

static void FillBands(PetscInt eliminated, Entries *entries, Border *border)
{
  PetscInt *column = border->structure.column, first = 0;

  for (PetscInt k = 0; k < border->structure.entries; ++k) border->source[k] = -1;
  for (Band *band = border->structure.bands; band < border->structure.bands + border->structure.band_count; ++band) {
    const PetscInt last = band->row[band->height - 1];

    MarkRow(entries, last, PETSC_TRUE);
    for (PetscInt k = 0; k < band->columns; ++k)
      *column++ = entries->position[entries->column[entries->start[last] + k]];
    for (PetscInt r = 0; r < band->height; ++r) {
      const PetscInt i = band->row[r];

      for (PetscInt k = entries->start[i]; k < entries->start[i + 1]; ++k) {
        const PetscInt at = first + entries->slot[entries->column[k]] * band->height + r;

        border->source[at] = entries->source[k];
        if (entries->column[k] == i) border->halved[border->halved_count++] = at;
      }
      band->row[r] = entries->position[i] - eliminated;
    }
    MarkRow(entries, last, PETSC_FALSE);
    first += band->height * band->columns;
  }
}

PetscErrorCode BorderCreate(const Pattern *pattern, KeptUse use, Arena *arena, LDLTPlan *plan)
{
  const PetscInt kept   = plan->n - plan->eliminated;
  Border        *border = &plan->border;
  Entries        entries;
  PetscInt       columns;

  PetscFunctionBegin;
  *border = (Border){0};
  if (!kept) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EntriesCreate(pattern, plan, use, &entries));
  PetscCall(ArenaAllocate(arena, kept, &border->structure.bands));
  columns = FindBands(pattern->n, &entries, &border->structure);
  PetscCall(ArenaAllocate(arena, columns, &border->structure.column));
  PetscCall(ArenaAllocate(arena, border->structure.entries, &border->source));
  PetscCall(ArenaAllocate(arena, use == KEPT_IGNORED ? kept : 0, &border->halved));
  FillBands(plan->eliminated, &entries, border);
  PetscCall(PetscFree(entries.start));
  PetscCall(PetscFree4(entries.column, entries.source, entries.position, entries.slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void BorderGetValues(const Border *border, const PetscComplex matrix[], PetscComplex values[])
{
  for (PetscInt k = 0; k < border->structure.entries; ++k)
    values[k] = border->source[k] < 0 ? 0.0 : matrix[border->source[k]];
  for (PetscInt k = 0; k < border->halved_count; ++k) values[border->halved[k]] *= 0.5;
}
