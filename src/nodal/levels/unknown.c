#include "nodal/levels/unknown.h"
#include "sys/memory.h"

PetscErrorCode SpreadUnknowns(const Halo *halo, const Unknown owned[], Unknown **all)
{
  MPI_Datatype item;

  PetscFunctionBegin;
  PetscCall(LargeMalloc(halo->size + 1, all));
  PetscCall(PetscArraycpy(*all, owned, halo->owned));
  PetscCallMPI(MPI_Type_contiguous((int)(sizeof(Unknown) / sizeof(PetscInt)), MPIU_INT, &item));
  PetscCallMPI(MPI_Type_commit(&item));
  PetscCall(HaloSpread(halo, item, *all));
  PetscCallMPI(MPI_Type_free(&item));
  PetscFunctionReturn(PETSC_SUCCESS);
}
