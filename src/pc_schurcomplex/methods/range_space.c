/* The range-space method: S l = K V^-1 f - (d + P^T g / phi), then y = V^-1 (f - K^T l). At large phi the last step
   cancels nearly all of f, and the state equation is no longer met. */
#include "pc_schurcomplex/schurc_impl.h"

PetscErrorCode ApplyRangeSpace(Core *core)
{
  const Vec f = core->part[STATE], d = core->part[ADJOINT];
  const Mat K = core->factor.shifted->K;
  PetscReal load;

  PetscFunctionBegin;
  PetscCall(CoreGetWork(core));
  PetscCall(CoreEliminateControl(core));
  PetscCall(VecAXPBY(core->work[0], -1.0, 0.0, d));
  PetscCall(VecNorm(f, NORM_1, &load));
  if (load != 0.0) {
    PetscCall(CoreSolveMass(core, STATE, f, core->work[1]));
    PetscCall(MatMultAdd(K, core->work[1], core->work[0], core->work[0]));
  }
  PetscCall(CoreSolveSchur(core, core->work[0], d));
  if (core->adjoint_only) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall((core->system.symmetric ? MatMult : MatMultTranspose)(K, d, core->work[0]));
  PetscCall(VecAYPX(core->work[0], -1.0, f));
  PetscCall(CoreSolveMass(core, STATE, core->work[0], f));
  PetscCall(CoreRecoverControl(core));
  PetscFunctionReturn(PETSC_SUCCESS);
}
