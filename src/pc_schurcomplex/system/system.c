#include "pc_schurcomplex/system/system.h"

PetscErrorCode SystemClearBlocks(System *system)
{
  PetscFunctionBegin;
  PetscCall(BoundaryDestroy(&system->boundary));
  PetscCall(MatDestroy(&system->K));
  PetscCall(MatDestroy(&system->V));
  PetscCall(MatDestroy(&system->M));
  PetscCall(MatDestroy(&system->transfer));
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) PetscCall(MatDestroy(&system->general.block[a][b]));
  PetscCall(TimeFormDestroy(&system->time));
  system->general       = (GeneralForm){0};
  system->phi           = 0.0;
  system->approximation = NULL;
  system->other_form    = PETSC_FALSE;
  system->control_scale = 1.0;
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
