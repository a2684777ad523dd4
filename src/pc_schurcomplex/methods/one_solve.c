/* The whole system by one complex solve: Z (y + i omega l) = (d + P^T g / phi) + i omega f. S never appears, so neither
   does its condition number. */
#include "pc_schurcomplex/methods/method.h"

PetscErrorCode ApplyOneSolve(Method *method)
{
  FactorSolver   *factor = &method->factor;
  const PetscReal omega  = PetscImaginaryPartComplex(factor->shifted->sigma);

  PetscFunctionBegin;
  PetscCall(MethodEliminateControl(method));
  PetscCall(ShiftedJoin(factor->shifted, method->part[ADJOINT], omega, method->part[STATE], factor->b));
  PetscCall(FactorSolve(factor));
  PetscCall(ShiftedSplit(factor->shifted, factor->x, method->part[STATE], 1.0 / omega, method->part[ADJOINT]));
  PetscCall(MethodRecoverControl(method));
  PetscFunctionReturn(PETSC_SUCCESS);
}
