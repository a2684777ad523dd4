#include "pc_schurcomplex/system/system.h"
#include "support/probe.h"

PetscErrorCode SystemCheckSymmetry(System *system)
{
  const Mat blocks[2] = {system->symmetric ? system->K : NULL, system->V};

  PetscFunctionBegin;
  for (int b = 0; b < 2 && system->symmetry_assumed; ++b) {
    PetscBool symmetric = PETSC_TRUE;

    if (blocks[b]) PetscCall(MatProbeSymmetry(blocks[b], &symmetric));
    PetscCheck(symmetric, system->fields.comm, PETSC_ERR_ARG_WRONG,
               "%s is not symmetric, so a transposed solve under KSPPREONLY would be wrong: apply Dirichlet conditions "
               "by MatZeroRowsColumns(), or use -ksp_type gmres",
               b ? "V" : "K");
  }
  system->symmetry_assumed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemClearBlocks(System *system)
{
  PetscFunctionBegin;
  PetscCall(BoundaryDestroy(&system->boundary));
  PetscCall(MatDestroy(&system->K));
  PetscCall(MatDestroy(&system->V));
  PetscCall(MatDestroy(&system->M));
  PetscCall(MatDestroy(&system->transfer));
  system->approximation    = NULL;
  system->control_scale    = 1.0;
  system->symmetry_assumed = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemDestroy(System *system)
{
  PetscFunctionBegin;
  PetscCall(SystemClearBlocks(system));
  PetscCall(VecScatterDestroy(&system->embedding));
  PetscCall(FieldsDestroy(&system->fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}
