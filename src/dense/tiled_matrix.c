#include "dense/tiled_matrix.h"
#include "sys/events.h"

#define SPARE_RANK     28  /* that a tile of waves has beyond its duration times its bandwidth */
#define LEAST_CUT      800 /* the size below which the tiles gain too little */
#define MOST_WORK      0.8 /* of a dense tile's, for two factors to take its place */
#define TRANSFORM_ROWS 512 /* that are copied aside and transformed at once */

/* The first row or column of a part. */
static PetscInt PartStart(const TiledMatrix *M, PetscInt part)
{
  return part * M->size / M->parts;
}

static PetscErrorCode TileCreate(RealMatrix A, PetscReal tolerance, PetscBool try_factors, Tile *tile)
{
  const PetscReal most_rank = MOST_WORK * (PetscReal)(A.rows * A.columns) / (PetscReal)(A.rows + A.columns);

  PetscFunctionBegin;
  if (try_factors) PetscCall(RealMatrixLowRank(A, tolerance, (PetscInt)most_rank, &tile->left, &tile->right));
  if (tile->left.value) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RealMatrixCreate(A.rows, A.columns, &tile->right));
  RealMatrixCopy(A, tile->right);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tile of m rows has a rank of about m^2 / size + SPARE_RANK, so the work is least where those two are equal. */
PetscErrorCode TiledMatrixCreate(RealMatrix A, TiledMatrix *tiled)
{
  const PetscInt  n         = A.rows;
  const PetscInt  parts     = n < LEAST_CUT ? 1 : 2 * (PetscInt)lround(0.5 * PetscSqrtReal((PetscReal)n / SPARE_RANK));
  const PetscReal tolerance = (PetscReal)n * PETSC_MACHINE_EPSILON;

  PetscFunctionBegin;
  *tiled = (TiledMatrix){.size = n, .parts = parts};
  PetscCall(PetscCalloc1(parts * parts, &tiled->tiles));
  for (PetscInt a = 0; a < parts; ++a)
    for (PetscInt b = 0; b < parts; ++b) {
      const PetscInt i = PartStart(tiled, a), j = PartStart(tiled, b);

      PetscCall(TileCreate(RealMatrixBlock(A, i, j, PartStart(tiled, a + 1) - i, PartStart(tiled, b + 1) - j),
                           tolerance, (PetscBool)(parts > 1), &tiled->tiles[a * parts + b]));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TiledMatrixDestroy(TiledMatrix *tiled)
{
  PetscFunctionBegin;
  for (PetscInt t = 0; tiled->tiles && t < tiled->parts * tiled->parts; ++t) {
    PetscCall(RealMatrixDestroy(&tiled->tiles[t].left));
    PetscCall(RealMatrixDestroy(&tiled->tiles[t].right));
  }
  PetscCall(PetscFree(tiled->tiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool ColumnIsZero(RealMatrix A, PetscInt j)
{
  const PetscReal *column = EntryAt(A, 0, j);

  for (PetscInt i = 0; i < A.rows; ++i)
    if (column[i] != 0.0) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Y = X A^T + beta Y. */
static PetscErrorCode MultiplyRows(RealMatrix A, RealMatrix X, PetscReal beta, RealMatrix Y)
{
  RealMatrixMultiply(1.0, X, RealMatrixTransposed(A), beta, Y);
  return LogRealFlops(2.0 * (PetscLogDouble)X.rows * (PetscLogDouble)A.rows * (PetscLogDouble)A.columns);
}

/* Y gets one part of each product. X holds the columns from `first` on, and the others are zero. */
static PetscErrorCode MultiplyPart(const TiledMatrix *M, PetscInt part, RealMatrix X, PetscInt first, RealMatrix work,
                                   RealMatrix Y)
{
  PetscReal beta = 0.0;

  PetscFunctionBegin;
  for (PetscInt b = 0; b < M->parts; ++b) {
    const Tile    *tile  = &M->tiles[part * M->parts + b];
    const PetscInt start = PetscMax(PartStart(M, b), first), end = PetscMin(PartStart(M, b + 1), first + X.columns);
    RealMatrix     A, operand;

    if (start >= end) continue;
    A       = RealMatrixColumns(tile->right, start - PartStart(M, b), end - start);
    operand = RealMatrixColumns(X, start - first, end - start);
    if (tile->left.value) {
      const RealMatrix thin = RealMatrixBlock(work, 0, 0, X.rows, A.rows);

      PetscCall(MultiplyRows(A, operand, 0.0, thin));
      A       = tile->left;
      operand = thin;
    }
    PetscCall(MultiplyRows(A, operand, beta, Y));
    beta = 1.0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TiledMatrixTransformRows(const TiledMatrix *M, RealMatrix X)
{
  PetscInt   first = 0, end = X.columns;
  RealMatrix copy, work;

  PetscFunctionBegin;
  while (first < end && ColumnIsZero(X, first)) ++first;
  while (first < end && ColumnIsZero(X, end - 1)) --end;
  PetscCall(RealMatrixCreate(PetscMin(X.rows, TRANSFORM_ROWS), end - first, &copy));
  PetscCall(RealMatrixCreate(copy.rows, M->parts > 1 ? PartStart(M, 1) : 0, &work));
  for (PetscInt i = 0; first < end && i < X.rows; i += copy.rows) {
    copy.rows = PetscMin(copy.rows, X.rows - i);
    RealMatrixCopy(RealMatrixBlock(X, i, first, copy.rows, copy.columns), copy);
    for (PetscInt a = 0; a < M->parts; ++a) {
      const PetscInt j = PartStart(M, a);

      PetscCall(MultiplyPart(M, a, copy, first, work, RealMatrixBlock(X, i, j, copy.rows, PartStart(M, a + 1) - j)));
    }
  }
  PetscCall(RealMatrixDestroy(&copy));
  PetscCall(RealMatrixDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
