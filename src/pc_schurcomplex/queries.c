/* What a program can ask of PCSCHURC. */
#include "pc_schurcomplex/schurc_impl.h"
#include <petsc/private/pcimpl.h>

static PetscErrorCode GetData(PC pc, PC_Schurc **schurc)
{
  PetscBool match;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(pc, PC_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSCHURC, &match));
  PetscCheck(match, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
             "The PC is not of type schurc: check with PetscObjectTypeCompare() first");
  *schurc = pc->data;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a change of setting KSPSetUp() does not reach the PC, whose matrix is the same, so the set-up is done here. */
static PetscErrorCode GetSetUpData(PC pc, PC_Schurc **schurc)
{
  PetscFunctionBegin;
  PetscCall(GetData(pc, schurc));
  if ((*schurc)->ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(pc->setupcalled, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "The PC is not set up: call KSPSetUp() first");
  PetscCall(PCSetUpOnBlocks(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcGetOperators(PC pc, Mat *K, Mat *V, PetscReal *phi)
{
  PC_Schurc *schurc;

  PetscFunctionBegin;
  PetscCall(GetSetUpData(pc, &schurc));
  PetscCheck(schurc->method_in_use.system.K, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "There is no K, V and phi. %s", schurc->method_in_use.system.refusal.cause);
  PetscCheck(!SystemIsInTime(&schurc->method_in_use.system), PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "There is no K, V and phi: the system is one in time, which -ksp_view describes");
  PetscCheck(schurc->method_in_use.system.phi > 0.0, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONGSTATE,
             "There is no K, V and phi: the system has the general form, whose blocks -ksp_view describes");
  PetscCheck(!schurc->method_in_use.system.complex_A || (!K && !V), PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP,
             "The matrix is complex, and schurc has only the real forms of K and V: pass NULL for both");
  if (K) *K = schurc->method_in_use.system.K;
  if (V) *V = schurc->method_in_use.system.V;
  if (phi) *phi = schurc->method_in_use.system.phi;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcIsInverse(PC pc, PetscBool *inverse)
{
  PC_Schurc *schurc;

  PetscFunctionBegin;
  PetscCall(GetSetUpData(pc, &schurc));
  *inverse = (PetscBool)!SchurcShortfall(schurc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcGetKSP(PC pc, KSP *ksp)
{
  PC_Schurc *schurc;

  PetscFunctionBegin;
  PetscCall(GetData(pc, &schurc));
  PetscCall(FactorSolverCreate(pc, &schurc->method_in_use.factor));
  *ksp = schurc->method_in_use.factor.ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcGetMassKSP(PC pc, KSP *state, KSP *control)
{
  PC_Schurc *schurc;

  PetscFunctionBegin;
  PetscCall(GetData(pc, &schurc));
  for (int m = 0; m < 2; ++m) PetscCall(MassSolverCreate(pc, &schurc->method_in_use.mass[m]));
  if (state) *state = schurc->method_in_use.mass[0];
  if (control) *control = schurc->method_in_use.mass[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCSchurcGetInnerIterations(PC pc, PetscInt *most, PetscInt *total)
{
  PC_Schurc *schurc;

  PetscFunctionBegin;
  PetscCall(GetData(pc, &schurc));
  if (most) *most = schurc->method_in_use.factor.most;
  if (total) *total = schurc->method_in_use.factor.total;
  PetscFunctionReturn(PETSC_SUCCESS);
}
