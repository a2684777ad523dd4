/* A tiled matrix transforms rows as the dense one does, and with less work where its tiles have low rank. */
#include "check.h"
#include "dense/tiled_matrix.h"

#define SIZE 1201 /* which the parts do not divide */

typedef PetscReal EntryRule(PetscInt i, PetscInt j, uint64_t *state);

static PetscReal Wave(PetscInt i, PetscInt j, uint64_t *state PETSC_UNUSED)
{
  return cos(PETSC_PI * (PetscReal)((2 * i + 1) * j % (4 * SIZE)) / (2.0 * SIZE));
}

static PetscReal WaveInMixedUnits(PetscInt i, PetscInt j, uint64_t *state)
{
  return Wave(i, j, state) * (i % 3 ? 1.0 : 1e-30);
}

static PetscReal Noise(PetscInt i PETSC_UNUSED, PetscInt j PETSC_UNUSED, uint64_t *state)
{
  return Draw(state);
}

static PetscReal Diagonal(PetscInt i, PetscInt j, uint64_t *state)
{
  return i == j ? DrawScale(state) : 0.0;
}

/* Only the columns of X from `first` up to `end` are not zero. `work` is relative to a dense product's. */
static PetscErrorCode ExpectTransforms(EntryRule *rule, PetscInt rows, PetscInt first, PetscInt end, PetscReal work)
{
  RealMatrix     A, X, error;
  TiledMatrix    tiled;
  PetscLogDouble before, after;
  uint64_t       state = 1;

  PetscFunctionBegin;
  PetscCall(RealMatrixCreate(SIZE, SIZE, &A));
  PetscCall(RealMatrixCreate(rows, SIZE, &X));
  PetscCall(RealMatrixCreate(rows, SIZE, &error));
  for (PetscInt j = 0; j < SIZE; ++j) {
    for (PetscInt i = 0; i < SIZE; ++i) *EntryAt(A, i, j) = rule(i, j, &state);
    for (PetscInt i = 0; j >= first && j < end && i < rows; ++i) *EntryAt(X, i, j) = Draw(&state);
  }
  RealMatrixMultiply(1.0, X, RealMatrixTransposed(A), 0.0, error);
  PetscCall(TiledMatrixCreate(A, &tiled));
  PetscCall(PetscGetFlops(&before));
  PetscCall(TiledMatrixTransformRows(&tiled, X));
  PetscCall(PetscGetFlops(&after));
  ExpectAtMost(after - before, work * 2.0 * (PetscReal)rows * SIZE * SIZE);
  for (PetscInt j = 0; j < SIZE; ++j) {
    const PetscReal size = RealMatrixNorm(RealMatrixColumns(error, j, 1));

    for (PetscInt i = 0; i < rows; ++i) *EntryAt(error, i, j) -= *EntryAt(X, i, j);
    ExpectAtMost(RealMatrixNorm(RealMatrixColumns(error, j, 1)), 2e-12 * size);
  }
  PetscCall(TiledMatrixDestroy(&tiled));
  for (RealMatrix **M = (RealMatrix *[]){&A, &X, &error, NULL}; *M; ++M) PetscCall(RealMatrixDestroy(*M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WavesTakeLessWork(void)
{
  PetscFunctionBegin;
  PetscCall(ExpectTransforms(Wave, 520, 0, SIZE, 0.7));
  PetscCall(ExpectTransforms(WaveInMixedUnits, 20, 0, SIZE, 0.7));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OtherMatricesTakeNoMore(void)
{
  PetscFunctionBegin;
  PetscCall(ExpectTransforms(Noise, 20, 0, SIZE, 1.0));
  PetscCall(ExpectTransforms(Diagonal, 20, 0, SIZE, 0.2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ZerosCostNothing(void)
{
  PetscFunctionBegin;
  PetscCall(ExpectTransforms(Wave, 20, 170, 430, 0.25));
  PetscCall(ExpectTransforms(Wave, 20, 0, 0, 0.0));
  PetscCall(ExpectTransforms(Wave, 0, 0, SIZE, 0.0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

RUN_TESTS(TEST(WavesTakeLessWork), TEST(OtherMatricesTakeNoMore), TEST(ZerosCostNothing))
