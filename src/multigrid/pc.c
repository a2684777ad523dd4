/* PCSCHURCMULTIGRID: one cycle on K + sigma V, or on a plain matrix. */
#include "mat/plain_aij.h"
#include "mat/rows.h"
#include "multigrid/multigrid.h"
#include "multigrid/vectors.h"
#include "sys/error.h"
#include "sys/events.h"
#include "sys/recover.h"

/* Kept levels are built anew once a solve takes this many times the iterations that new ones took, and this many more.
   That is beyond what another right-hand side does, and a set-up costs about as much as the difference. */
#define GROWN_FACTOR 1.25
#define GROWN_EXTRA  2

/* What the nodes and the near-null space come from. */
typedef struct {
  PetscInt rows, block_size, modes;
} Description;

typedef struct {
  Mat            Z;
  const Shifted *shifted;
  Hierarchy      hierarchy;
  PetscBool      built;
  PetscBool      kept;             /* whether the prolongators are those of earlier values */
  Description    description;      /* of the K that they were made for */
  PetscInt first_most, later_most; /* iterations of a solve: with the first values solved for, and with the latest */
  PetscComplex *vector;            /* the rank's unknowns; made on first use */
} PC_Multigrid;

static PetscErrorCode PCReset_Multigrid(PC pc)
{
  PC_Multigrid *data = pc->data;

  PetscFunctionBegin;
  data->built = PETSC_FALSE;
  PetscCall(HierarchyDestroy(&data->hierarchy));
  PetscCall(MatDestroy(&data->Z));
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
  if (shifted->pairs ? !shifted->same_K : !PetscDefined(USE_COMPLEX)) *suits = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(Mat K, Description *description)
{
  MatNullSpace space;
  PetscBool    constant = PETSC_FALSE;

  PetscFunctionBegin;
  description->modes = 0;
  PetscCall(MatGetLocalSize(K, &description->rows, NULL));
  PetscCall(MatGetBlockSize(K, &description->block_size));
  PetscCall(MatGetNearNullSpace(K, &space));
  if (space) PetscCall(MatNullSpaceGetVecs(space, &constant, &description->modes, NULL));
  if (constant) ++description->modes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A plain matrix has its imaginary part for V. */
static PetscComplex LevelShift(const Shifted *shifted)
{
  return shifted->V ? shifted->sigma : __builtin_complex(0.0, 1.0);
}

static PetscErrorCode CheckFinite(const Shifted *shifted)
{
  PetscFunctionBegin;
  PetscCall(MatCheckFinite(shifted->K, shifted->V ? "K" : "The matrix"));
  if (shifted->V) PetscCall(MatCheckFinite(shifted->V, "V"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeMatrix(PC pc, PetscBool *symmetric)
{
  PC_Multigrid *data = pc->data;
  PetscBool     suits;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&data->Z));
  PetscCall(MatGetAsShifted(pc->pmat, &data->Z));
  PetscCall(MatGetShifted(data->Z, &data->shifted));
  PetscCall(MultigridSuits(data->Z, &suits));
  if (!data->shifted->V || !suits) PetscCall(CheckFinite(data->shifted));
  PetscCheck(suits, PetscObjectComm((PetscObject)pc), PETSC_ERR_SUP, "%s",
             data->shifted->V
                 ? "The multigrid needs K^T in the adjoint equation, and this nonsymmetric K is the same in both: "
                   "transpose it there, or use -pc_schurc_solver amg"
                 : "In a complex build the multigrid needs a symmetric matrix, and this one is not: use another PC");
  PetscCall(MatShiftedProbeSymmetry(data->Z, symmetric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For new values. NaN and Inf in those of a shifted matrix are looked for only once they have spoiled the factors. */
static PetscErrorCode Build(PC pc)
{
  PC_Multigrid     *data = pc->data;
  const Description old  = data->description;
  PetscBool         symmetric;

  PetscFunctionBegin;
  if (!data->first_most) data->first_most = data->later_most;
  data->kept       = (PetscBool)(data->built &&
                           (PetscReal)data->later_most <= GROWN_FACTOR * (PetscReal)data->first_most + GROWN_EXTRA);
  data->built      = PETSC_FALSE;
  data->later_most = 0;
  PetscCall(TakeMatrix(pc, &symmetric));
  PetscCall(Describe(data->shifted->K, &data->description));
  if (memcmp(&old, &data->description, sizeof(old)) != 0) data->kept = PETSC_FALSE;
  PetscCall(AllOf(PetscObjectComm((PetscObject)pc), &data->kept));
  if (data->kept)
    PetscCall(HierarchyUpdate(data->shifted, symmetric, LevelShift(data->shifted), &data->hierarchy, &data->kept));
  if (!data->kept) {
    data->first_most = 0;
    PetscCall(PetscFree(data->vector));
    PetscCall(HierarchyDestroy(&data->hierarchy));
    PetscCall(HierarchyCreate(data->shifted, symmetric, &data->hierarchy));
    PetscCall(HierarchyFactor(LevelShift(data->shifted), &data->hierarchy));
  }
  if (data->hierarchy.broke_down) PetscCall(CheckFinite(data->shifted));
  data->built = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A shifted matrix keeps its K and V for life, so if it has its levels, only sigma can have changed. */
static PetscErrorCode PCSetUp_Multigrid(PC pc)
{
  PC_Multigrid *data = pc->data;
  PetscBool     same = (PetscBool)(data->built && data->Z == pc->pmat);

  PetscFunctionBegin;
  pc->failedreason = PC_NOERROR;
  if (same) PetscCall(NodeMatrixIsIntact(&data->hierarchy.level[0].A, data->shifted, &same));
  if (same) PetscCall(HierarchyFactor(LevelShift(data->shifted), &data->hierarchy));
  else CallWithPlainAIJ(Build(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCPostSolve_Multigrid(PC pc, KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x)
{
  PC_Multigrid *data = pc->data;
  PetscInt      iterations;

  PetscFunctionBegin;
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  data->later_most = PetscMax(data->later_most, iterations);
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
  PetscCall(PCSetUp(pc)); /* which PCApply() would, after a change to the matrix that the KSP was not told of */
  if (data->built) PetscCall(NodeMatrixIsIntact(&data->hierarchy.level[0].A, data->shifted, &data->built));
  if (!data->built) PetscCall(PCSetUp_Multigrid(pc));
  *shifted   = data->shifted;
  *hierarchy = &data->hierarchy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ScaleImaginaryParts(size_t n, PetscReal factor, PetscComplex values[])
{
  for (size_t i = 0; factor != 1.0 && i < n; ++i)
    values[i] = __builtin_complex(PetscRealPartComplex(values[i]), factor * PetscImaginaryPartComplex(values[i]));
}

/* The levels of a general problem may have another omega than Z, which scales the second equation and the second
   unknown. With each unknown's two equations exchanged the cycle is symmetric, and so it is transposed as Z is. */
static PetscErrorCode Apply(PC pc, PetscBool transpose, Vec b, Vec x)
{
  PC_Multigrid   *data    = pc->data;
  const Level    *finest  = data->hierarchy.level;
  const size_t    n       = OwnedUnknowns(finest);
  const PetscReal balance = data->shifted->C ? PetscImaginaryPartComplex(data->shifted->sigma) /
                                                   PetscImaginaryPartComplex(data->hierarchy.sigma)
                                             : 1.0;
  PetscReal       norm;

  PetscFunctionBegin;
  PetscCall(VecNorm(b, NORM_2, &norm));
  PetscCall(VecZeroEntries(x));
  if (norm == 0.0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!data->vector) PetscCall(LargeMalloc(n, &data->vector));
  PetscCall(ShiftedRead(data->shifted, b, data->vector));
  if (transpose) ShiftedMirror(data->shifted, n, data->vector);
  ScaleImaginaryParts(n, 1.0 / balance, data->vector);
  PetscCall(PetscArrayzero(finest->b, OwnedNumbers(finest)));
  ToPlaces(finest, 1.0 / norm, data->vector, finest->b);
  PetscCall(HierarchyCycle(&data->hierarchy));
  PetscCall(PetscArrayzero(data->vector, n));
  AddFromPlaces(finest, norm * data->hierarchy.scale, finest->x, data->vector);
  ScaleImaginaryParts(n, balance, data->vector);
  if (transpose) ShiftedMirror(data->shifted, n, data->vector);
  PetscCall(ShiftedAdd(data->shifted, data->vector, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Multigrid(PC pc, Vec b, Vec x)
{
  return Apply(pc, PETSC_FALSE, b, x);
}

static PetscErrorCode PCApplyTranspose_Multigrid(PC pc, Vec b, Vec x)
{
  return Apply(pc, PETSC_TRUE, b, x);
}

static PetscErrorCode PCView_Multigrid(PC pc, PetscViewer viewer)
{
  const PC_Multigrid *data      = pc->data;
  const Hierarchy    *hierarchy = &data->hierarchy;
  PetscBool           ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii || !hierarchy->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  smoothed aggregation with block ILU(%d), %s entries, %s kernels%s\n",
                                   hierarchy->level[0].smoother.fill,
                                   HasPairs(&hierarchy->level[0].A) ? "2x2" : "complex", hierarchy->kernels->name,
                                   data->kept ? ", prolongators kept" : ""));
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
  pc->data                = data;
  pc->ops->setup          = PCSetUp_Multigrid;
  pc->ops->apply          = PCApply_Multigrid;
  pc->ops->applytranspose = PCApplyTranspose_Multigrid;
  pc->ops->postsolve      = PCPostSolve_Multigrid;
  pc->ops->reset          = PCReset_Multigrid;
  pc->ops->destroy        = PCDestroy_Multigrid;
  pc->ops->view           = PCView_Multigrid;
  PetscFunctionReturn(PETSC_SUCCESS);
}
