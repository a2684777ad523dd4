#include "pc_schurcomplex/mass_solver.h"
#include "support/error.h"
#include "support/inner.h"
#include "support/rows.h"

PetscErrorCode MassSolverCreate(PC owner, KSP *ksp)
{
  PetscFunctionBegin;
  if (*ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPCreateInner((PetscObject)owner, "schurc_mass_", KSPCG, PCBJACOBI, ksp));
  PetscCall(KSPSetTolerances(*ksp, 1e-14, 0.0, PETSC_MAX_REAL, 1000));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's test for a zero pivot is absolute, and a mass matrix's entries can be of any size. */
static PetscErrorCode UseIncompleteCholesky(KSP ksp)
{
  PetscBool chosen;
  KSP      *local;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPHasChosenPC(ksp, &chosen));
  if (chosen) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetUp(pc));
  PetscCall(PCBJacobiGetSubKSP(pc, NULL, NULL, &local));
  PetscCall(KSPGetPC(local[0], &pc));
  PetscCall(PCSetType(pc, PCICC));
  PetscCall(PCFactorSetZeroPivot(pc, 0.0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(KSP ksp, Mat M)
{
  PetscBool ready;
  Mat       aij;

  PetscFunctionBegin;
  PetscCall(KSPGetOperatorsSet(ksp, &ready, NULL));
  if (ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetAsAIJ(M, "The mass matrix", &aij));
  PetscCall(KSPSetOperators(ksp, aij, aij));
  PetscCall(MatDestroy(&aij));
  PetscCall(UseIncompleteCholesky(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MassSolve(KSP ksp, Mat M, Vec b, Vec x, PetscBool *failed)
{
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(Prepare(ksp, M));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason < 0) PetscCall(PetscInfo(ksp, "The mass solve ended with %s\n", KSPConvergedReasons[reason]));
  if (reason < 0) *failed = PETSC_TRUE;
  PetscCall(AnyOf(PetscObjectComm((PetscObject)b), failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
