#include "shifted/presb.h"
#include "sys/inner.h"
#include <petsc/private/pcimpl.h>

/* PETSc's defaults for BoomerAMG fill in the coarse levels of 3-D problems, so these restore hypre's own. */
static const char boomeramg_options[] = "-pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i "
                                        "-pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_no_CF";

/* PETSc's defaults for AMS coarsen aggressively and take one component at a time, and the iterations then grow with the
   mesh, to two or three times as many. */
static const char ams_options[] =
    "-pc_hypre_type ams -pc_hypre_ams_cycle_type 1 "
    "-pc_hypre_ams_amg_alpha_options 10,0,6,6,4 -pc_hypre_ams_amg_beta_options 10,0,6,6,4";

/* Where H is A + i sign D. */
typedef struct {
  Mat        D;
  PetscReal  sign;
  VecScatter take[2]; /* from a vector of H to its real and imaginary parts */
  Vec        r[2], h, q;
} ComplexParts;

typedef struct {
  ComplexParts parts;
  KSP          ksp[2]; /* for H, and for its transpose if that differs */
  Vec          r[2], h, q;
  const Edges *edges; /* or NULL */
  PetscBool    has_ams;
} PC_PRESB;

PetscErrorCode EdgesDestroy(Edges *edges)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&edges->gradient));
  for (int d = 0; d < 3; ++d) PetscCall(VecDestroy(&edges->constants[d]));
  for (int p = 0; p < 2; ++p) PetscCall(ISDestroy(&edges->parts[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCPRESBSetEdges(PC pc, const Edges *edges)
{
  PetscBool is_presb;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSCHURCPRESB, &is_presb));
  if (is_presb) ((PC_PRESB *)pc->data)->edges = edges;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* AMS would keep the auxiliary matrices of its first set-up, so it goes altogether. */
static PetscErrorCode PCReset_PRESB(PC pc)
{
  PC_PRESB *presb = pc->data;

  PetscFunctionBegin;
  for (int k = 0; k < 2; ++k) {
    if (presb->ksp[k]) PetscCall(KSPReset(presb->ksp[k]));
    if (presb->has_ams) PetscCall(KSPSetDefaults(presb->ksp[k], NULL, PCGAMG));
    PetscCall(VecDestroy(&presb->r[k]));
    PetscCall(VecDestroy(&presb->parts.r[k]));
    PetscCall(VecScatterDestroy(&presb->parts.take[k]));
  }
  PetscCall(MatDestroy(&presb->parts.D));
  PetscCall(VecDestroy(&presb->parts.h));
  PetscCall(VecDestroy(&presb->parts.q));
  presb->has_ams = PETSC_FALSE;
  PetscCall(VecDestroy(&presb->h));
  PetscCall(VecDestroy(&presb->q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolvers(PC pc)
{
  PC_PRESB *presb = pc->data;

  PetscFunctionBegin;
  for (int k = 0; k < 2; ++k)
    if (!presb->ksp[k]) PetscCall(KSPCreateInner((PetscObject)pc, "presb_", KSPPREONLY, PCGAMG, &presb->ksp[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only options can change hypre's defaults: they are read from a private options database, and the user's options are
 * read afterwards. */
static PetscErrorCode SetHypreDefaults(PC pc, const char options[])
{
  PetscOptions users, own;
  const char  *prefix;
  char         saved[PETSC_MAX_PATH_LEN] = "";

  PetscFunctionBegin;
  PetscCall(PCGetOptionsPrefix(pc, &prefix));
  if (prefix) PetscCall(PetscStrncpy(saved, prefix, sizeof(saved)));
  PetscCall(PetscObjectGetOptions((PetscObject)pc, &users));
  PetscCall(PetscOptionsCreate(&own));
  PetscCall(PetscOptionsInsertString(own, options));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, own));
  PetscCall(PCSetOptionsPrefix(pc, NULL));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(PCSetOptionsPrefix(pc, saved));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, users));
  PetscCall(PetscOptionsDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Classical AMG suits scalar problems, and unlike GAMG copes with stretched cells; only smoothed aggregation makes use
 * of a near-null space. `edges` may be NULL. */
static PetscErrorCode ChooseMultigrid(KSP ksp, Mat H, const Edges *edges)
{
  MatNullSpace modes;
  PetscInt     block_size;
  PetscBool    was_hypre, is_hypre;
  PC           pc;

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(H, &modes));
  PetscCall(MatGetBlockSize(H, &block_size));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCHYPRE, &was_hypre));
  PetscCall(
      KSPSetDefaults(ksp, KSPPREONLY, HAS_REAL_HYPRE && (edges || (!modes && block_size == 1)) ? PCHYPRE : PCGAMG));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCHYPRE, &is_hypre));
  if (is_hypre && !was_hypre) PetscCall(SetHypreDefaults(pc, edges ? ams_options : boomeramg_options));
  PetscCall(KSPSetFromOptions(ksp));
#if HAS_REAL_HYPRE
  if (edges) {
    PetscCall(PCHYPRESetDiscreteGradient(pc, edges->gradient));
    PetscCall(PCHYPRESetEdgeConstantVectors(pc, edges->constants[0], edges->constants[1], edges->constants[2]));
  }
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GAMG would factor its coarsest matrix inside the first solve. Under full_space that is more than 64 calls deep, where
 * the allocator of a debugging PETSc 3.25 crashes. */
static PetscErrorCode SetUpMultigrid(KSP ksp)
{
  PetscBool gamg;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCGAMG, &gamg));
  if (!gamg) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCMGGetCoarseSolve(pc, &ksp));
  PetscCall(KSPSetUp(ksp));
  PetscCall(KSPSetUpOnBlocks(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces H by A + D. `whole` is a vector of H. */
static PetscErrorCode SplitParts(const IS rows[2], Vec whole, Mat *H, ComplexParts *parts)
{
  PetscScalar trace;
  Mat         A;

  PetscFunctionBegin;
  PetscCall(MatCreateSubMatrix(*H, rows[0], rows[0], MAT_INITIAL_MATRIX, &A));
  PetscCall(MatCreateSubMatrix(*H, rows[1], rows[0], MAT_INITIAL_MATRIX, &parts->D));
  PetscCall(MatDestroy(H));
  *H = A;
  PetscCall(MatGetTrace(parts->D, &trace));
  parts->sign = PetscRealPart(trace) < 0.0 ? -1.0 : 1.0;
  PetscCall(MatScale(parts->D, parts->sign));
  PetscCall(MatAXPY(A, 1.0, parts->D, UNKNOWN_NONZERO_PATTERN));
  PetscCall(MatCreateVecs(A, &parts->h, &parts->q));
  PetscCall(MatCreateVecs(A, &parts->r[0], &parts->r[1]));
  for (int p = 0; p < 2; ++p) PetscCall(VecScatterCreate(whole, rows[p], parts->h, NULL, &parts->take[p]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_PRESB(PC pc)
{
  PC_PRESB      *presb = pc->data;
  const Shifted *shifted;
  Mat            H[2] = {NULL, NULL};

  PetscFunctionBegin;
  PetscCall(MatGetShifted(pc->pmat, &shifted));
  PetscCheck(shifted, PetscObjectComm((PetscObject)pc), PETSC_ERR_ARG_WRONG,
             "PRESB works only inside PCSCHURC: use -pc_type schurc -pc_schurc_solver amg");
  pc->failedreason = PC_NOERROR;
  PetscCall(CreateSolvers(pc));
  PetscCall(PCReset_PRESB(pc));
  presb->has_ams = (PetscBool)(presb->edges && presb->edges->gradient);
  PetscCall(MatShiftedStoreRows(pc->pmat));
  PetscCall(ShiftedAssembleReal(shifted, &H[0]));
  PetscCall(MatCreateVecs(H[0], &presb->h, &presb->q));
  PetscCall(MatCreateVecs(H[0], &presb->r[0], &presb->r[1]));
  if (presb->has_ams && presb->edges->parts[0])
    PetscCall(SplitParts(presb->edges->parts, presb->h, &H[0], &presb->parts));
  else if (!shifted->same_K && shifted->pairs) PetscCall(MatTranspose(H[0], MAT_INITIAL_MATRIX, &H[1]));
  for (int k = 0; k < 2 && H[k]; ++k) {
    PetscCall(KSPSetOperators(presb->ksp[k], H[k], H[k]));
    PetscCall(ChooseMultigrid(presb->ksp[k], H[k], presb->has_ams ? presb->edges : NULL));
    PetscCall(SetUpMultigrid(presb->ksp[k]));
    PetscCall(MatDestroy(&H[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycle(PC pc, KSP ksp, Vec b, Vec x)
{
  PetscFunctionBegin;
  PetscCall(KSPSolve(ksp, b, x));
  PetscCall(KSPCheckSolve(ksp, pc, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Move(VecScatter scatter, ScatterMode mode, Vec from, Vec to)
{
  PetscFunctionBegin;
  PetscCall(VecScatterBegin(scatter, from, to, INSERT_VALUES, mode));
  PetscCall(VecScatterEnd(scatter, from, to, INSERT_VALUES, mode));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With H or its transpose, which for complex parts is its conjugate. The formula is then the next function's. */
static PetscErrorCode Solve(PC pc, PetscBool transpose, Vec b, Vec x)
{
  const PC_PRESB     *presb = pc->data;
  const ComplexParts *parts = &presb->parts;
  const PetscReal     sign  = transpose ? -parts->sign : parts->sign;

  PetscFunctionBegin;
  if (!parts->D) PetscFunctionReturn(Cycle(pc, presb->ksp[transpose ? 1 : 0], b, x));
  for (int p = 0; p < 2; ++p) PetscCall(Move(parts->take[p], SCATTER_FORWARD, b, parts->r[p]));
  PetscCall(VecAXPY(parts->r[0], sign, parts->r[1]));
  PetscCall(Cycle(pc, presb->ksp[0], parts->r[0], parts->h));
  PetscCall(MatMult(parts->D, parts->h, parts->r[0]));
  PetscCall(VecAXPY(parts->r[1], -sign, parts->r[0]));
  PetscCall(Cycle(pc, presb->ksp[0], parts->r[1], parts->q));
  PetscCall(VecAXPY(parts->h, -sign, parts->q));
  PetscCall(Move(parts->take[0], SCATTER_REVERSE, parts->h, x));
  PetscCall(Move(parts->take[1], SCATTER_REVERSE, parts->q, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With A = K + alpha V and omega > 0, let h = H^-1 (r1 + r2) and q = H^-T (r2 - omega V h). For a symmetric K, (h - q,
   q) solves [A, -omega V; omega V, A + 2 omega V]. For any K, (h + q, q) solves [A, -omega V - A - A^T; omega V, A^T].
   A negative omega gives the conjugate problem, in which the imaginary parts change sign. */
static PetscErrorCode ApplyToComplexShift(PC pc, const Shifted *shifted, Vec x, Vec y)
{
  const PetscReal omega = PetscImaginaryPartComplex(shifted->sigma), sign = omega < 0.0 ? -1.0 : 1.0;
  PC_PRESB       *presb = pc->data;

  PetscFunctionBegin;
  PetscCall(ShiftedSplit(shifted, x, presb->r[0], sign, presb->r[1]));
  PetscCall(VecAXPY(presb->r[0], 1.0, presb->r[1]));
  PetscCall(Solve(pc, PETSC_FALSE, presb->r[0], presb->h));
  PetscCall(MatMult(shifted->V, presb->h, presb->r[0]));
  PetscCall(VecAXPY(presb->r[1], -PetscAbsReal(omega), presb->r[0]));
  PetscCall(Solve(pc, (PetscBool)!shifted->same_K, presb->r[1], presb->q));
  PetscCall(VecAXPY(presb->h, shifted->same_K ? -1.0 : 1.0, presb->q));
  PetscCall(ShiftedJoin(shifted, presb->h, sign, presb->q, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under a real shift the two parts of a pair are not coupled. */
static PetscErrorCode ApplyToEachPart(PC pc, const Shifted *shifted, Vec x, Vec y)
{
  PC_PRESB *presb = pc->data;

  PetscFunctionBegin;
  PetscCall(ShiftedSplit(shifted, x, presb->r[0], 1.0, presb->r[1]));
  PetscCall(Solve(pc, PETSC_FALSE, presb->r[0], presb->h));
  PetscCall(Solve(pc, (PetscBool)!shifted->same_K, presb->r[1], presb->q));
  PetscCall(ShiftedJoin(shifted, presb->h, 1.0, presb->q, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_PRESB(PC pc, Vec x, Vec y)
{
  const Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(MatGetShifted(pc->pmat, &shifted));
  if (PetscImaginaryPartComplex(shifted->sigma) != 0.0) PetscCall(ApplyToComplexShift(pc, shifted, x, y));
  else if (shifted->pairs) PetscCall(ApplyToEachPart(pc, shifted, x, y));
  else PetscCall(Solve(pc, PETSC_FALSE, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetFromOptions_PRESB(PC pc, PETSC_UNUSED OptionItems PetscOptionsObject)
{
  PC_PRESB *presb = pc->data;

  PetscFunctionBegin;
  PetscCall(CreateSolvers(pc));
  for (int k = 0; k < 2; ++k) PetscCall(KSPReadOptions(presb->ksp[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_PRESB(PC pc, PetscViewer viewer)
{
  PC_PRESB *presb = pc->data;

  PetscFunctionBegin;
  if (presb->h) PetscCall(KSPViewInner(presb->ksp[0], "solver for K + (Re sigma + |Im sigma|) V", viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_PRESB(PC pc)
{
  PC_PRESB *presb = pc->data;

  PetscFunctionBegin;
  PetscCall(PCReset_PRESB(pc));
  for (int k = 0; k < 2; ++k) PetscCall(KSPDestroy(&presb->ksp[k]));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_PRESB(PC pc)
{
  PC_PRESB *presb;

  PetscFunctionBegin;
  PetscCall(PetscNew(&presb));
  pc->data                = presb;
  pc->ops->setup          = PCSetUp_PRESB;
  pc->ops->apply          = PCApply_PRESB;
  pc->ops->reset          = PCReset_PRESB;
  pc->ops->destroy        = PCDestroy_PRESB;
  pc->ops->setfromoptions = PCSetFromOptions_PRESB;
  pc->ops->view           = PCView_PRESB;
  PetscFunctionReturn(PETSC_SUCCESS);
}
