#include "mat/fingerprint.h"
#include "mat/parts.h"
#include "sys/hash.h"
#include <petsc/private/petscimpl.h>

static uint64_t MixObject(uint64_t fingerprint, PetscObject object, PetscObjectState state)
{
  return HashMix(HashMix(fingerprint, (uint64_t)object->id), (uint64_t)state);
}

/* Whether A's pattern is fixed by its nonzero state and the patterns of its parts. */
static PetscErrorCode TracksPattern(Mat A, MatrixForm form, PetscBool *tracks)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, tracks, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ,
                                          MATSEQSBAIJ, MATMPISBAIJ, ""));
  if (form == FORM_SCALED || form == FORM_NEST || form == FORM_SUBDOMAINS) *tracks = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddFingerprint(Mat A, PetscBool pattern_only, uint64_t *fingerprint)
{
  PetscBool        by_pattern = PETSC_FALSE;
  PetscObjectState state;
  Parts            parts;

  PetscFunctionBegin;
  if (!A) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PartsGet(A, &parts));
  state = ((PetscObject)A)->state;
  if (pattern_only) PetscCall(TracksPattern(A, parts.form, &by_pattern));
  if (by_pattern) PetscCall(MatGetNonzeroState(A, &state));
  *fingerprint = MixObject(*fingerprint, (PetscObject)A, state);
  if (parts.vector)
    *fingerprint = MixObject(*fingerprint, (PetscObject)parts.vector, ((PetscObject)parts.vector)->state);
  for (PetscInt p = 0; p < parts.count; ++p) PetscCall(AddFingerprint(parts.matrices[p], pattern_only, fingerprint));
  PetscCall(PartsRestore(&parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatAddFingerprint(Mat A, uint64_t *fingerprint)
{
  return AddFingerprint(A, PETSC_FALSE, fingerprint);
}

PetscErrorCode MatAddPatternFingerprint(Mat A, uint64_t *fingerprint)
{
  return AddFingerprint(A, PETSC_TRUE, fingerprint);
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
