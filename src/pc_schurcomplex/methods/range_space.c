/* The range-space method: S l = K V^-1 f - (d + P^T g / phi), then y = V^-1 (f - K^T l). At large phi the last step
   cancels nearly all of f, and the state equation is no longer met. */
#include "pc_schurcomplex/methods/method.h"

PetscErrorCode ApplyRangeSpace(Method *method)
{
  const Vec f = method->part[STATE], d = method->part[ADJOINT];
  const Mat K = method->factor.change.A ? method->system.K : method->factor.shifted->K;
  PetscReal load;

  PetscFunctionBegin;
  PetscCall(MethodGetWork(method));
  PetscCall(MethodEliminateControl(method));
  PetscCall(VecAXPBY(method->work[0], -1.0, 0.0, d));
  PetscCall(VecNorm(f, NORM_1, &load));
  if (load != 0.0) {
    PetscCall(MethodSolveMass(method, STATE, f, method->work[1]));
    PetscCall(MatMultAdd(K, method->work[1], method->work[0], method->work[0]));
  }
  PetscCall(MethodSolveSchur(method, method->work[0], d));
  if (method->adjoint_only && !method->factor.checked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall((method->system.same_K ? MatMult : MatMultTranspose)(K, d, method->work[0]));
  PetscCall(VecAYPX(method->work[0], -1.0, f));
  PetscCall(MethodSolveMass(method, STATE, method->work[0], f));
  PetscCall(MethodRecoverControl(method));
  PetscFunctionReturn(PETSC_SUCCESS);
}
