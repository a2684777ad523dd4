/* What the multigrid's two Krylov methods share. Both measure the residual without the preconditioner. Both solve
   with Z^T by solving with Z, between two calls of ShiftedMirror(). */
#ifndef SCHURC_MULTIGRID_KRYLOV_H
#define SCHURC_MULTIGRID_KRYLOV_H

#include "compat.h"
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

static inline PetscErrorCode KSPStartKrylov(KSP ksp, void *data)
{
  PetscFunctionBegin;
  ksp->data = data;
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_RIGHT, 3));
  PetscCall(KSPSetSupportedNorm(ksp, KSP_NORM_UNPRECONDITIONED, PC_LEFT, 2));
  ksp->ops->buildsolution = KSPBuildSolutionDefault;
  ksp->ops->buildresidual = KSPBuildResidualDefault;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r = b - Z x, or b - Z^T x in a transposed solve. */
static inline PetscErrorCode KSPFindFirstResidual(KSP ksp, Vec r)
{
  PetscFunctionBegin;
  PetscCall(KSP_MatMult(ksp, ksp->pc->pmat, ksp->vec_sol, r));
  PetscCall(VecAYPX(r, -1.0, ksp->vec_rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the reason if the iteration is to end at this residual. */
static inline PetscErrorCode KSPJudgeResidual(KSP ksp, PetscReal norm)
{
  PetscFunctionBegin;
  ksp->rnorm = norm;
  PetscCall(ksp->converged(ksp, ksp->its, norm, &ksp->reason, ksp->cnvP));
  if (!ksp->reason && PetscIsInfOrNanReal(norm)) ksp->reason = KSP_DIVERGED_NANORINF;
  if (!ksp->reason && ksp->its >= ksp->max_it) ksp->reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Likewise, after showing it to the history and the monitors. */
static inline PetscErrorCode KSPTestResidual(KSP ksp, PetscReal norm)
{
  PetscFunctionBegin;
  ksp->rnorm = norm;
  PetscCall(KSPLogResidualHistory(ksp, norm));
  PetscCall(KSPMonitor(ksp, ksp->its, norm));
  PetscCall(KSPJudgeResidual(ksp, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#endif
