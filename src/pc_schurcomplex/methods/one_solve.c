/* The whole system by one complex solve: Z (y + i omega l) = (d + P^T g / phi) + i omega f. S never appears, so neither
   does its condition number. */
#include "pc_schurcomplex/schurc_impl.h"

PetscErrorCode ApplyOneSolve(Core *core)
{
  FactorSolver   *factor = &core->factor;
  const PetscReal omega  = PetscImaginaryPartComplex(factor->shifted->sigma);

  PetscFunctionBegin;
  PetscCall(CoreEliminateControl(core));
  PetscCall(ShiftedJoin(factor->shifted, core->part[ADJOINT], omega, core->part[STATE], factor->b));
  PetscCall(FactorSolve(factor, PETSC_TRUE));
  PetscCall(ShiftedSplit(factor->shifted, factor->x, core->part[STATE], 1.0 / omega, core->part[ADJOINT]));
  PetscCall(CoreRecoverControl(core));
  PetscFunctionReturn(PETSC_SUCCESS);
}
