/* Steps that the methods share. */
#include "pc_schurcomplex/schurc_impl.h"

PetscErrorCode CoreGetWork(Core *core)
{
  PetscFunctionBegin;
  for (int w = 0; w < 3; ++w)
    if (!core->work[w]) PetscCall(VecDuplicate(core->part[ADJOINT], &core->work[w]));
  if (core->part[CONTROL] && !core->control_work) PetscCall(VecDuplicate(core->part[CONTROL], &core->control_work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoreSolveMass(Core *core, Role role, Vec b, Vec x)
{
  const System   *system   = &core->system;
  const PetscBool own_mass = (PetscBool)(role == CONTROL && system->M != system->V);
  const Mat       mass     = own_mass ? system->M : core->factor.shifted->V; /* which is AIJ already */

  PetscFunctionBegin;
  PetscCall(MassSolve(core->mass[own_mass ? 1 : 0], mass, core->alone, b, x, &core->factor.failed));
  if (role == CONTROL) PetscCall(VecScale(x, 1.0 / system->control_scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pearson and Wathen's S_p^-1 = H^-1 V H^-1. */
static PetscErrorCode SolveRealFactors(Core *core, Vec b, Vec x)
{
  FactorSolver *factor = &core->factor;

  PetscFunctionBegin;
  PetscCall(VecCopy(b, factor->b));
  PetscCall(FactorSolve(factor, PETSC_FALSE));
  PetscCall(MatMult(core->system.V, factor->x, factor->b));
  PetscCall(FactorSolve(factor, PETSC_FALSE));
  PetscCall(VecCopy(factor->x, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* S^-1 b = Z^-1 V conj(Z)^-1 b, and conj(Z)^-1 b = conj(Z^-1 b) for real b, so one factorization serves both. */
static PetscErrorCode SolveComplexFactors(Core *core, Vec b, Vec x)
{
  FactorSolver *factor = &core->factor;
  const Vec     work   = core->work[1];

  PetscFunctionBegin;
  PetscCall(ShiftedJoin(factor->shifted, b, 1.0, NULL, factor->b));
  PetscCall(FactorSolve(factor, PETSC_FALSE));
  PetscCall(ShiftedSplit(factor->shifted, factor->x, work, 1.0, NULL));
  PetscCall(MatMult(core->system.V, work, x));
  PetscCall(ShiftedSplit(factor->shifted, factor->x, NULL, -1.0, work));
  PetscCall(MatMult(core->system.V, work, core->work[2]));
  PetscCall(ShiftedJoin(factor->shifted, x, 1.0, core->work[2], factor->b));
  PetscCall(FactorSolve(factor, PETSC_FALSE));
  PetscCall(ShiftedSplit(factor->shifted, factor->x, x, 1.0, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* S has no such factors for a nonsymmetric K, but S^-1 b = -Im(Z^-1 b) / omega holds still. */
static PetscErrorCode SolveByImaginaryPart(Core *core, Vec b, Vec x)
{
  FactorSolver *factor = &core->factor;

  PetscFunctionBegin;
  PetscCall(ShiftedJoin(factor->shifted, b, 1.0, NULL, factor->b));
  PetscCall(FactorSolve(factor, PETSC_TRUE));
  PetscCall(ShiftedSplit(factor->shifted, factor->x, NULL, -PetscSqrtReal(core->system.phi), x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoreSolveSchur(Core *core, Vec b, Vec x)
{
  PetscFunctionBegin;
  PetscCall(CoreGetWork(core));
  if (PetscImaginaryPartComplex(core->factor.shifted->sigma) == 0.0) PetscCall(SolveRealFactors(core, b, x));
  else PetscCall((core->system.symmetric ? SolveComplexFactors : SolveByImaginaryPart)(core, b, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasControlLoad(const Core *core, PetscBool *loaded)
{
  PetscReal norm = 0.0;

  PetscFunctionBegin;
  if (core->part[CONTROL]) PetscCall(VecNorm(core->part[CONTROL], NORM_1, &norm));
  *loaded = (PetscBool)(norm != 0.0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoreEliminateControl(Core *core)
{
  const System *system = &core->system;
  PetscBool     loaded;

  PetscFunctionBegin;
  PetscCall(HasControlLoad(core, &loaded));
  if (!loaded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CoreGetWork(core));
  if (system->transfer) PetscCall(MatMult(system->transfer, core->part[CONTROL], core->work[0]));
  PetscCall(VecAXPY(core->part[ADJOINT], 1.0 / system->phi, system->transfer ? core->work[0] : core->part[CONTROL]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CoreRecoverControl(Core *core)
{
  const System *system = &core->system;
  const Vec     u      = core->part[CONTROL];
  PetscBool     loaded;

  PetscFunctionBegin;
  if (!u || core->adjoint_only) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HasControlLoad(core, &loaded));
  if (loaded) PetscCall(CoreSolveMass(core, CONTROL, u, core->control_work));
  PetscCall(system->transfer ? MatMultTranspose(system->transfer, core->part[ADJOINT], u)
                             : VecCopy(core->part[ADJOINT], u));
  if (loaded) PetscCall(VecAXPY(u, 1.0, core->control_work));
  PetscCall(VecScale(u, 1.0 / system->phi));
  PetscFunctionReturn(PETSC_SUCCESS);
}
