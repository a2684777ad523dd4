#include "sys/attach.h"

PetscErrorCode Attach(PetscObject object, const char key[], void *data, PetscErrorCode (*destroy)(ContextArgument))
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
  PetscCall(PetscContainerSetPointer(container, data));
  PetscCall(ContainerSetDestructor(container, destroy));
  PetscCall(PetscObjectCompose(object, key, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GetAttached(PetscObject object, const char key[], void *data)
{
  PetscObject container;
  void       *pointer = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery(object, key, &container));
  if (container) PetscCall(PetscContainerGetPointer((PetscContainer)container, &pointer));
  memcpy(data, &pointer, sizeof(pointer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
