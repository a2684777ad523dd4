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

/* Visits the entries in kept rows and in columns first..end. Each moves its row's place in `next` on by one, and is
 * stored there if the border has room yet. */
static void VisitEntries(const Pattern *pattern, const PetscInt position[], PetscInt eliminated, PetscInt first,
                         PetscInt end, PetscInt next[], Border *border)
{
  for (PetscInt i = 0; i < pattern->n; ++i)
    for (PetscInt k = pattern->start[i] + 1; k < pattern->start[i + 1]; ++k) {
      const PetscInt other = position[pattern->column[k]], row = PetscMax(position[i], other) - eliminated,
                     column = PetscMin(position[i], other);

      if (row < 0 || column < first || column >= end) continue;
      if (border->source) {
        border->source[next[row]]           = k;
        border->structure.column[next[row]] = column - first;
      }
      ++next[row];
    }
}

PetscErrorCode BorderCreate(const Pattern *pattern, const LDLTPlan *plan, PetscBool corner, Arena *arena,
                            Border *border)
{
  const PetscInt rows = plan->n - plan->eliminated, first = corner ? plan->eliminated : 0,
                 end = corner ? plan->n : plan->eliminated;
  PetscInt *position, *next, *start;

  PetscFunctionBegin;
  *border = (Border){.structure.rows = rows};
  PetscCall(ArenaAllocate(arena, rows + 1, &start));
  PetscCall(PetscCalloc2(plan->n, &position, rows, &next));
  for (PetscInt k = 0; k < plan->n; ++k) position[plan->order[k]] = k;
  if (rows) VisitEntries(pattern, position, plan->eliminated, first, end, next, border);
  start[0] = 0;
  for (PetscInt r = 0; r < rows; ++r) start[r + 1] = start[r] + next[r] + (corner ? 1 : 0);
  border->structure.start = start;
  PetscCall(ArenaAllocate(arena, start[rows], &border->structure.column));
  PetscCall(ArenaAllocate(arena, start[rows], &border->source));
  PetscCall(PetscArraycpy(next, start, rows));
  for (PetscInt r = 0; corner && r < rows; ++r) {
    border->structure.column[next[r]] = r;
    border->source[next[r]++]         = pattern->start[plan->order[plan->eliminated + r]];
  }
  if (rows) VisitEntries(pattern, position, plan->eliminated, first, end, next, border);
  PetscCall(PetscFree2(position, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}
