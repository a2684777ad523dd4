/* The coarse problem as a parallel PETSc matrix, solved by a KSP. */
#include "ksp_fetidph/coarse/problem.h"
#include "shifted/complex.h"
#include "direct/lu.h"
#include <petsc/private/petscimpl.h>

static PetscErrorCode AddElements(const CoarseProblem *coarse, Mat A)
{
  const CoarseElements *elements = &coarse->elements;
  PetscInt             *global;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(elements->start[elements->count] + 1, &global));
  for (PetscInt k = 0; k < elements->start[elements->count]; ++k)
    global[k] = HaloGlobal(&coarse->halo, elements->members[k]);
  for (PetscInt e = 0; e < elements->count; ++e)
    if (elements->start[e + 1] > elements->start[e])
      PetscCall(ComplexMatAddSymmetric(A, elements->start[e + 1] - elements->start[e], global + elements->start[e],
                                       elements->values[e]));
  PetscCall(PetscFree(global));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMatrix(CoarseProblem *coarse)
{
  const Halo        *halo        = &coarse->halo;
  DistributedCoarse *distributed = &coarse->distributed;
  Mat                counter;

  PetscFunctionBegin;
  PetscCall(ComplexMatCreate(halo->comm, halo->owned, MATPREALLOCATOR, &counter));
  PetscCall(MatSetUp(counter));
  PetscCall(AddElements(coarse, counter));
  PetscCall(ComplexMatCreate(halo->comm, halo->owned, MATAIJ, &distributed->matrix));
  PetscCall(MatPreallocatorPreallocate(counter, PETSC_TRUE, distributed->matrix));
  PetscCall(MatDestroy(&counter));
  PetscCall(ComplexVecCreateWithArray(halo->comm, halo->owned, coarse->vector, &distributed->b));
  PetscCall(VecDuplicate(distributed->b, &distributed->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DistributedFactor(CoarseProblem *coarse, LUPlan *outcome)
{
  DistributedCoarse *distributed = &coarse->distributed;

  PetscFunctionBegin;
  if (!distributed->matrix) PetscCall(CreateMatrix(coarse));
  PetscCall(MatZeroEntries(distributed->matrix));
  PetscCall(AddElements(coarse, distributed->matrix));
  PetscCall(KSPReset(distributed->ksp));
  PetscCall(KSPSetOperators(distributed->ksp, distributed->matrix, distributed->matrix));
  outcome->name = "FETI-DPH's coarse problem";
  PetscCall(KSPSetUpChecked(distributed->ksp, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DistributedSolve(CoarseProblem *coarse)
{
  const DistributedCoarse *distributed = &coarse->distributed;
  KSPConvergedReason       reason;

  PetscFunctionBegin;
  PetscCall(HaloCollect(&coarse->halo, MPIU_COMPLEX, MPIU_SUM, coarse->vector));
  PetscCall(PetscObjectStateIncrease((PetscObject)distributed->b));
  PetscCall(KSPSolve(distributed->ksp, distributed->b, distributed->x));
  PetscCall(KSPGetConvergedReason(distributed->ksp, &reason));
  PetscCall(VecCopy(distributed->x, distributed->b));
  for (PetscInt i = 0; reason < 0 && i < coarse->halo.owned; ++i) coarse->vector[i] = NAN;
  PetscCall(HaloSpread(&coarse->halo, MPIU_COMPLEX, coarse->vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DistributedDestroy(DistributedCoarse *distributed)
{
  PetscFunctionBegin;
  if (distributed->matrix) PetscCall(KSPReset(distributed->ksp));
  PetscCall(MatDestroy(&distributed->matrix));
  PetscCall(VecDestroy(&distributed->b));
  PetscCall(VecDestroy(&distributed->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
