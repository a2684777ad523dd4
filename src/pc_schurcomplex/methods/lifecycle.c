/* Sets a method up for its system, and releases it. */
#include "pc_schurcomplex/methods/method.h"

PetscErrorCode MethodSetUp(PC owner, Method *method)
{
  const System *system = &method->system;

  PetscFunctionBegin;
  method->mass_reason = KSP_CONVERGED_ITERATING;
  if (SystemIsInTime(system)) PetscCall(TimeSolverCreateParts(system, &method->time, method->part));
  if (SystemIsGeneral(system) || method->type != PC_SCHURC_METHOD_ONE_SOLVE) PetscCall(MethodGetParts(method));
  for (int m = 0; m < 2; ++m) PetscCall(MassSolverCreate(owner, &method->mass[m]));
  method->adjoint_only = (PetscBool)(system->schur_field == system->roles.column[ADJOINT] &&
                                     system->schur_field == system->roles.row[ADJOINT] && !system->boundary.total);
  if (method->type == PC_SCHURC_METHOD_FULL_SPACE) PetscCall(SetUpFullSpace(owner, method));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodReleaseWork(Method *method)
{
  PetscFunctionBegin;
  for (Role a = STATE; a < ROLES; ++a) PetscCall(VecDestroy(&method->part[a]));
  for (size_t w = 0; w < PETSC_STATIC_ARRAY_LENGTH(method->work); ++w) PetscCall(VecDestroy(&method->work[w]));
  for (int v = 0; v < 2; ++v) {
    PetscCall(VecDestroy(&method->stacked[v]));
    PetscCall(VecDestroy(&method->real_parts[v]));
    if (method->mass[v]) PetscCall(KSPReset(method->mass[v]));
  }
  PetscCall(VecDestroy(&method->residual));
  PetscCall(VecDestroy(&method->control_work));
  method->mass_reduction = 0.0;
  PetscCall(VecDestroy(&method->inverse_cost));
  PetscCall(VecDestroy(&method->control_load));
  PetscCall(PCDestroy(&method->block_diagonal));
  PetscCall(TimeSolverRelease(&method->time));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The layout, the factor solver and the nodes stay, and know what they can keep. */
PetscErrorCode MethodRelease(Method *method)
{
  PetscFunctionBegin;
  PetscCall(MethodReleaseWork(method));
  PetscCall(SymmetrizerDestroy(&method->factor.change));
  PetscCall(SystemClearForm(&method->system));
  PetscFunctionReturn(PETSC_SUCCESS);
}
