#include "mat/fingerprint.h"
#include "mat/parts.h"
#include "sys/hash.h"
#include <petsc/private/petscimpl.h>

static uint64_t MixObject(uint64_t fingerprint, PetscObject object)
{
  return HashMix(HashMix(fingerprint, (uint64_t)object->id), (uint64_t)object->state);
}

PetscErrorCode MatAddFingerprint(Mat A, uint64_t *fingerprint)
{
  Parts parts;

  PetscFunctionBegin;
  if (!A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PartsGet(A, &parts));
  *fingerprint = MixObject(*fingerprint, (PetscObject)A);
  if (parts.vector) *fingerprint = MixObject(*fingerprint, (PetscObject)parts.vector);
  for (PetscInt p = 0; p < parts.count; ++p) PetscCall(MatAddFingerprint(parts.matrices[p], fingerprint));
  PetscCall(PartsRestore(&parts));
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
