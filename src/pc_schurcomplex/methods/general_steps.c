/* Products with the general form's blocks, and solves with its control's cost. */
#include "pc_schurcomplex/methods/method.h"

PetscErrorCode GeneralAddProduct(const Method *method, Role row, Role column, Vec x, Vec y)
{
  const GeneralForm *form = &method->system.general;
  const Role         a = method->transpose ? column : row, b = method->transpose ? row : column;
  const Mat          block = form->mirrored[a][b] ? form->block[b][a] : form->block[a][b];

  PetscFunctionBegin;
  if (block) PetscCall((form->mirrored[a][b] != method->transpose ? MatMultTransposeAdd : MatMultAdd)(block, x, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GeneralSolveCost(Method *method, Vec g, Vec u)
{
  PetscFunctionBegin;
  if (method->system.general.diagonal_cost) PetscCall(VecPointwiseMult(u, method->inverse_cost, g));
  else PetscCall(MethodSolveMass(method, CONTROL, g, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GeneralFindControl(Method *method, Vec y, Vec l, Vec u)
{
  const System *system = &method->system;

  PetscFunctionBegin;
  if (system->general.response != 0.0) {
    PetscCall(system->transfer ? MatMultTranspose(system->transfer, l, u) : VecCopy(l, u));
    PetscCall(VecScale(u, system->general.response));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecZeroEntries(method->control_load));
  if (y) PetscCall(GeneralAddProduct(method, CONTROL, STATE, y, method->control_load));
  PetscCall(GeneralAddProduct(method, CONTROL, ADJOINT, l, method->control_load));
  PetscCall(GeneralSolveCost(method, method->control_load, u));
  PetscCall(VecScale(u, -1.0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
