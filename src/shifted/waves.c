#include "shifted/waves.h"
#include "mat/rows.h"
#include "shifted/physics.h"
#include "sys/hash.h"

#define SAMPLED_ROWS 128 /* on a rank: they give a share to within a twentieth */

/* Of the rows. An operator that does not take constants to zero has row sums of either sign, about half and half. */
#define WAVE_SHARE 0.65

/* Measured on bilinear and trilinear elements, where a row's sum is 3/8 (k h)^2 of its diagonal. The multigrid takes
   under 30 iterations while k is at most 5 on a unit square or cube, and fails from 8 on, unless the shift is
   comparable with k^2: it takes about 10 iterations with a shift of k^2, and may fail with 0.3 k^2. */
#define LEAST_PHASE_SQUARED (0.375 * 6.0 * 6.0)
#define ENOUGH_DAMPING      0.5

typedef struct {
  PetscReal sum, diagonal;
} RowSum;

/* Of the symmetric part if `mirrored`, as far as the rank has the mirror images. That takes the imaginary part out of a
   real form. */
static PetscErrorCode SumRow(Rows *rows, PetscInt i, PetscBool mirrored, RowSum *row)
{
  PetscFunctionBegin;
  *row = (RowSum){0.0, 0.0};
  PetscCall(RowsLoad(rows, i, 1));
  for (const RowBlock *block = rows->block; block < rows->block + rows->blocks; ++block)
    for (PetscInt k = block->start[i - rows->first]; k < block->start[i - rows->first + 1]; ++k) {
      const PetscInt j     = block->column[k];
      PetscReal      entry = PetscRealPart(block->value[k]);
      PetscInt       place = -1;

      if (mirrored && block == rows->block)
        PetscCall(PetscFindInt(i, block->start[j + 1] - block->start[j], block->column + block->start[j], &place));
      if (place >= 0) entry = 0.5 * (entry + PetscRealPart(block->value[block->start[j] + place]));
      if (block == rows->block && j == i) row->diagonal = entry;
      row->sum += entry;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row i's term in k^2 over its diagonal; or 0 if the shift damps it. The general pairs' shift is the geometric mean of
   their two blocks. */
static PetscErrorCode MeasureRow(const Shifted *shifted, Rows rows[3], PetscInt i, PetscReal *shortness)
{
  PetscReal damping;
  RowSum    K, V, C;

  PetscFunctionBegin;
  *shortness = 0.0;
  PetscCall(SumRow(&rows[0], i, (PetscBool)!shifted->same_K, &K));
  if (!(K.sum * K.diagonal < 0.0)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SumRow(&rows[1], i, PETSC_FALSE, &V));
  if (shifted->C) PetscCall(SumRow(&rows[2], i, PETSC_FALSE, &C));
  damping = shifted->C ? sqrt(fabs(V.sum * C.sum)) : PetscAbsComplex(shifted->sigma) * fabs(V.sum);
  if (damping < ENOUGH_DAMPING * fabs(K.sum)) *shortness = -K.sum / K.diagonal;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftedHasWaves(const Shifted *shifted, PetscBool *has)
{
  const Mat matrices[3] = {shifted->K, shifted->V, shifted->C};
  PetscReal waves[2]    = {0.0, 0.0}; /* the rows that have them, if the mesh has two dimensions; and if it has three */
  Rows      rows[3]     = {{0}};
  PetscInt  N;
  Physics   physics;

  PetscFunctionBegin;
  PetscCall(MatGetSize(shifted->K, &N, NULL));
  for (int m = 0; m < 3 && matrices[m]; ++m) PetscCall(RowsOpen(matrices[m], &rows[m]));
  for (uint64_t s = 0; s < SAMPLED_ROWS && rows->count; ++s) {
    PetscReal shortness;

    PetscCall(MeasureRow(shifted, rows, (PetscInt)(HashMix(1, s) % (uint64_t)rows->count), &shortness));
    for (int d = 2; d <= 3; ++d)
      if (shortness * pow((PetscReal)N, 2.0 / d) > LEAST_PHASE_SQUARED)
        waves[d - 2] += (PetscReal)rows->count / SAMPLED_ROWS;
  }
  for (int m = 0; m < 3 && matrices[m]; ++m) PetscCall(RowsRestore(&rows[m]));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, waves, 2, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)shifted->K)));
  *has = (PetscBool)(waves[0] > WAVE_SHARE * (PetscReal)N);
  if (!*has || waves[1] > WAVE_SHARE * (PetscReal)N) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PhysicsInspect(shifted, &physics));
  *has = (PetscBool)(physics.dimension < 3);
  PetscFunctionReturn(PETSC_SUCCESS);
}
