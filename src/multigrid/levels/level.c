#include "multigrid/levels/level.h"

static size_t NodesInRow(const Smoother *smoother)
{
  return smoother->sliced ? SLICE : 1;
}

static PetscErrorCode AllocateBlocks(const Smoother *smoother, PetscInt count, float **values)
{
  const size_t length = (size_t)count * NodesInRow(smoother) * FloatsInBlock(smoother->size, smoother->pairs);

  PetscFunctionBegin;
  PetscCall(LargeMalloc(length + OVERREAD, values));
  PetscCall(PetscArrayzero(*values + length, OVERREAD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns the rows' lengths, which stand one place late in `start`, into their beginnings. */
static PetscErrorCode AllocateRows(const Smoother *smoother, BlockRows *rows)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < smoother->rows; ++i) rows->start[i + 1] += rows->start[i];
  PetscCall(LargeMalloc(NodesInRow(smoother) * (size_t)rows->start[smoother->rows], &rows->column));
  PetscCall(AllocateBlocks(smoother, rows->start[smoother->rows], &rows->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AllocateGhostRows(const NodeMatrix *A, Smoother *smoother)
{
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(smoother->rows + 1, &smoother->ghost.start));
  for (PetscInt i = 0; i < A->halo.owned; ++i) {
    PetscInt k = A->start[i + 1];

    while (k > A->start[i] && A->column[k - 1] >= A->halo.owned) --k;
    if (k < A->start[i + 1]) {
      PetscInt *length = smoother->ghost.start + (size_t)smoother->order.place[i] / NodesInRow(smoother) + 1;

      *length = PetscMax(*length, A->start[i + 1] - k);
    }
  }
  PetscCall(AllocateRows(smoother, &smoother->ghost));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With fill, the places may be in any order: a row has the columns of earlier ones. */
static PetscErrorCode AllocateEarlierRows(const NodeMatrix *A, Smoother *smoother)
{
  const Place *place = smoother->order.place;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(smoother->rows + 1, &smoother->lower.start));
  for (PetscInt i = 0; i < A->halo.owned; ++i) {
    PetscInt *length = smoother->lower.start + (smoother->sliced ? place[i] / SLICE : i) + 1, count = 0;

    for (PetscInt k = A->start[i], end = A->start[i + 1]; k < end; ++k) count += place[A->column[k]] < place[i];
    *length = PetscMax(*length, count);
  }
  PetscCall(AllocateRows(smoother, &smoother->lower));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites the fill's nodes with their places. */
static void PlaceFill(Fill *fill, const Smoother *smoother)
{
  const NodeMatrix *pattern = &fill->lower;
  const BlockRows  *factor  = &smoother->factor;
  const size_t      width   = NodesInRow(smoother);
  PetscInt         *place   = fill->node;

  for (PetscInt k = 0; !smoother->sliced && k < pattern->start[smoother->rows]; ++k)
    factor->column[k] = (Place)pattern->column[k];
  if (!smoother->sliced) return;
  for (size_t e = 0; e < width * (size_t)factor->start[smoother->rows]; ++e) factor->column[e] = (Place)(e % SLICE);
  for (PetscInt turn = 0; turn < pattern->halo.owned; ++turn) {
    size_t e;

    place[turn] = smoother->order.place[place[turn]];
    e           = FirstEntry(factor, (size_t)place[turn]);
    for (PetscInt k = pattern->start[turn]; k < pattern->start[turn + 1]; ++k, e += SLICE)
      factor->column[e] = (Place)place[pattern->column[k]];
  }
}

/* The factorization fills in the matrix's columns, with the values. */
PetscErrorCode SmootherCreate(const NodeMatrix *A, FillLimit limit, PetscBool sliced, Smoother *smoother)
{
  Fill fill;

  PetscFunctionBegin;
  PetscCall(FillCreate(A, limit, NULL, sliced, &fill));
  *smoother = (Smoother){.size = A->size, .pairs = HasPairs(A), .sliced = sliced, .fill = fill.level};
  PetscCall(ScheduleCreate(fill.level ? &fill.lower : A, fill.node, sliced, &smoother->order, &smoother->factor.start));
  smoother->rows = smoother->order.halo.owned / (PetscInt)NodesInRow(smoother);
  PetscCall(AllocateRows(smoother, &smoother->factor));
  if (fill.level) PlaceFill(&fill, smoother);
  else smoother->lower = (BlockRows){smoother->factor.start, smoother->factor.column, NULL};
  PetscCall(FillDestroy(&fill));
  if (fill.level) PetscCall(AllocateEarlierRows(A, smoother));
  else PetscCall(AllocateBlocks(smoother, smoother->lower.start[smoother->rows], &smoother->lower.matrix));
  if (A->halo.size > A->halo.owned) PetscCall(AllocateGhostRows(A, smoother));
  PetscCall(AllocateBlocks(smoother, smoother->rows, &smoother->diagonal));
  PetscCall(AllocateBlocks(smoother, smoother->rows, &smoother->pivot_inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool SmootherFits(const Smoother *smoother, const NodeMatrix *A)
{
  const BlockRows *lower = &smoother->lower;
  const Place     *place = smoother->order.place;

  for (PetscInt i = 0; i < A->halo.owned; ++i) {
    const size_t end = EndOfSlice(lower, (size_t)place[i]);
    size_t       e   = FirstEntry(lower, (size_t)place[i]);

    for (PetscInt k = A->start[i]; k < A->start[i + 1] && (smoother->fill || A->column[k] < i); ++k) {
      if (smoother->fill && place[A->column[k]] >= place[i]) continue;
      if (e >= end || place[A->column[k]] != lower->column[e]) return PETSC_FALSE;
      e += SLICE;
    }
    if (e < end && lower->column[e] >= SLICE) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

PetscErrorCode BlockRowsDestroy(BlockRows *rows)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(rows->start));
  PetscCall(PetscFree(rows->column));
  PetscCall(PetscFree(rows->matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SmootherDestroy(Smoother *smoother)
{
  PetscFunctionBegin;
  if (!smoother->fill) smoother->lower = (BlockRows){.matrix = smoother->lower.matrix};
  PetscCall(BlockRowsDestroy(&smoother->lower));
  PetscCall(BlockRowsDestroy(&smoother->factor));
  PetscCall(BlockRowsDestroy(&smoother->ghost));
  PetscCall(ScheduleDestroy(&smoother->order));
  PetscCall(PetscFree(smoother->diagonal));
  PetscCall(PetscFree(smoother->pivot_inverse));
  *smoother = (Smoother){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProlongatorSlice(const Schedule *fine, const Schedule *coarse, Prolongator *P)
{
  const PetscInt rows = fine->halo.owned / SLICE;
  BlockRows     *to   = &P->slices;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(rows + 1, &to->start));
  PetscCall(PetscArrayzero(to->start, rows + 1));
  for (PetscInt i = 0; i < P->rows; ++i) {
    PetscInt *length = to->start + fine->place[i] / SLICE + 1;

    *length = PetscMax(*length, P->start[i + 1] - P->start[i]);
  }
  for (PetscInt row = 0; row < rows; ++row) to->start[row + 1] += to->start[row];
  PetscCall(LargeMalloc(SLICE * (size_t)to->start[rows], &to->column));
  PetscCall(LargeMalloc(SLICE * (size_t)to->start[rows], &to->matrix));
  for (size_t e = 0; e < SLICE * (size_t)to->start[rows]; ++e) {
    to->column[e] = (Place)(e % SLICE);
    to->matrix[e] = 0.0F;
  }
  for (PetscInt first = 0; first < P->rows; first += ROWS_IN_RUN)
    for (PetscInt k = P->start[first], end = EndOfRun(P, first); k < end; ++k) {
      const PetscInt i = first + P->row[k];
      const size_t   e = FirstEntry(to, (size_t)fine->place[i]) + SLICE * (size_t)(k - P->start[i]);

      to->column[e] = coarse->place[P->column[k]];
      to->matrix[e] = P->value[k];
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProlongatorDestroy(Prolongator *P)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(P->start));
  PetscCall(PetscFree(P->column));
  PetscCall(PetscFree(P->row));
  PetscCall(PetscFree(P->value));
  PetscCall(BlockRowsDestroy(&P->slices));
  PetscFunctionReturn(PETSC_SUCCESS);
}
