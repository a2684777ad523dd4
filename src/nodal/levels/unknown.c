#include "nodal/levels/unknown.h"
#include "nodal/sparse/sparse.h"
#include "sys/memory.h"

PetscErrorCode SpreadUnknowns(const Halo *halo, const Unknown owned[], Unknown **all)
{
  PetscFunctionBegin;
  PetscCall(LargeMalloc(halo->size + 1, all));
  PetscCall(PetscArraycpy(*all, owned, halo->owned));
  PetscCall(HaloSpreadIntegers(halo, (int)(sizeof(Unknown) / sizeof(PetscInt)), *all));
  PetscFunctionReturn(PETSC_SUCCESS);
}
