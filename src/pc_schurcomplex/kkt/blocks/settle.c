/* Proves or refutes the guess on the free unknowns, and takes the fixed ones out of the copies. */
#include "pc_schurcomplex/kkt/blocks/blocks.h"
#include "mat/probe.h"
#include "sys/error.h"

/* What the ranks must agree on. */
typedef struct {
  int refuted[ROLES * ROLES];
  int inexact, loaded; /* whether a multiple holds to less than rounding, and whether a free row has a fixed column */
} Findings;

static PetscErrorCode MarkFixedColumns(Blocks *blocks)
{
  const Layout *layout = blocks->layout;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < layout->count; ++f) {
    const Halo *halo  = &blocks->reader.columns[f];
    const char *fixed = blocks->boundary->fixed_column;
    char       *marks;

    PetscCall(PetscFree(blocks->fixed_column[f]));
    if (!fixed) continue;
    PetscCall(PetscMalloc1(halo->size + 1, &marks));
    for (PetscInt i = 0, n = layout->n[f]; i < n; ++i) marks[i] = fixed[FieldPosition(layout, f, i)];
    PetscCall(HaloSpread(halo, MPI_SIGNED_CHAR, marks));
    blocks->fixed_column[f] = marks;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsFixedRow(const Blocks *blocks, PetscInt a, PetscInt i)
{
  return (PetscBool)(blocks->boundary->fixed_row && blocks->boundary->fixed_row[FieldPosition(blocks->layout, a, i)]);
}

/* The chunk has one row of each field. */
static void JudgeRow(const Blocks *blocks, const Block *block, int k, Findings *findings)
{
  const Block    *original = block->original;
  const RowBlock *rows     = &blocks->chunk->rows[block->row][block->column];
  const char     *fixed    = blocks->fixed_column[block->column];
  const PetscReal weight   = ChunkRowDifference(blocks->chunk, rows, 0.0, NULL, 0, fixed);
  const PetscReal difference =
      !original ? weight
                : ChunkRowDifference(blocks->chunk, rows, RawMultiple(blocks, block),
                                     &blocks->chunk->rows[original->row][original->column], 0, fixed);

  if (difference > EXACT_MISMATCH * weight) findings->refuted[k] = 1;
  else if (difference > ROUNDING_MISMATCH * weight) findings->inexact = 1;
  for (PetscInt e = rows->start[0]; fixed && e < rows->start[1]; ++e)
    if (fixed[rows->column[e]] && rows->value[e] != 0.0) findings->loaded = 1;
}

static PetscErrorCode JudgeBrokenRows(Blocks *blocks, Findings *findings)
{
  const Layout *layout = blocks->layout;
  PetscInt      most   = 0;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < layout->count; ++a) most = PetscMax(most, layout->n[a]);
  for (PetscInt i = 0; i < most; ++i) {
    PetscBool is_read = PETSC_FALSE;

    for (int k = 0; blocks->broken[i] >> k; ++k) {
      if (!(blocks->broken[i] >> k & 1) || findings->refuted[k] || IsFixedRow(blocks, k / ROLES, i)) continue;
      for (PetscInt a = 0; a < layout->count && !is_read; ++a) PetscCall(ChunkRead(blocks->chunk, a, i, 1));
      is_read = PETSC_TRUE;
      JudgeRow(blocks, BlockAt(blocks, k), k, findings);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a block may have: a nonzero among the free unknowns; one in a fixed row or column, other than a positive
 * diagonal; and one in a free row and a fixed column. */
enum {
  FREE_ENTRY,
  STRAY_ENTRY,
  LOADED_ROW
};

/* The first nonzero among the free unknowns ends the search, where none is fixed. */
static void ClearRows(const Blocks *blocks, const Block *block, const Rows *rows, const char *const fixed[2],
                      PetscScalar *values[2], int found[3])
{
  for (int part = 0; part < rows->blocks; ++part) {
    const PetscInt    *start = rows->block[part].start, *column = rows->block[part].column;
    const PetscScalar *value = rows->block[part].value;

    for (PetscInt i = rows->first, r = 0; i < rows->end && (fixed[0] || !found[FREE_ENTRY]); ++i, ++r) {
      const PetscBool fixed_row    = IsFixedRow(blocks, block->row, i);
      char            touched      = (char)(fixed_row || !found[FREE_ENTRY]);
      PetscBool       has_diagonal = (PetscBool)(part || !fixed_row);

      for (PetscInt k = start[r]; fixed[0] && k < start[r + 1]; ++k) touched |= fixed[part][column[k]];
      for (PetscInt k = start[r]; touched && k < start[r + 1]; ++k) {
        const PetscBool fixed_column = (PetscBool)(fixed[0] && fixed[part][column[k]]);

        if (value[k] == 0.0) continue;
        if (!fixed_row && !fixed_column) found[FREE_ENTRY] = 1;
        else if (fixed_row && fixed_column && !part && column[k] == i && PetscRealPart(value[k]) > 0.0)
          has_diagonal = PETSC_TRUE;
        else found[STRAY_ENTRY] = 1;
        if (fixed_column && !fixed_row) found[LOADED_ROW] = 1;
        if (values[part] && (fixed_row || fixed_column)) values[part][k] = 0.0;
      }
      if (!has_diagonal) found[STRAY_ENTRY] = 1;
    }
  }
}

PetscErrorCode BlocksClearFixed(const Blocks *blocks, Block *block, PetscBool in_copy, PetscBool *isolated)
{
  const Mat    matrix    = in_copy ? block->copy.matrix : block->matrix;
  const char  *fixed     = blocks->fixed_column[block->column];
  PetscScalar *values[2] = {NULL, NULL};
  int          found[3]  = {0, 0, 0};
  char        *ghosts;
  Halo         columns;
  Rows         rows;

  PetscFunctionBegin;
  PetscCall(MatCreateColumnHalo(matrix, &columns));
  PetscCall(PetscMalloc1(columns.size - columns.owned + 1, &ghosts));
  if (fixed) PetscCall(HaloFetch(&columns, MPI_SIGNED_CHAR, fixed, ghosts));
  PetscCall(in_copy ? RowsEdit(matrix, &rows, values) : RowsOpen(matrix, &rows));
  for (PetscInt first = 0; first < rows.count && (fixed || !found[FREE_ENTRY]); first = rows.end) {
    PetscCall(RowsLoad(&rows, first, ROWS_AT_ONCE));
    ClearRows(blocks, block, &rows, (const char *[]){fixed, ghosts}, values, found);
  }
  PetscCall(in_copy ? RowsEndEdit(matrix, &rows, values) : RowsRestore(&rows));
  PetscCall(PetscFree(ghosts));
  PetscCall(HaloDestroy(&columns));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 3, MPI_INT, MPI_MAX, blocks->layout->comm));
  block->is_empty = (PetscBool)!found[FREE_ENTRY];
  block->is_apart = (PetscBool)!found[STRAY_ENTRY];
  if (found[LOADED_ROW]) *isolated = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SettleOriginal(Blocks *blocks, Block *block, PetscBool *isolated)
{
  const Piece *piece = blocks->reader.piece[block->row][block->column];

  PetscFunctionBegin;
  if (!piece->is_block && block->copy_unit == 0.0)
    PetscCall(BlocksCopy(blocks, block, block->sums.trace < 0.0 ? -1.0 : 1.0));
  block->matrix = piece->is_block ? piece->aij : block->copy.matrix;
  block->unit   = piece->is_block ? piece->scale : block->copy_unit;
  PetscCall(PetscObjectReference((PetscObject)block->matrix));
  PetscCall(BlocksClearFixed(blocks, block, (PetscBool)!piece->is_block, isolated));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two blocks cannot be one matrix if they have other fixed unknowns. */
static PetscBool FixOthers(const Roles *roles, const Boundary *boundary, const Block *a, const Block *b)
{
  return (PetscBool)(boundary->control_differs &&
                     ((a->row == roles->row[CONTROL]) != (b->row == roles->row[CONTROL]) ||
                      (a->column == roles->column[CONTROL]) != (b->column == roles->column[CONTROL])));
}

PetscErrorCode BlocksSettle(Blocks *blocks, const Roles *roles, Boundary *boundary)
{
  Findings findings = {.inexact = !blocks->is_exact};

  PetscFunctionBegin;
  blocks->boundary = boundary;
  PetscCall(MarkFixedColumns(blocks));
  for (int k = 0; k < ROLES * ROLES; ++k)
    findings.refuted[k] =
        BlockAt(blocks, k)->original && FixOthers(roles, boundary, BlockAt(blocks, k), BlockAt(blocks, k)->original);
  PetscCall(JudgeBrokenRows(blocks, &findings));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &findings, (int)(sizeof(findings) / sizeof(int)), MPI_INT, MPI_MAX,
                             blocks->layout->comm));
  blocks->is_exact   = (PetscBool)!findings.inexact;
  boundary->isolated = (PetscBool)(!findings.loaded && !boundary->trailing);
  for (int k = 0; k < ROLES * ROLES; ++k) {
    Block *block = BlockAt(blocks, k);

    if (findings.refuted[k]) {
      block->original   = block;
      block->multiple   = 1.0;
      block->is_refuted = PETSC_TRUE;
    }
    if (block->original == block) PetscCall(SettleOriginal(blocks, block, &boundary->isolated));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
