#include "support/fingerprint.h"
#include "support/hash.h"
#include "support/scaled.h"
#include <petsc/private/petscimpl.h>

PetscErrorCode MatAddFingerprint(Mat A, uint64_t *fingerprint)
{
  Mat       **blocks, parts[4] = {NULL};
  PetscInt    rows = 0, columns = 0;
  PetscBool   nest, schur, transpose, adjoint;
  PetscScalar scale;

  PetscFunctionBegin;
  if (!A) PetscFunctionReturn(PETSC_SUCCESS);
  *fingerprint = HashMix(HashMix(*fingerprint, (uint64_t)((PetscObject)A)->id), (uint64_t)((PetscObject)A)->state);
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nest));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSCHURCOMPLEMENT, &schur));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATTRANSPOSEVIRTUAL, &transpose));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATHERMITIANTRANSPOSEVIRTUAL, &adjoint));
  if (nest) PetscCall(MatNestGetSubMats(A, &rows, &columns, &blocks));
  else if (schur) PetscCall(MatSchurComplementGetSubMatrices(A, &parts[0], NULL, &parts[1], &parts[2], &parts[3]));
  else if (transpose) PetscCall(MatTransposeGetMat(A, &parts[0]));
  else if (adjoint) PetscCall(MatHermitianTransposeGetMat(A, &parts[0]));
  else PetscCall(MatUnwrapScaled(A, &parts[0], &scale));
  for (PetscInt i = 0; i < rows; ++i)
    for (PetscInt j = 0; j < columns; ++j) PetscCall(MatAddFingerprint(blocks[i][j], fingerprint));
  for (int p = 0; p < 4; ++p)
    if (parts[p] != A) PetscCall(MatAddFingerprint(parts[p], fingerprint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPAddFingerprint(KSP ksp, uint64_t *fingerprint)
{
  const char *types[2];
  PC          pc;

  PetscFunctionBegin;
  if (!ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(KSPGetType(ksp, &types[0]));
  PetscCall(PCGetType(pc, &types[1]));
  for (int t = 0; t < 2; ++t)
    for (const char *c = types[t]; c && *c; ++c) *fingerprint = HashMix(*fingerprint, (uint64_t)*c);
  PetscFunctionReturn(PETSC_SUCCESS);
}
