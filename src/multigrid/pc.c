/* PCSCHURCMULTIGRID: one cycle on K + sigma V, or on a plain matrix. */
#include "mat/plain_aij.h"
#include "mat/probe.h"
#include "mat/rows.h"
#include "multigrid/multigrid.h"
#include "sys/error.h"
#include "sys/events.h"
#include "sys/recover.h"

#define MOST_DRIFT 0.1 /* in a row of K, relative to its diagonal, for which the old prolongators still serve */

typedef struct {
  Mat            Z;
  const Shifted *shifted;
  Hierarchy      hierarchy;
  PetscBool      built;
  Vec            print;  /* a general problem's K times a probe, when the prolongators were made */
  PetscComplex  *vector; /* the rank's unknowns; made on first use */
} PC_Multigrid;

static PetscErrorCode PCReset_Multigrid(PC pc)
{
  PC_Multigrid *data = pc->data;

  PetscFunctionBegin;
  data->built = PETSC_FALSE;
  PetscCall(HierarchyDestroy(&data->hierarchy));
  PetscCall(MatDestroy(&data->Z));
  PetscCall(VecDestroy(&data->print));
  PetscCall(PetscFree(data->vector));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The levels of a nonsymmetric K apply its transpose to the imaginary parts, so those must need that, or be zero. */
PetscErrorCode MultigridSuits(Mat Z, PetscBool *suits)
{
  const Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(MatGetShifted(Z, &shifted));
  PetscCall(MatShiftedProbeSymmetry(Z, suits));
  if (shifted->pairs ? !shifted->symmetric : !PetscDefined(USE_COMPLEX)) *suits = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether K is near a multiple of the K that `old` is the print of, which may be NULL. */
static PetscErrorCode TakePrint(Mat K, Vec old, Vec *print, PetscBool *near)
{
  PetscInt sizes[2] = {0, -1};
  Vec      work;
  Fit      fit;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(K, &work, print));
  PetscCall(VecSetProbe(work, 0));
  PetscCall(MatMult(K, work, *print));
  PetscCall(VecGetLocalSize(work, &sizes[0]));
  if (old) PetscCall(VecGetLocalSize(old, &sizes[1]));
  *near = (PetscBool)(sizes[0] == sizes[1]);
  PetscCall(AllOf(PetscObjectComm((PetscObject)K), near));
  if (*near) {
    PetscCall(MatGetRowSizes(K, work));
    PetscCall(FitVectors(old, *print, work, &fit));
    *near = (PetscBool)(fit.mismatch <= MOST_DRIFT);
  }
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The steps of a Newton or active-set method bring general problems whose K changes little or not at all. */
static PetscErrorCode Clear(PC pc)
{
  PC_Multigrid  *data = pc->data;
  const Shifted *shifted;
  PetscBool      near  = PETSC_FALSE;
  Vec            print = NULL;

  PetscFunctionBegin;
  PetscCall(MatGetShifted(pc->pmat, &shifted));
  if (shifted && shifted->C) PetscCall(TakePrint(shifted->K, data->built ? data->print : NULL, &print, &near));
  if (near) {
    data->built = PETSC_FALSE;
    PetscCall(HierarchyRecycle(&data->hierarchy));
    PetscCall(MatDestroy(&data->Z));
    PetscCall(VecDestroy(&print));
  } else {
    PetscCall(PCReset_Multigrid(pc));
    data->print = print;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(PC pc)
{
  PC_Multigrid *data = pc->data;
  PetscBool     suits, symmetric;

  PetscFunctionBegin;
  PetscCall(Clear(pc));
  PetscCall(MatGetAsShifted(pc->pmat, &data->Z));
  PetscCall(MatGetShifted(data->Z, &data->shifted));
  if (!data->shifted->V) PetscCall(MatCheckFinite(data->shifted->K, "The matrix"));
  PetscCall(MultigridSuits(data->Z, &suits));
  PetscCheck(suits, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP, "%s",
             data->shifted->V
                 ? "The multigrid needs K^T in the adjoint equation, and this nonsymmetric K is the same in both: "
                   "transpose it there, or use -pc_schurc_solver amg"
                 : "In a complex build the multigrid needs a symmetric matrix, and this one is not: use another PC");
  PetscCall(MatShiftedProbeSymmetry(data->Z, &symmetric));
  PetscCall(HierarchyCreate(data->shifted, symmetric, &data->hierarchy));
  data->built = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shifted matrix keeps its K and V for life, so if it has its levels, only sigma can have changed. */
static PetscErrorCode PCSetUp_Multigrid(PC pc)
{
  PC_Multigrid *data = pc->data;

  PetscFunctionBegin;
  pc->failedreason = PC_NOERROR;
  if (data->built && data->Z == pc->pmat)
    PetscCall(NodeMatrixIsIntact(&data->hierarchy.level[0].A, data->shifted, &data->built));
  if (data->Z != pc->pmat || !data->built) CallWithPlainAIJ(Build(pc));
  CallLogged(EVENT_SMOOTHER,
             HierarchyFactor(data->shifted->V ? data->shifted->sigma : __builtin_complex(0.0, 1.0), &data->hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCMultigridGetHierarchy(PC pc, const Shifted **shifted, Hierarchy **hierarchy)
{
  PC_Multigrid *data = pc->data;
  PetscBool     match;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSCHURCMULTIGRID, &match));
  PetscCheck(match, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_INCOMP,
             "This KSP works only with the PC " PCSCHURCMULTIGRID ": set the PC's type to that, or choose another KSP");
  if (data->built) PetscCall(NodeMatrixIsIntact(&data->hierarchy.level[0].A, data->shifted, &data->built));
  if (!data->built) PetscCall(PCSetUp_Multigrid(pc));
  *shifted   = data->shifted;
  *hierarchy = &data->hierarchy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The levels of a nonsymmetric K have the two equations of each unknown in the other order. */
static PetscErrorCode PCApply_Multigrid(PC pc, Vec b, Vec x)
{
  PC_Multigrid *data   = pc->data;
  const Level  *finest = data->hierarchy.level;
  const size_t  n = (size_t)finest->A.halo.owned * (size_t)finest->A.size, swap = finest->smoother.pairs ? 1 : 0;
  PetscReal     norm, in, out;

  PetscFunctionBegin;
  PetscCall(VecNorm(b, NORM_2, &norm));
  PetscCall(VecZeroEntries(x));
  if (norm == 0.0) PetscFunctionReturn(PETSC_SUCCESS);
  in  = 1.0 / norm;
  out = norm * data->hierarchy.scale;
  if (!data->vector) PetscCall(LargeMalloc(n, &data->vector));
  PetscCall(ShiftedRead(data->shifted, b, data->vector));
  for (size_t i = 0; i < n; ++i) {
    finest->b[2 * i + swap]     = (float)(in * PetscRealPartComplex(data->vector[i]));
    finest->b[2 * i + 1 - swap] = (float)(in * PetscImaginaryPartComplex(data->vector[i]));
  }
  PetscCall(HierarchyCycle(&data->hierarchy));
  for (size_t i = 0; i < n; ++i)
    data->vector[i] = __builtin_complex(out * finest->x[2 * i], out * finest->x[2 * i + 1]);
  PetscCall(ShiftedAdd(data->shifted, data->vector, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_Multigrid(PC pc, PetscViewer viewer)
{
  const Hierarchy *hierarchy = &((const PC_Multigrid *)pc->data)->hierarchy;
  PetscBool        ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii || !hierarchy->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  smoothed aggregation with block ILU(0), %s entries, %s kernels%s\n",
                                   hierarchy->level[0].smoother.pairs ? "2x2" : "complex", hierarchy->kernels->name,
                                   hierarchy->recycled ? ", prolongators kept" : ""));
  for (int l = 0; l < hierarchy->count && (!l || hierarchy->level[l - 1].visits); ++l) {
    const Level *level = &hierarchy->level[l];

    PetscCall(PetscViewerASCIIPrintf(
        viewer,
        "  level %d: %" PetscInt_FMT " nodes of %d unknowns, %.0f entries, diagonal raised by %g, %d visits below%s\n",
        l, level->unknowns / level->A.size, level->A.size, (double)level->work, (double)level->boost, level->visits,
        hierarchy->level[0].A.halo.sf && !level->A.halo.sf ? "; on every rank" : ""));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_Multigrid(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_Multigrid(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_Multigrid(PC pc)
{
  PC_Multigrid *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  pc->data         = data;
  pc->ops->setup   = PCSetUp_Multigrid;
  pc->ops->apply   = PCApply_Multigrid;
  pc->ops->reset   = PCReset_Multigrid;
  pc->ops->destroy = PCDestroy_Multigrid;
  pc->ops->view    = PCView_Multigrid;
  PetscFunctionReturn(PETSC_SUCCESS);
}
