/* PCFETIDPH's getters, which refuse a PC of another type. */
#include "ksp_fetidph/fetidph.h"
#include "support/direct.h"
#include "support/inner.h"

static PetscErrorCode RequireData(PC pc, PC_FETIDPH **data)
{
  PetscFunctionBegin;
  PetscCall(PCFETIDPHGetData(pc, data));
  PetscCheck(*data, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
             "The PC is not of type fetidph: check with PetscObjectTypeCompare() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFETIDPHGetCoarseKSP - Gets the solver of the distributed coarse problem

  Collective

  Input Parameter:
. pc - the preconditioner, of type PCFETIDPH

  Output Parameter:
. ksp - the solver, borrowed; its options prefix is the PC's followed by fetidph_coarse_
@*/
PetscErrorCode PCFETIDPHGetCoarseKSP(PC pc, KSP *ksp)
{
  PC_FETIDPH *data;

  PetscFunctionBegin;
  PetscCall(RequireData(pc, &data));
  PetscCheck(ksp, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_NULL,
             "The output is NULL: pass the address of a KSP");
  if (!data->coarse_ksp) {
    PetscCall(KSPCreateInner((PetscObject)pc, "fetidph_coarse_", KSPPREONLY, PCLU, &data->coarse_ksp));
    PetscCall(KSPSetDefaultDirect(data->coarse_ksp));
  }
  *ksp = data->coarse_ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/*@
  PCFETIDPHGetSizes - Gets the sizes of the decomposition, over all ranks, after set-up

  Not Collective

  Input Parameter:
. pc - the preconditioner, of type PCFETIDPH

  Output Parameters:
+ subdomains     - the number of subdomains, or NULL
. factorizations - the number of distinct factorizations among them, or NULL
- coarse         - the number of coarse unknowns, or NULL
@*/
PetscErrorCode PCFETIDPHGetSizes(PC pc, PetscInt *subdomains, PetscInt *factorizations, PetscInt *coarse)
{
  PC_FETIDPH *data;

  PetscFunctionBegin;
  PetscCall(RequireData(pc, &data));
  PetscCheck(data->feti.analyzed, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "FETI-DPH has no subdomains yet: call KSPSetUp() first");
  if (subdomains) *subdomains = data->feti.subdomains.total;
  if (factorizations) *factorizations = data->feti.factorizations;
  if (coarse) *coarse = data->feti.coarse.size;
  PetscFunctionReturn(PETSC_SUCCESS);
}
