/* Sets the factor's KSP up. */
#include "pc_schurcomplex/solvers/factor_solver.h"
#include "direct/defaults.h"
#include "direct/lu.h"
#include "ksp_fetidph/fetidph.h"
#include "mat/fingerprint.h"
#include "sys/error.h"
#include "sys/inner.h"

#define DEFAULT_RTOL            1e-10 /* the paper's, which leaves the check little to correct */
#define DEFAULT_MOST_ITERATIONS 500   /* far more than a solver that suits the problem takes */
#define PAIRS_RESTART           80    /* of FGMRES: as long as auto's trial, which so has no restart */

PetscErrorCode FactorSolverCreate(PC owner, FactorSolver *solver)
{
  PetscFunctionBegin;
  if (solver->ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPCreateInner((PetscObject)owner, "schurc_", KSPFETIDPH, PCFETIDPH, &solver->ksp));
  PetscCall(KSPSetTolerances(solver->ksp, DEFAULT_RTOL, 0.0, NEVER_DIVERGE, DEFAULT_MOST_ITERATIONS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PC loses its settings with its type, so FETI-DPH's are kept here while another solver has its place. */
PetscErrorCode FactorSolverSetDefaults(FactorSolver *solver, PCSchurcSolver type)
{
  PC_FETIDPH *before, *after;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(solver->ksp, &pc));
  PetscCall(PCFETIDPHGetData(pc, &before));
  if (before) solver->kept = (PC_FETIDPH){.settings = before->settings, .rtol = before->rtol, .max_it = before->max_it};
  PetscCall(FactorSolverOpsGet(type)->set_defaults(solver->ksp, solver->shifted));
  if (solver->exact && type == PC_SCHURC_SOLVER_DIRECT) PetscCall(KSPSetDefaults(solver->ksp, KSPFGMRES, NULL));
  PetscCall(PCFETIDPHGetData(pc, &after));
  if (after && !before && solver->kept.max_it) *after = solver->kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* FETI-DPH's options are also read under the owner's prefix, which its own then overrides. */
PetscErrorCode FactorSolverSetFromOptions(PC owner, PCSchurcSolver type, FactorSolver *solver,
                                          OptionItems PetscOptionsObject)
{
  PC_FETIDPH *fetidph;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(FactorSolverCreate(owner, solver));
  PetscCall(KSPFollowPrefix(solver->ksp, (PetscObject)owner, "schurc_"));
  PetscCall(FactorSolverSetDefaults(solver, type));
  PetscCall(KSPGetPC(solver->ksp, &pc));
  PetscCall(PCFETIDPHGetData(pc, &fetidph));
  if (fetidph) PetscCall(PCFETIDPHReadOptions(pc, PetscOptionsObject));
  PetscCall(KSPReadOptions(solver->ksp));
  PetscCall(FactorSolverSetDefaults(solver, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorSolverIsNamed(const FactorSolver *factor, PetscBool *named)
{
  PetscFunctionBegin;
  PetscCall(KSPHasChosenPC(factor->ksp, named));
  if (!*named) PetscCall(KSPHasChosenType(factor->ksp, KSPFETIDPH, named));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorSolverReset(FactorSolver *solver)
{
  Vec *vectors[] = {&solver->b, &solver->x, &solver->residual};

  PetscFunctionBegin;
  if (solver->ksp) PetscCall(KSPReset(solver->ksp));
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(vectors); ++v) PetscCall(VecDestroy(vectors[v]));
  PetscCall(MatDestroy(&solver->Z));
  PetscCall(MatDestroy(&solver->exact));
  solver->shifted  = NULL;
  solver->type     = PC_SCHURC_SOLVER_AUTO;
  solver->replaced = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Z has copies of a K or V that is made of other matrices, so their own states do not tell whether it is current. */
static PetscErrorCode TakeFingerprint(Mat K, Mat V, uint64_t *fingerprint)
{
  PetscFunctionBegin;
  *fingerprint = 0;
  PetscCall(MatAddFingerprint(K, fingerprint));
  PetscCall(MatAddFingerprint(V, fingerprint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the KSP's type and vectors depend on. */
typedef struct {
  PetscInt  size;
  PetscBool same_K, general, real_shift;
} Kind;

/* The multigrid also goes on from any pairs to a general problem's, for which it is auto's first choice. */
static PetscErrorCode HasKind(const FactorSolver *solver, MPI_Comm comm, Kind kind, PetscBool *has)
{
  const Shifted *old = solver->shifted;
  PetscInt       size;

  PetscFunctionBegin;
  *has = PETSC_FALSE;
  if (!old) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(solver->x, &size));
  *has = (PetscBool)(old->same_K == kind.same_K && !old->C == !kind.general &&
                     (PetscImaginaryPartComplex(old->sigma) == 0.0) == kind.real_shift);
  if (kind.general && old->pairs && solver->type == PC_SCHURC_SOLVER_MULTIGRID) *has = PETSC_TRUE;
  if (size != (old->pairs ? 2 : 1) * kind.size) *has = PETSC_FALSE;
  PetscCall(AllOf(comm, has));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The KSP stays for a matrix of the same kind, and its PC finds out what it can keep. But a solver that took the place
   of another did so for the old values, and PETSc's own PCs get an assembled copy, which is a new matrix to them. */
static PetscErrorCode DropOperator(FactorSolver *solver, PetscBool same_kind)
{
  PetscFunctionBegin;
  if (!same_kind || solver->replaced || solver->type == PC_SCHURC_SOLVER_AUTO || !solver->ops->pc_type)
    PetscCall(FactorSolverReset(solver));
  PetscCall(MatDestroy(&solver->Z));
  PetscCall(MatDestroy(&solver->exact));
  solver->shifted = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AdoptOperator(FactorSolver *solver)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)solver->Z);
  PetscInt       n;

  PetscFunctionBegin;
  PetscCall(MatGetShifted(solver->Z, &solver->shifted));
  if (solver->x) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(solver->Z, &n, NULL));
  PetscCall(LargeVecCreate(comm, solver->shifted->pairs ? 2 : 1, n, &solver->b));
  PetscCall(LargeVecCreate(comm, solver->shifted->pairs ? 2 : 1, n, &solver->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorSolverSetOperator(FactorSolver *solver, Mat K, Mat V, PetscComplex sigma, PetscBool same_K)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)K);
  Kind           kind = {.same_K = same_K, .real_shift = (PetscBool)(PetscImaginaryPartComplex(sigma) == 0.0)};
  PetscBool      same_kind, same_parts;
  uint64_t       fingerprint;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(K, &kind.size, NULL));
  PetscCall(HasKind(solver, comm, kind, &same_kind));
  PetscCall(TakeFingerprint(K, V, &fingerprint));
  same_parts = (PetscBool)(same_kind && fingerprint == solver->fingerprint);
  PetscCall(AllOf(comm, &same_parts));
  if (same_parts) {
    PetscCall(MatShiftedSetShift(solver->Z, sigma));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(DropOperator(solver, same_kind));
  PetscCall(MatCreateShifted(K, V, sigma, same_K, &solver->Z));
  PetscCall(TakeFingerprint(K, V, &solver->fingerprint));
  PetscCall(AdoptOperator(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorSolverSetPairs(FactorSolver *solver, Mat K, Mat Q, Mat C, PetscReal omega, Mat exact)
{
  Kind      kind = {.general = PETSC_TRUE};
  PetscBool same_kind;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(K, &kind.size, NULL));
  PetscCall(HasKind(solver, PetscObjectComm((PetscObject)K), kind, &same_kind));
  PetscCall(DropOperator(solver, same_kind));
  PetscCall(MatCreateGeneralPairs(K, Q, C, omega, &solver->Z));
  PetscCall(PetscObjectReference((PetscObject)exact));
  solver->exact = exact;
  PetscCall(AdoptOperator(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A few eigenvalues of the general form's pairs may be huge, and classical Gram-Schmidt or a restart then stalls. */
static PetscErrorCode SteadyGMRES(KSP ksp)
{
  PetscBool chosen;

  PetscFunctionBegin;
  PetscCall(KSPHasChosenType(ksp, KSPFGMRES, &chosen));
  if (chosen) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGMRESSetRestart(ksp, PAIRS_RESTART));
  PetscCall(KSPOrthogonalizationSet(ksp, KSPOrthogonalizationModifiedGramSchmidt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PC that takes the place of another has not read its options yet. */
static PetscErrorCode SetType(FactorSolver *solver, PCSchurcSolver type)
{
  const FactorSolverOps *before;
  PC                     pc;

  PetscFunctionBegin;
  if (solver->type != PC_SCHURC_SOLVER_AUTO && solver->type != type) solver->replaced = PETSC_TRUE;
  PetscCall(FactorSolverOpsFind(solver->ksp, &before));
  PetscCall(FactorSolverSetDefaults(solver, type));
  PetscCall(FactorSolverOpsFind(solver->ksp, &solver->ops));
  PetscCall(KSPGetPC(solver->ksp, &pc));
  if (solver->ops != before) PetscCall(PCSetFromOptions(pc));
  PetscCall(PCPRESBSetEdges(pc, &solver->edges));
  if (solver->shifted->C) PetscCall(SteadyGMRES(solver->ksp));
  solver->type = type;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorSolverFindAccuracy(FactorSolver *solver)
{
  KSPNormType norm;
  PetscBool   preonly;

  PetscFunctionBegin;
  PetscCall(KSPGetNormType(solver->ksp, &norm));
  PetscCall(KSPIsPreOnly(solver->ksp, &preonly));
  PetscCall(solver->ops->pc_is_accurate(solver->ksp, &solver->accurate));
  if (solver->exact || (solver->shifted && !solver->shifted->same_K && solver->ops->iteration_products > 0.0))
    solver->accurate = PETSC_FALSE;
  if (!preonly && norm != KSP_NORM_NONE) solver->accurate = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of Z as a real matrix of two fields. */
static PetscErrorCode CountEntries(const Shifted *shifted, PetscLogDouble *entries)
{
  const Mat blocks[] = {shifted->K, shifted->K, shifted->V, shifted->C ? shifted->C : shifted->V};
  MatInfo   info;

  PetscFunctionBegin;
  *entries = 0.0;
  for (size_t b = 0; b < PETSC_STATIC_ARRAY_LENGTH(blocks); ++b) {
    PetscCall(MatGetInfo(blocks[b], MAT_LOCAL, &info));
    *entries += info.nz_used;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, entries, 1, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)shifted->K)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpKSP(FactorSolver *solver)
{
  const PetscBool fetidph = (PetscBool)(solver->ops == FactorSolverOpsGet(PC_SCHURC_SOLVER_FETIDPH));
  LUPlan          plan    = {.name = "K + sigma V"};
  PetscErrorCode  error;

  PetscFunctionBegin;
  OnOwnStack(error = (fetidph ? KSPSetUpWithFETIDPH : KSPSetUpChecked)(solver->ksp, &plan));
  PetscCall(error);
  solver->set_up_failure = plan.failure;
  PetscCall(PetscStrncpy(solver->failure, plan.cause, sizeof(solver->failure)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorSolverSetUp(FactorSolver *solver, PCSchurcSolver type)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(SetType(solver, type));
  PetscCall(CountEntries(solver->shifted, &solver->entries));
  PetscCall(solver->ops->get_operator(solver->Z, &A));
  PetscCall(KSPSetOperators(solver->ksp, solver->exact ? solver->exact : A, A));
  PetscCall(MatDestroy(&A));
  PetscCall(SetUpKSP(solver));
  PetscCall(FactorSolverFindAccuracy(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FactorSolverSetShell(FactorSolver *solver, Mat A)
{
  PetscFunctionBegin;
  PetscCall(FactorSolverReset(solver));
  solver->type = PC_SCHURC_SOLVER_MULTIGRID;
  solver->ops  = FactorSolverOpsGet(solver->type);
  PetscCall(FactorSolverSetDefaults(solver, solver->type));
  PetscCall(KSPSetDefaults(solver->ksp, KSPFGMRES, PCSHELL));
  PetscCall(SteadyGMRES(solver->ksp));
  PetscCall(KSPSetOperators(solver->ksp, A, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A KSP sets its PC up again only once it has been given its operators again. One that works on an assembled copy of Z
   needs a new copy. */
PetscErrorCode FactorSolverSetShift(FactorSolver *solver, PetscComplex sigma)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(MatShiftedSetShift(solver->Z, sigma));
  PetscCall(KSPGetOperators(solver->ksp, NULL, &A));
  PetscCall(KSPSetOperators(solver->ksp, A, A));
  PetscCall(A == solver->Z ? SetUpKSP(solver) : FactorSolverSetUp(solver, solver->type));
  PetscFunctionReturn(PETSC_SUCCESS);
}
