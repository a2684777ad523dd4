#include "mat/vec_type.h"
#include "mat/parts.h"
#include <petsc/private/petscimpl.h>

PetscBool IsOrdinaryVecType(VecType type)
{
  return (PetscBool)(!strcmp(type, VECSTANDARD) || !strcmp(type, VECSEQ) || !strcmp(type, VECMPI));
}

PetscErrorCode VecIsOrdinary(Vec x, PetscBool *ordinary)
{
  return PetscObjectTypeCompareAny((PetscObject)x, ordinary, VECSEQ, VECMPI, "");
}

PetscErrorCode MatFindVecType(Mat A, VecType *type)
{
  PetscBool parallel;
  Mat       block = NULL;
  Parts     parts;

  PetscFunctionBegin;
  PetscCall(MatGetVecType(A, type));
  if (!IsOrdinaryVecType(*type)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &block, NULL, NULL));
  if (block) PetscCall(MatGetVecType(block, type));
  PetscCall(PartsGet(A, &parts));
  for (PetscInt p = 0; p < parts.count && IsOrdinaryVecType(*type); ++p)
    PetscCall(MatFindVecType(parts.matrices[p], type));
  PetscCall(PartsRestore(&parts));
  if (IsOrdinaryVecType(*type)) *type = VECSTANDARD;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shell may create its vectors by a function of the user's, and then no type describes them. */
static PetscErrorCode HasOwnCreator(Mat A, PetscBool *has)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)A, has, MATSHELL, MATPYTHON, ""));
  if (*has) PetscCall(MatHasOperation(A, MATOP_CREATE_VECS, has));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix names a family, such as "cuda", of which a vector is the "seqcuda" or the "mpicuda". */
PetscErrorCode MatTakesVecs(Mat A, Vec x, Vec y, PetscBool *takes)
{
  PetscBool own_creator;
  VecType   wanted;

  PetscFunctionBegin;
  PetscCall(HasOwnCreator(A, &own_creator));
  PetscCall(MatFindVecType(A, &wanted));
  *takes = (PetscBool)!own_creator;
  for (int v = 0; v < 2 && *takes && !IsOrdinaryVecType(wanted); ++v) {
    VecType type;

    PetscCall(VecGetType(v ? y : x, &type));
    PetscCall(PetscStrendswith(type, wanted, takes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vector that A takes: like its rows if `left`, else like its columns. */
static PetscErrorCode CreateVec(Mat A, PetscBool left, Vec *x)
{
  PetscLayout rows, columns;
  PetscBool   own_creator;
  VecType     type;

  PetscFunctionBegin;
  PetscCall(HasOwnCreator(A, &own_creator));
  if (own_creator) {
    PetscCall(MatCreateVecs(A, left ? NULL : x, left ? x : NULL));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatFindVecType(A, &type));
  PetscCall(MatGetLayouts(A, &rows, &columns));
  PetscCall(VecCreate(PetscObjectComm((PetscObject)A), x));
  PetscCall(VecSetLayout(*x, left ? rows : columns));
  PetscCall(VecSetType(*x, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VecCopyEntries(Vec from, Vec to)
{
  const PetscScalar *source;
  PetscScalar       *target;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(from, &n));
  PetscCall(VecGetArrayRead(from, &source));
  PetscCall(VecGetArray(to, &target));
  PetscCall(PetscArraycpy(target, source, n));
  PetscCall(VecRestoreArray(to, &target));
  PetscCall(VecRestoreArrayRead(from, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatApplyOnOwnVecs(Mat A, MatOperation operation, Vec x, Vec y)
{
  const PetscBool transpose = (PetscBool)(operation == MATOP_MULT_TRANSPOSE);
  PetscBool       takes;
  Vec             in = x, out = y;

  PetscFunctionBegin;
  PetscCall(MatTakesVecs(A, x, y, &takes));
  if (!takes) PetscCall(CreateVec(A, (PetscBool)!transpose, &out));
  if (!takes && x != y) {
    PetscCall(CreateVec(A, transpose, &in));
    PetscCall(VecCopyEntries(x, in));
  }
  if (operation == MATOP_GET_DIAGONAL) PetscCall(MatGetDiagonal(A, out));
  else PetscCall((transpose ? MatMultTranspose : MatMult)(A, in, out));
  if (takes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopyEntries(out, y));
  PetscCall(VecDestroy(&out));
  if (in != x) PetscCall(VecDestroy(&in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A vector that was made from an array and never changed has the state 0. So has each empty place in its cache of
   norms, and once one norm has been taken, PETSc 3.18 reads all others from there as zero. */
PetscErrorCode VecTrueNorm(Vec x, PetscReal *norm)
{
  PetscFunctionBegin;
  if (!((PetscObject)x)->state) PetscCall(PetscObjectStateIncrease((PetscObject)x));
  PetscCall(VecNorm(x, NORM_1, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
