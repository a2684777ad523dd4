/* Steps that the methods share. */
#include "pc_schurcomplex/methods/method.h"

PetscErrorCode MethodGetParts(Method *method)
{
  const System *system = &method->system;

  PetscFunctionBegin;
  for (Role a = STATE; a < ROLES; ++a)
    if (system->roles.column[a] >= 0 && !method->part[a])
      PetscCall(LayoutCreateVec(&system->layout, system->roles.column[a], &method->part[a]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodGetWork(Method *method)
{
  PetscFunctionBegin;
  for (int w = 0; w < 3; ++w)
    if (!method->work[w]) PetscCall(VecDuplicate(method->part[ADJOINT], &method->work[w]));
  if (method->part[CONTROL] && !method->control_work)
    PetscCall(VecDuplicate(method->part[CONTROL], &method->control_work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodSolveMass(Method *method, Role role, Vec b, Vec x)
{
  const System   *system   = &method->system;
  const PetscBool own_mass = (PetscBool)(role == CONTROL && system->M != system->V);
  const Mat       mass     = own_mass ? system->M : method->factor.shifted->V; /* which needs no conversion */

  PetscFunctionBegin;
  PetscCall(MassSolve(method->mass[own_mass ? 1 : 0], mass, method->mass_reduction, method->factor.budget, b, x,
                      &method->mass_reason));
  if (role == CONTROL) PetscCall(VecScale(x, 1.0 / system->control_scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pearson and Wathen's S_p^-1 = H^-1 V H^-1. */
static PetscErrorCode SolveRealFactors(Method *method, Vec b, Vec x)
{
  FactorSolver *factor = &method->factor;

  PetscFunctionBegin;
  PetscCall(VecCopy(b, factor->b));
  PetscCall(FactorSolve(factor));
  PetscCall(MatMult(method->system.V, factor->x, factor->b));
  PetscCall(FactorSolve(factor));
  PetscCall(VecCopy(factor->x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* S^-1 b = Z^-1 V conj(Z)^-1 b, and conj(Z)^-1 b = conj(Z^-1 b) for real b, so one factorization serves both. */
static PetscErrorCode SolveComplexFactors(Method *method, Vec b, Vec x)
{
  FactorSolver *factor = &method->factor;
  const Vec     work   = method->work[1];

  PetscFunctionBegin;
  PetscCall(ShiftedJoin(factor->shifted, b, 1.0, NULL, factor->b));
  PetscCall(FactorSolve(factor));
  PetscCall(ShiftedSplit(factor->shifted, factor->x, work, 1.0, NULL));
  PetscCall(MatMult(method->system.V, work, x));
  PetscCall(ShiftedSplit(factor->shifted, factor->x, NULL, -1.0, work));
  PetscCall(MatMult(method->system.V, work, method->work[2]));
  PetscCall(ShiftedJoin(factor->shifted, x, 1.0, method->work[2], factor->b));
  PetscCall(FactorSolve(factor));
  PetscCall(ShiftedSplit(factor->shifted, factor->x, x, 1.0, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* S has no such factors for a nonsymmetric K, but S^-1 b = -Im(Z^-1 b) / omega holds still. */
static PetscErrorCode SolveByImaginaryPart(Method *method, Vec b, Vec x)
{
  FactorSolver *factor = &method->factor;

  PetscFunctionBegin;
  PetscCall(ShiftedJoin(factor->shifted, b, 1.0, NULL, factor->b));
  PetscCall(FactorSolve(factor));
  PetscCall(
      ShiftedSplit(factor->shifted, factor->x, NULL, -1.0 / PetscImaginaryPartComplex(factor->shifted->sigma), x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodSolveSchur(Method *method, Vec b, Vec x)
{
  PetscFunctionBegin;
  PetscCall(MethodGetWork(method));
  if (PetscImaginaryPartComplex(method->factor.shifted->sigma) == 0.0) PetscCall(SolveRealFactors(method, b, x));
  else PetscCall((method->system.same_K ? SolveComplexFactors : SolveByImaginaryPart)(method, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasControlLoad(const Method *method, PetscBool *loaded)
{
  PetscReal norm = 0.0;

  PetscFunctionBegin;
  if (method->part[CONTROL]) PetscCall(VecNorm(method->part[CONTROL], NORM_1, &norm));
  *loaded = (PetscBool)(norm != 0.0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodEliminateControl(Method *method)
{
  const System *system = &method->system;
  PetscBool     loaded;

  PetscFunctionBegin;
  PetscCall(HasControlLoad(method, &loaded));
  if (!loaded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MethodGetWork(method));
  if (system->transfer) PetscCall(MatMult(system->transfer, method->part[CONTROL], method->work[0]));
  PetscCall(
      VecAXPY(method->part[ADJOINT], 1.0 / system->phi, system->transfer ? method->work[0] : method->part[CONTROL]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodRecoverControl(Method *method)
{
  const System *system = &method->system;
  const Vec     u      = method->part[CONTROL];
  PetscBool     loaded;

  PetscFunctionBegin;
  if (!u || (method->adjoint_only && !method->factor.checked)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HasControlLoad(method, &loaded));
  if (loaded) PetscCall(MethodSolveMass(method, CONTROL, u, method->control_work));
  PetscCall(system->transfer ? MatMultTranspose(system->transfer, method->part[ADJOINT], u)
                             : VecCopy(method->part[ADJOINT], u));
  if (loaded) PetscCall(VecAXPY(u, 1.0, method->control_work));
  PetscCall(VecScale(u, 1.0 / system->phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}
