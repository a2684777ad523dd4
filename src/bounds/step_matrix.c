#include "bounds/step_matrix.h"
#include "mat/as_aij.h"
#include "mat/fingerprint.h"
#include "mat/plain_aij.h"
#include "mat/shared_nest.h"
#include "mat/sparse.h"
#include "sys/error.h"
#include <petsc/private/petscimpl.h>

PetscErrorCode StepMatrixDestroy(StepMatrix *step)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&step->nest));
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) {
      PetscCall(MatDestroy(&step->given[a][b]));
      PetscCall(MatDestroy(&step->block[a][b]));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A diagonal block gets room for a whole diagonal, which a partial observation lacks. */
static PetscErrorCode CreateCopy(Mat aij, PetscBool on_diagonal, Mat *copy)
{
  Vec ones;

  PetscFunctionBegin;
  if (on_diagonal) {
    PetscCall(MatCreateVecs(aij, NULL, &ones));
    PetscCall(VecSet(ones, 1.0));
    PetscCall(MatCreateFromDiagonal(ones, copy));
    PetscCall(VecDestroy(&ones));
  }
  PetscCall(MatAddInto(copy, 1.0, aij));
  PetscCall(MatSetBlockSizesFromMats(*copy, aij, aij));
  PetscCall(MatPassNearNullSpace(aij, *copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepMatrixFollow(Mat A, const PetscBool bounded[ADJOINT], StepMatrix *step)
{
  const MPI_Comm comm    = PetscObjectComm((PetscObject)A);
  uint64_t       pattern = (uint64_t)bounded[STATE] + 2 * (uint64_t)bounded[CONTROL];
  Mat            blocks[ROLES][ROLES];
  PetscBool      kept;

  PetscFunctionBegin;
  PetscCall(MatAddPatternFingerprint(A, &pattern));
  kept = (PetscBool)(step->nest && pattern == step->pattern);
  PetscCall(AllOf(comm, &kept));
  if (!kept) PetscCall(StepMatrixDestroy(step));
  step->pattern = pattern;
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) {
      const PetscBool changes =
          a == CONTROL || b == CONTROL ? bounded[CONTROL] : (PetscBool)(bounded[STATE] && a == STATE && b == STATE);

      PetscCall(MatNestGetSubMat(A, a, b, &blocks[a][b]));
      if (!changes || !blocks[a][b]) continue;
      PetscCall(MatDestroy(&step->given[a][b]));
      PetscCall(MatGetAsAIJ(blocks[a][b], "A block of a field with bounds", &step->given[a][b]));
      if (!kept) CallWithPlainAIJ(CreateCopy(step->given[a][b], (PetscBool)(a == b), &step->block[a][b]));
      blocks[a][b] = step->block[a][b];
    }
  if (!kept) PetscCall(MatCreateSharedNest(comm, ROLES, ROLES, (Mat *)blocks, &step->nest));
  PetscCall(MatPassNearNullSpace(A, step->nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `diagonal` gets R's. */
static PetscErrorCode FindScaling(Mat R, Vec added, Vec diagonal, Vec scaling)
{
  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(R, diagonal));
  PetscCall(VecWAXPY(scaling, 1.0, added, diagonal));
  PetscCall(VecPointwiseDivide(scaling, diagonal, scaling));
  PetscCall(VecSqrtAbs(scaling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepMatrixSetDiagonal(StepMatrix *step, Vec added, Vec scaling)
{
  const Mat R = step->block[CONTROL][CONTROL];
  IS        fields[ROLES];
  Vec       part, s, diagonal;

  PetscFunctionBegin;
  PetscCall(MatNestGetISs(step->nest, fields, NULL));
  PetscCall(VecSet(scaling, 1.0));
  PetscCall(VecGetSubVector(scaling, fields[CONTROL], &s));
  PetscCall(VecDuplicate(s, &diagonal));
  PetscCall(VecGetSubVector(added, fields[CONTROL], &part));
  if (R) PetscCall(FindScaling(step->given[CONTROL][CONTROL], part, diagonal, s));
  PetscCall(VecRestoreSubVector(added, fields[CONTROL], &part));
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) {
      if (!step->block[a][b]) continue;
      PetscCall(MatCopy(step->given[a][b], step->block[a][b], a == b ? SUBSET_NONZERO_PATTERN : SAME_NONZERO_PATTERN));
      PetscCall(MatDiagonalScale(step->block[a][b], a == CONTROL ? s : NULL, b == CONTROL ? s : NULL));
    }
  if (R) PetscCall(MatDiagonalSet(R, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscCall(VecRestoreSubVector(scaling, fields[CONTROL], &s));
  PetscCall(VecGetSubVector(added, fields[STATE], &part));
  if (step->block[STATE][STATE]) PetscCall(MatDiagonalSet(step->block[STATE][STATE], part, ADD_VALUES));
  PetscCall(VecRestoreSubVector(added, fields[STATE], &part));
  PetscCall(PetscObjectStateIncrease((PetscObject)step->nest));
  PetscFunctionReturn(PETSC_SUCCESS);
}
