#include "ldlt/border.h"

PetscErrorCode EliminatedBlockCreate(const Pattern *whole, KeptUnknowns kept, EliminatedBlock *block)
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

PetscErrorCode EliminatedBlockDestroy(EliminatedBlock *block)
{
  return PetscFree4(block->pattern.start, block->pattern.column, block->unknown, block->source);
}

/* The border's entries by rows, before rows are joined into bands. An entry between two kept unknowns is in the row of
   the higher-numbered one. */
typedef struct {
  PetscInt *start, *column, *source;
  PetscInt *position; /* of each unknown */
  PetscInt *slot;     /* of each column in the band at hand, else -1 */
} BorderEntries;

/* Counts each row's entries in `next` or, with `store`, puts them where `next` says. */
static void VisitEntries(const Pattern *pattern, const LDLTPlan *plan, KeptTreatment treatment, PetscBool store,
                         PetscInt next[], BorderEntries *entries)
{
  for (PetscInt i = 0; i < pattern->n; ++i)
    for (PetscInt k = pattern->start[i]; k < pattern->start[i + 1]; ++k) {
      const PetscInt j = pattern->column[k];
      const int kept = entries->position[i] >= plan->eliminated, kept_too = entries->position[j] >= plan->eliminated;
      PetscInt  at;

      if (kept == kept_too && (!kept || treatment != KEPT_IGNORED)) continue;
      at = next[kept ? i : j]++;
      if (!store) continue;
      entries->column[at] = kept ? j : i;
      entries->source[at] = k;
    }
}

static PetscErrorCode BorderEntriesCreate(const Pattern *pattern, const LDLTPlan *plan, KeptTreatment treatment,
                                          BorderEntries *entries)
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
  VisitEntries(pattern, plan, treatment, PETSC_FALSE, entries->start + 2, entries);
  for (PetscInt i = 0; i < n; ++i) entries->start[i + 2] += entries->start[i + 1];
  VisitEntries(pattern, plan, treatment, PETSC_TRUE, entries->start + 1, entries);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt RowLength(const BorderEntries *entries, PetscInt i)
{
  return entries->start[i + 1] - entries->start[i];
}

static void MarkRow(BorderEntries *entries, PetscInt i, PetscBool marked)
{
  for (PetscInt k = 0; k < RowLength(entries, i); ++k)
    entries->slot[entries->column[entries->start[i] + k]] = marked ? k : -1;
}

/* Whether row i has the columns of the row before, and at most one more. */
static PetscBool ExtendsBand(BorderEntries *entries, PetscInt i)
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

/* Joins rows into bands, and returns the total count of the bands' columns. A band's rows are still numbered as
   unknowns; FillBands() renumbers them. */
static PetscInt FindBands(PetscInt n, BorderEntries *entries, SparseBands *structure)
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

static void FillBands(PetscInt eliminated, BorderEntries *entries, Border *border)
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

PetscErrorCode BorderCreate(const Pattern *pattern, KeptTreatment treatment, Arena *arena, LDLTPlan *plan)
{
  const PetscInt kept   = plan->n - plan->eliminated;
  Border        *border = &plan->border;
  BorderEntries  entries;
  PetscInt       columns;

  PetscFunctionBegin;
  *border = (Border){0};
  if (!kept) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BorderEntriesCreate(pattern, plan, treatment, &entries));
  PetscCall(ArenaAllocate(arena, kept, &border->structure.bands));
  columns = FindBands(pattern->n, &entries, &border->structure);
  PetscCall(ArenaAllocate(arena, columns, &border->structure.column));
  PetscCall(ArenaAllocate(arena, border->structure.entries, &border->source));
  PetscCall(ArenaAllocate(arena, treatment == KEPT_IGNORED ? kept : 0, &border->halved));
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
