#include "pc_schurcomplex/kkt/form/system.h"

PetscErrorCode SystemClearForm(System *system)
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
  system->other_form = system->blocks_are_operator = PETSC_FALSE;
  system->control_scale                            = 1.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemDestroy(System *system)
{
  PetscFunctionBegin;
  PetscCall(SystemClearForm(system));
  PetscCall(VecScatterDestroy(&system->embedding));
  PetscCall(BlocksDestroy(&system->blocks));
  system->was_general = PETSC_FALSE;
  PetscCall(LayoutDestroy(&system->layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}
