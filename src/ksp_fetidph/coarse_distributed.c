#include "ksp_fetidph/coarse.h"
#include "shifted/complex.h"
#include "support/direct.h"
#include <petsc/private/petscimpl.h>

static PetscErrorCode AddElements(const CoarseElements *elements, Mat A)
{
  PetscFunctionBegin;
  for (PetscInt e = 0; e < elements->count; ++e)
    PetscCall(ComplexMatAddSymmetric(A, elements->start[e + 1] - elements->start[e],
                                     elements->members + elements->start[e], elements->values[e]));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(Coarse *coarse)
{
  const Closure *closure     = &coarse->closure;
  Distributed   *distributed = &coarse->distributed;
  Mat            counter;

  PetscFunctionBegin;
  PetscCall(ComplexMatCreate(closure->comm, closure->owned, MATPREALLOCATOR, &counter));
  PetscCall(MatSetUp(counter));
  PetscCall(AddElements(&coarse->elements, counter));
  PetscCall(ComplexMatCreate(closure->comm, closure->owned, MATAIJ, &distributed->matrix));
  PetscCall(MatPreallocatorPreallocate(counter, PETSC_TRUE, distributed->matrix));
  PetscCall(MatDestroy(&counter));
  PetscCall(ComplexVecCreateWithArray(closure->comm, closure->owned, coarse->vector, &distributed->b));
  PetscCall(VecDuplicate(distributed->b, &distributed->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DistributedFactor(Coarse *coarse, PetscBool *stable)
{
  Distributed *distributed = &coarse->distributed;

  PetscFunctionBegin;
  if (!distributed->matrix) PetscCall(CreateMatrix(coarse));
  PetscCall(MatZeroEntries(distributed->matrix));
  PetscCall(AddElements(&coarse->elements, distributed->matrix));
  PetscCall(KSPReset(distributed->ksp));
  PetscCall(KSPSetOperators(distributed->ksp, distributed->matrix, distributed->matrix));
  PetscCall(KSPSetUpChecked(distributed->ksp, stable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DistributedSolve(Coarse *coarse)
{
  const Distributed *distributed = &coarse->distributed;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(ClosureCollect(&coarse->closure, MPIU_COMPLEX, MPIU_SUM, coarse->vector));
  PetscCall(PetscObjectStateIncrease((PetscObject)distributed->b));
  PetscCall(KSPSolve(distributed->ksp, distributed->b, distributed->x));
  PetscCall(KSPGetConvergedReason(distributed->ksp, &reason));
  PetscCall(VecCopy(distributed->x, distributed->b));
  for (PetscInt i = 0; reason < 0 && i < coarse->closure.owned; ++i) coarse->vector[i] = NAN;
  PetscCall(ClosureSpread(&coarse->closure, MPIU_COMPLEX, coarse->vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DistributedDestroy(Distributed *distributed)
{
  PetscFunctionBegin;
  if (distributed->matrix) PetscCall(KSPReset(distributed->ksp));
  PetscCall(MatDestroy(&distributed->matrix));
  PetscCall(VecDestroy(&distributed->b));
  PetscCall(VecDestroy(&distributed->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
