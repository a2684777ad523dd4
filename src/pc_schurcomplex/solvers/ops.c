#include "pc_schurcomplex/solvers/ops.h"
#include "direct/defaults.h"
#include "ksp_fetidph/fetidph.h"
#include "ksp_fetidph/tear/doubled.h"
#include "mat/rows.h"
#include "multigrid/multigrid.h"
#include "shifted/factorization.h"
#include "shifted/presb.h"
#include "sys/inner.h"

/* On doubled unknowns PCFETIDPH is one step of a preconditioner. */
static KSPType KSPForFETIDPH(const Shifted *shifted)
{
  return NeedsDoubling(shifted) ? KSPFGMRES : KSPFETIDPH;
}

/* A PC that the user chose gets the KSP that suits it. */
static PetscErrorCode SetIterative(KSP ksp, const Shifted *shifted, KSPType ksp_type, PCType pc_type)
{
  PetscBool chosen, fetidph;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPHasChosenPC(ksp, &chosen));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFETIDPH, &fetidph));
  if (chosen) PetscCall(KSPSetDefaults(ksp, fetidph ? KSPForFETIDPH(shifted) : KSPFGMRES, NULL));
  else PetscCall(KSPSetDefaults(ksp, ksp_type, pc_type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFETIDPH(KSP ksp, const Shifted *shifted)
{
  return SetIterative(ksp, shifted, KSPForFETIDPH(shifted), PCFETIDPH);
}

static PetscErrorCode SetPRESB(KSP ksp, const Shifted *shifted)
{
  return SetIterative(ksp, shifted, KSPFGMRES, PCSCHURCPRESB);
}

static PetscErrorCode SetDirect(KSP ksp, PETSC_UNUSED const Shifted *shifted)
{
  return KSPSetDefaultPivoting(ksp);
}

static PetscErrorCode SetLDLT(KSP ksp, PETSC_UNUSED const Shifted *shifted)
{
  return KSPSetDefaults(ksp, KSPPREONLY, PCSCHURCLDLT);
}

static PetscErrorCode SetMultigrid(KSP ksp, const Shifted *shifted)
{
  if (shifted && GMRESSuits(shifted)) return SetIterative(ksp, shifted, KSPSCHURCGMRES, PCSCHURCMULTIGRID);
  return SetIterative(ksp, shifted, shifted && COCGSuits(shifted) ? KSPSCHURCCOCG : KSPFGMRES, PCSCHURCMULTIGRID);
}

/* For a solver that finds NaN and Inf by itself. */
static PetscErrorCode GetAsItIs(Mat Z, Mat *A)
{
  *A = Z;
  return PetscObjectReference((PetscObject)Z);
}

static PetscErrorCode CheckEntries(Mat Z, const Shifted **shifted)
{
  PetscFunctionBegin;
  PetscCall(MatGetShifted(Z, shifted));
  PetscCall(MatCheckFinite((*shifted)->K, "K"));
  PetscCall(MatCheckFinite((*shifted)->V, "V"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetChecked(Mat Z, Mat *A)
{
  const Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(CheckEntries(Z, &shifted));
  PetscCall(GetAsItIs(Z, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetAssembled(Mat Z, Mat *A)
{
  const Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(CheckEntries(Z, &shifted));
  PetscCall(MatShiftedStoreRows(Z));
  PetscCall(ShiftedAssemble(shifted, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Always(PETSC_UNUSED KSP ksp, PetscBool *flag)
{
  *flag = PETSC_TRUE;
  return PETSC_SUCCESS;
}

static PetscErrorCode Never(PETSC_UNUSED KSP ksp, PetscBool *flag)
{
  *flag = PETSC_FALSE;
  return PETSC_SUCCESS;
}

static PetscErrorCode Solve(KSP ksp, PETSC_UNUSED PetscBool checked, Vec b, Vec x)
{
  return KSPSolve(ksp, b, x);
}

static PetscErrorCode SolveByFETIDPH(KSP ksp, PetscBool checked, Vec b, Vec x)
{
  PetscFunctionBegin;
  PetscCall(KSPFETIDPHTrustEstimate(ksp, checked));
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPFETIDPHTrustEstimate(ksp, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const FactorSolverOps table[] = {
    [PC_SCHURC_SOLVER_FETIDPH]   = {"FETI-DPH", PCFETIDPH, 3.0, SetFETIDPH, GetAsItIs, Always, SolveByFETIDPH},
    [PC_SCHURC_SOLVER_AMG]       = {"PRESB", PCSCHURCPRESB, 8.0, SetPRESB, GetChecked, Never, Solve},
    [PC_SCHURC_SOLVER_DIRECT]    = {"LU or the PC given", NULL, 0.0, SetDirect, GetAssembled, KSPIsDirect, Solve},
    [PC_SCHURC_SOLVER_MULTIGRID] = {"multigrid", PCSCHURCMULTIGRID, 4.0, SetMultigrid, GetAsItIs, Never, Solve},
    [PC_SCHURC_SOLVER_LDLT]      = {"LDL^T", PCSCHURCLDLT, 0.0, SetLDLT, GetChecked, Always, Solve},
};

const FactorSolverOps *FactorSolverOpsGet(PCSchurcSolver type)
{
  return &table[type == PC_SCHURC_SOLVER_AUTO ? PC_SCHURC_SOLVER_FETIDPH : type];
}

PetscErrorCode FactorSolverOpsFind(KSP ksp, const FactorSolverOps **ops)
{
  PC pc;

  PetscFunctionBegin;
  *ops = &table[PC_SCHURC_SOLVER_DIRECT];
  PetscCall(KSPGetPC(ksp, &pc));
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(table); ++s) {
    PetscBool match = PETSC_FALSE;

    if (table[s].pc_type) PetscCall(PetscObjectTypeCompare((PetscObject)pc, table[s].pc_type, &match));
    if (match) *ops = &table[s];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
