#include "mat/plain_aij.h"
#include "mat/vec_type.h"
#include "sys/error.h"

static const char option[] = "-mat_seqaij_type";

PetscErrorCode SubtypeOptionIsSet(PetscBool *set)
{
  return PetscOptionsHasName(NULL, NULL, option, set);
}

PetscErrorCode SubtypeOptionHide(char **subtype)
{
  const char *value;
  PetscBool   set;

  PetscFunctionBegin;
  *subtype = NULL;
  PetscCall(PetscOptionsFindPair(NULL, NULL, option, &value, &set));
  if (!set || !value) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrallocpy(value, subtype));
  PetscCall(PetscOptionsClearValue(NULL, option));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SubtypeOptionRestore(char **subtype)
{
  PetscBool set;

  PetscFunctionBegin;
  if (!*subtype) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscOptionsSetValue(NULL, option, *subtype));
  PetscCall(SubtypeOptionIsSet(&set)); /* which marks it as used, for -options_left */
  PetscCall(PetscFree(*subtype));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatIsPlainAIJ(Mat A, PetscBool *plain)
{
  PetscBool parallel;
  VecType   vectors;
  Mat       blocks[2] = {A, A};

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &blocks[0], &blocks[1], NULL));
  PetscCall(MatGetVecType(A, &vectors));
  *plain = IsOrdinaryVecType(vectors);
  for (int b = 0; b < 2 && *plain; ++b) PetscCall(PetscObjectTypeCompare((PetscObject)blocks[b], MATSEQAIJ, plain));
  if (parallel) PetscCall(AllOf(PetscObjectComm((PetscObject)A), plain));
  PetscFunctionReturn(PETSC_SUCCESS);
}
