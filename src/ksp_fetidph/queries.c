/* PCFETIDPH's getters, which refuse a PC of another type. The exception is the multigrid, since PCSCHURC may put that
   in FETI-DPH's place unasked: it has no subdomains, and a coarse KSP that nothing uses. */
#include "direct/defaults.h"
#include "ksp_fetidph/fetidph.h"
#include "sys/inner.h"
#include <petsc/private/pcimpl.h>

#define UNUSED_KSP "PCFETIDPH_coarse_ksp"

PetscErrorCode PCFETIDPHGetData(PC pc, PC_FETIDPH **data)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFETIDPH, &match));
  *data = match ? pc->data : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireData(PC pc, PC_FETIDPH **data)
{
  PetscBool multigrid;

  PetscFunctionBegin;
  PetscCall(PCFETIDPHGetData(pc, data));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSCHURCMULTIGRID, &multigrid));
  PetscCheck(*data || multigrid, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
             "The PC is not of type fetidph: check with PetscObjectTypeCompare() first");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHGetCoarseKSP(PC pc, KSP *ksp)
{
  PC_FETIDPH *data;

  PetscFunctionBegin;
  PetscCall(RequireData(pc, &data));
  PetscCheck(ksp, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_NULL,
             "The output is NULL: pass the address of a KSP");
  if (data) *ksp = data->coarse_ksp;
  else PetscCall(PetscObjectQuery((PetscObject)pc, UNUSED_KSP, (PetscObject *)ksp));
  if (*ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPCreateInner((PetscObject)pc, "fetidph_coarse_", KSPPREONLY, PCLU, ksp));
  PetscCall(KSPSetDefaultDirect(*ksp));
  if (data) data->coarse_ksp = *ksp;
  else {
    PetscCall(PetscObjectCompose((PetscObject)pc, UNUSED_KSP, (PetscObject)*ksp));
    PetscCall(PetscObjectDereference((PetscObject)*ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCFETIDPHGetSizes(PC pc, PetscInt *subdomains, PetscInt *factorizations, PetscInt *coarse)
{
  PC_FETIDPH *data;

  PetscFunctionBegin;
  PetscCall(RequireData(pc, &data));
  PetscCheck(!data || data->feti.analyzed, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "FETI-DPH has no subdomains yet: call KSPSetUp() first");
  if (subdomains) *subdomains = data ? data->feti.level.subdomains.total : 0;
  if (factorizations) *factorizations = data ? data->feti.level.factorizations : 0;
  if (coarse) *coarse = data ? data->feti.level.coarse.size : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
