#include "shifted/factorization.h"
#include "ldlt/ldlt.h"
#include "mat/rows.h"
#include "sys/available_memory.h"
#include "sys/error.h"
#include "sys/events.h"
#include <petsc/private/pcimpl.h>

/* Nested dissection takes as long as about this many operations of the factorization for each entry of the matrix,
   and saves a third of them in two dimensions and two thirds in three. */
#define DISSECTION_FLOPS 1e5

/* On all ranks but the first, only the scatter and its vector are in use. */
typedef struct {
  Pattern       pattern; /* that the plan is for */
  Arena         arena;
  LDLTPlan      plan;
  PetscComplex *factor;
  VecScatter    to_first;
  Vec           gathered;
} PC_LDLT;

PetscErrorCode LDLTSuits(Mat Z, PetscBool *suits)
{
  const Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(MatGetShifted(Z, &shifted));
  *suits = (PetscBool)(shifted && shifted->V && (shifted->same_K || shifted->sign));
  if (*suits && shifted->same_K) PetscCall(MatShiftedProbeSymmetry(Z, suits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetPlan(PC_LDLT *ldlt)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(ldlt->pattern.start));
  PetscCall(PetscFree(ldlt->pattern.column));
  PetscCall(ArenaClear(&ldlt->arena));
  PetscCall(PetscFree(ldlt->factor));
  ldlt->pattern.n = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCReset_LDLT(PC pc)
{
  PC_LDLT *ldlt = pc->data;

  PetscFunctionBegin;
  PetscCall(ForgetPlan(ldlt));
  PetscCall(VecScatterDestroy(&ldlt->to_first));
  PetscCall(VecDestroy(&ldlt->gathered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sequential matrix, which is all of S A on the first rank and empty on the others. `sign` may be NULL. */
static PetscErrorCode GatherOnFirst(Mat A, Vec sign, Mat *whole)
{
  PetscMPIInt rank, ranks;
  PetscInt    N;
  Mat        *parts;
  IS          all;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(PetscObjectComm((PetscObject)A), &rank));
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)A), &ranks));
  PetscCall(sign ? MatDuplicate(A, MAT_COPY_VALUES, whole) : PetscObjectReference((PetscObject)(*whole = A)));
  if (sign) PetscCall(MatDiagonalScale(*whole, sign, NULL));
  if (ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(A, &N, NULL));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, rank ? 0 : N, 0, 1, &all));
  PetscCall(MatCreateSubMatrices(*whole, 1, &all, &all, MAT_INITIAL_MATRIX, &parts));
  PetscCall(MatDestroy(whole));
  PetscCall(MatDuplicate(parts[0], MAT_COPY_VALUES, whole));
  PetscCall(MatDestroySubMatrices(1, &parts));
  PetscCall(ISDestroy(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends row i of the lower triangle of K + sigma V, without the entries that are zero in both. */
static void AddRow(const RowBlock *K, const RowBlock *V, PetscComplex sigma, PetscInt i, Pattern *pattern,
                   PetscComplex values[])
{
  const PetscInt diagonal = pattern->start[i];
  PetscInt       k = K->start[i], v = V->start[i], end = diagonal + 1;

  pattern->column[diagonal] = i;
  values[diagonal]          = 0.0;
  for (;;) {
    const PetscInt in_K = k < K->start[i + 1] ? K->column[k] : i + 1, in_V = v < V->start[i + 1] ? V->column[v] : i + 1;
    const PetscInt column = PetscMin(in_K, in_V);
    PetscScalar    stiffness, mass;

    if (column > i) break;
    stiffness = in_K == column ? K->value[k++] : 0.0;
    mass      = in_V == column ? V->value[v++] : 0.0;
    if (column == i) values[diagonal] = stiffness + sigma * mass;
    else if (stiffness != 0.0 || mass != 0.0) {
      pattern->column[end] = column;
      values[end++]        = stiffness + sigma * mass;
    }
  }
  pattern->start[i + 1] = end;
}

static PetscErrorCode ReadTriangle(Mat K, Mat V, PetscComplex sigma, Pattern *pattern, PetscComplex **values)
{
  Rows   stiffness, mass;
  size_t most;

  PetscFunctionBegin;
  PetscCall(RowsGet(K, &stiffness));
  PetscCall(RowsGet(V, &mass));
  pattern->n = stiffness.count;
  most       = (size_t)pattern->n + (size_t)stiffness.block->start[pattern->n] + (size_t)mass.block->start[pattern->n];
  PetscCall(LargeMalloc(pattern->n + 1, &pattern->start));
  PetscCall(LargeReserve(most, &pattern->column));
  PetscCall(LargeReserve(most, values));
  pattern->start[0] = 0;
  for (PetscInt i = 0; i < pattern->n; ++i) AddRow(stiffness.block, mass.block, sigma, i, pattern, *values);
  PetscCall(RowsRestore(&stiffness));
  PetscCall(RowsRestore(&mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the pattern over. The last plan stays if it is for the same one. */
static PetscErrorCode Plan(Pattern *pattern, PC_LDLT *ldlt)
{
  PetscFunctionBegin;
  if (ldlt->pattern.n && PatternEqual(pattern, &ldlt->pattern)) {
    PetscCall(PetscFree(pattern->start));
    PetscCall(PetscFree(pattern->column));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ForgetPlan(ldlt));
  ldlt->pattern = *pattern;
  PetscCall(LDLTPlanCreate(pattern, (KeptUnknowns){0}, PETSC_FALSE, &ldlt->arena, &ldlt->plan));
  if (ldlt->plan.flops < DISSECTION_FLOPS * (PetscReal)pattern->start[pattern->n]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArenaClear(&ldlt->arena));
  PetscCall(LDLTPlanCreate(pattern, (KeptUnknowns){0}, PETSC_TRUE, &ldlt->arena, &ldlt->plan));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitsInMemory(const PC_LDLT *ldlt, PetscBool *fits)
{
  const LDLTPlan *plan    = &ldlt->plan;
  const size_t    entries = (ldlt->factor ? 0 : plan->factor_size) + plan->stack_size[0] + plan->stack_size[1];
  PetscLogDouble  available;

  PetscFunctionBegin;
  PetscCall(MemoryGetAvailable(PETSC_COMM_SELF, &available));
  *fits = (PetscBool)((PetscLogDouble)(entries * sizeof(PetscComplex)) < available);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factor(Mat K, Mat V, PetscComplex sigma, PC_LDLT *ldlt, int *reason)
{
  Workspace     workspace = {0};
  PetscComplex *values;
  PetscBool     fits, stable = PETSC_FALSE;
  DenseMatrix   nothing_kept;
  Pattern       pattern;

  PetscFunctionBegin;
  PetscCall(ReadTriangle(K, V, sigma, &pattern, &values));
  CallLogged(EVENT_SYMBOLIC, Plan(&pattern, ldlt));
  PetscCall(FitsInMemory(ldlt, &fits));
  if (fits && !ldlt->factor) PetscCall(LargeMalloc(ldlt->plan.factor_size + DENSE_TILE, &ldlt->factor));
  if (fits) CallLogged(EVENT_FACTOR, LDLTFactor(&ldlt->plan, values, &workspace, ldlt->factor, &nothing_kept, &stable));
  *reason = !fits ? PC_FACTOR_OUTMEMORY : stable ? PC_NOERROR : PC_FACTOR_NUMERIC_ZEROPIVOT;
  PetscCall(WorkspaceDestroy(&workspace));
  PetscCall(PetscFree(values));
  if (*reason) PetscCall(ForgetPlan(ldlt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_LDLT(PC pc)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)pc);
  PC_LDLT       *ldlt = pc->data;
  const Shifted *shifted;
  PetscMPIInt    rank;
  PetscBool      suits;
  int            reason = PC_NOERROR;
  Mat            K, V;

  PetscFunctionBegin;
  PetscCall(LDLTSuits(pc->pmat, &suits));
  PetscCheck(
      suits, comm, PETSC_ERR_SUP,
      "The solver ldlt is for K + sigma V with a real or complex symmetric K, and this system has no such factor: use "
      "-pc_schurc_solver auto or direct");
  PetscCall(MatShiftedStoreRows(pc->pmat));
  PetscCall(MatGetShifted(pc->pmat, &shifted));
  PetscCall(GatherOnFirst(shifted->K, shifted->sign, &K));
  PetscCall(GatherOnFirst(shifted->V, NULL, &V));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  CallAlone(comm, rank ? PETSC_SUCCESS : Factor(K, V, shifted->sigma, ldlt, &reason));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscCallMPI(MPI_Bcast(&reason, 1, MPI_INT, 0, comm));
  pc->failedreason = (PCFailedReason)reason;
  PetscCall(VecScatterDestroy(&ldlt->to_first));
  PetscCall(VecDestroy(&ldlt->gathered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveInPlace(const PC_LDLT *ldlt, const Shifted *shifted, Vec x)
{
  const LDLTPlan *plan = &ldlt->plan;
  PetscComplex   *ordered, *scratch;
  PetscScalar    *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(plan->n + DENSE_TILE, &ordered, plan->largest + DENSE_TILE, &scratch));
  PetscCall(VecGetArray(x, &values));
  for (PetscInt k = 0; k < plan->n; ++k) ordered[k] = ShiftedGet(shifted, values, plan->order[k]);
  LDLTSolve(plan, InDouble(ldlt->factor), 1, ordered, scratch);
  for (PetscInt k = 0; k < plan->n; ++k) ShiftedSet(shifted, values, plan->order[k], ordered[k]);
  PetscCall(VecRestoreArray(x, &values));
  PetscCall(PetscFree2(ordered, scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplySigns(const Shifted *shifted, int part, Vec pairs)
{
  const PetscScalar *sign;
  PetscScalar       *values;
  PetscInt           n;

  PetscFunctionBegin;
  if (!shifted->sign) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(shifted->sign, &n));
  PetscCall(VecGetArrayRead(shifted->sign, &sign));
  PetscCall(VecGetArray(pairs, &values));
  for (PetscInt i = 0; i < n; ++i) values[2 * i + part] *= sign[i];
  PetscCall(VecRestoreArray(pairs, &values));
  PetscCall(VecRestoreArrayRead(shifted->sign, &sign));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_LDLT(PC pc, Vec b, Vec x)
{
  PC_LDLT       *ldlt = pc->data;
  const Shifted *shifted;

  PetscFunctionBegin;
  PetscCall(MatGetShifted(pc->pmat, &shifted));
  if (!ldlt->to_first) PetscCall(VecScatterCreateToZero(b, &ldlt->to_first, &ldlt->gathered));
  PetscCall(VecCopy(b, x));
  PetscCall(ApplySigns(shifted, 0, x));
  PetscCall(VecScatterBegin(ldlt->to_first, x, ldlt->gathered, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(ldlt->to_first, x, ldlt->gathered, INSERT_VALUES, SCATTER_FORWARD));
  CallAlone(PetscObjectComm((PetscObject)pc),
            ldlt->factor ? SolveInPlace(ldlt, shifted, ldlt->gathered) : PETSC_SUCCESS);
  PetscCall(VecScatterBegin(ldlt->to_first, ldlt->gathered, x, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(VecScatterEnd(ldlt->to_first, ldlt->gathered, x, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(ApplySigns(shifted, 1, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCView_LDLT(PC pc, PetscViewer viewer)
{
  const PC_LDLT *ldlt = pc->data;
  PetscBool      ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (ascii && ldlt->factor)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  complex L D L^T on the first rank: %.3g entries, %.3g flops\n",
                                     (double)ldlt->plan.factor_size, (double)ldlt->plan.flops));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCDestroy_LDLT(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCReset_LDLT(pc));
  PetscCall(PetscFree(pc->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PCCreate_LDLT(PC pc)
{
  PC_LDLT *ldlt;

  PetscFunctionBegin;
  PetscCall(PetscNew(&ldlt));
  pc->data         = ldlt;
  pc->ops->setup   = PCSetUp_LDLT;
  pc->ops->apply   = PCApply_LDLT;
  pc->ops->reset   = PCReset_LDLT;
  pc->ops->destroy = PCDestroy_LDLT;
  pc->ops->view    = PCView_LDLT;
  PetscFunctionReturn(PETSC_SUCCESS);
}
