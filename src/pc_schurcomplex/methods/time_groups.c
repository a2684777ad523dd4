#include "pc_schurcomplex/methods/time_groups.h"
#include "multigrid/multigrid.h"
#include "sys/error.h"
#include "sys/inner.h"
#include "sys/memory.h"

static PetscMPIInt RealsOf(const TimeGroup *group, PetscMPIInt member)
{
  return group->first[member + 1] - group->first[member];
}

static PetscInt TeamRows(const TimeGroup *group)
{
  return group->first[group->count] / REALS_IN_A_SCALAR;
}

/* MPI counts in int, and one exchange spans the team's rows once and the rank's own rows 2 G times. */
static PetscErrorCode FindTeamRows(Mat K, PetscMPIInt rank, TimeGroup *group, PetscInt *first_row)
{
  const PetscInt *ranges;
  PetscInt        rows;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRanges(K, &ranges));
  PetscCall(MatGetLocalSize(K, &rows, NULL));
  CheckAll(PetscObjectComm((PetscObject)K), rows < INT_MAX / (2 * REALS_IN_A_SCALAR * group->count), PETSC_ERR_SUP,
           "%d groups are too many for %" PetscInt_FMT " unknowns on a rank: lower -pc_schurc_time_groups",
           group->count, rows);
  ranges += rank - group->index;
  *first_row = ranges[0];
  PetscCall(PetscMalloc1(group->count + 1, &group->first));
  for (PetscMPIInt m = 0; m <= group->count; ++m)
    group->first[m] = (PetscMPIInt)(REALS_IN_A_SCALAR * (ranges[m] - ranges[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyMatrix(const TimeGroup *group, PetscInt first_row, Mat A, Mat *copy)
{
  PetscInt size, block_size;
  IS       rows, columns;
  Mat     *own;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &size, NULL));
  PetscCall(MatGetBlockSize(A, &block_size));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, TeamRows(group), first_row, 1, &rows));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, size, 0, 1, &columns));
  PetscCall(ISSetBlockSize(rows, block_size));
  PetscCall(ISSetBlockSize(columns, block_size));
  PetscCall(MatCreateSubMatrices(A, 1, &rows, &columns, MAT_INITIAL_MATRIX, &own));
  PetscCall(MatCreateMPIMatConcatenateSeqMat(group->comm, own[0], TeamRows(group), MAT_INITIAL_MATRIX, copy));
  PetscCall(MatDestroySubMatrices(1, &own));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyVector(const TimeGroup *group, Vec x, Vec *copy)
{
  const PetscScalar *own;
  PetscScalar       *all;
  PetscMPIInt       *counts;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(group->count, &counts));
  for (PetscMPIInt m = 0; m < group->count; ++m) counts[m] = RealsOf(group, m);
  PetscCall(MatCreateVecs(group->K, copy, NULL));
  PetscCall(VecGetArrayRead(x, &own));
  PetscCall(VecGetArrayWrite(*copy, &all));
  PetscCallMPI(MPI_Allgatherv(own, counts[group->index], MPIU_REAL, all, counts, group->first, MPIU_REAL, group->team));
  PetscCall(VecRestoreArrayWrite(*copy, &all));
  PetscCall(VecRestoreArrayRead(x, &own));
  PetscCall(PetscFree(counts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyNearNullSpace(const TimeGroup *group, Mat K)
{
  MatNullSpace space;
  PetscBool    constant;
  PetscInt     count;
  const Vec   *modes;
  Vec         *copies;

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(K, &space));
  if (!space) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatNullSpaceGetVecs(space, &constant, &count, &modes));
  PetscCall(PetscMalloc1(count, &copies));
  for (PetscInt m = 0; m < count; ++m) PetscCall(CopyVector(group, modes[m], &copies[m]));
  PetscCall(MatNullSpaceCreate(group->comm, constant, count, copies, &space));
  PetscCall(MatSetNearNullSpace(group->K, space));
  PetscCall(MatNullSpaceDestroy(&space));
  PetscCall(VecDestroyVecs(count, &copies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeGroupCreate(const Shifted *whole, PetscMPIInt count, TimeGroup *group)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)whole->K);
  PetscMPIInt    rank;
  PetscInt       first_row;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  *group = (TimeGroup){.count = count, .index = rank % count};
  PetscCallMPI(MPI_Comm_split(comm, group->index, rank, &group->comm));
  PetscCallMPI(MPI_Comm_split(comm, rank / count, rank, &group->team));
  PetscCall(FindTeamRows(whole->K, rank, group, &first_row));
  PetscCall(CopyMatrix(group, first_row, whole->K, &group->K));
  PetscCall(CopyMatrix(group, first_row, whole->V, &group->V));
  PetscCall(CopyNearNullSpace(group, whole->K));
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(group->step); ++v)
    PetscCall(VecCreateMPIWithArray(group->comm, 1, TeamRows(group), PETSC_DETERMINE, NULL, &group->step[v]));
  PetscCall(
      KSPCreateInner((PetscObject)group->K, "schurc_group_", KSPSCHURCCOCG, PCSCHURCMULTIGRID, &group->factor.ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeGroupDestroy(TimeGroup *group)
{
  PetscFunctionBegin;
  if (!group->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FactorSolverReset(&group->factor));
  PetscCall(KSPDestroy(&group->factor.ksp));
  for (size_t v = 0; v < PETSC_STATIC_ARRAY_LENGTH(group->step); ++v) PetscCall(VecDestroy(&group->step[v]));
  PetscCall(MatDestroy(&group->K));
  PetscCall(MatDestroy(&group->V));
  PetscCall(PetscFree(group->first));
  PetscCallMPI(MPI_Comm_free(&group->comm));
  PetscCallMPI(MPI_Comm_free(&group->team));
  *group = (TimeGroup){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One side of an MPI_Alltoallv(). */
typedef struct {
  PetscReal   *base;
  PetscMPIInt *counts, *offsets;
} Exchange;

/* Moves the real or the imaginary parts of G shifts, from number `first` on, each to its group or back from it. */
static PetscErrorCode MoveRound(const TimeGroup *group, const TimePencil *pencil, PetscInt first, PetscInt part,
                                PetscBool back, RealMatrix slots, const TimeShare *share, PetscMPIInt work[])
{
  const TimeShift *round  = pencil->shifts + first;
  const PetscInt   left   = pencil->count - first;
  const size_t     G      = (size_t)group->count;
  const PetscBool  mine   = (PetscBool)(group->index < left && part < round[group->index].width);
  PetscReal *const column = EntryAt(share->slots, 0, mine ? share->shifts[first / group->count].slot + part : 0);
  const Exchange   spread = {EntryAt(slots, 0, round->slot), work, work + G},
                 joined   = {column, work + 2 * G, group->first};
  const Exchange from = back ? joined : spread, to = back ? spread : joined;

  PetscFunctionBegin;
  for (PetscMPIInt m = 0; m < group->count; ++m) {
    const PetscBool present = (PetscBool)(m < left && part < round[m].width);

    spread.counts[m]  = present ? (PetscMPIInt)slots.rows : 0;
    spread.offsets[m] = present ? (PetscMPIInt)((round[m].slot + part - round->slot) * slots.stride) : 0;
    joined.counts[m]  = mine ? RealsOf(group, m) : 0;
  }
  PetscCallMPI(MPI_Alltoallv(from.base, from.counts, from.offsets, MPIU_REAL, to.base, to.counts, to.offsets, MPIU_REAL,
                             group->team));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Move(const TimeGroup *group, const TimePencil *pencil, PetscBool back, RealMatrix slots,
                           const TimeShare *share)
{
  PetscMPIInt *work;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * group->count, &work));
  for (PetscInt first = 0; first < pencil->count; first += group->count)
    for (PetscInt part = 0; part < 2; ++part)
      PetscCall(MoveRound(group, pencil, first, part, back, slots, share, work));
  PetscCall(PetscFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeGroupGetShare(const TimeGroup *group, const TimePencil *pencil, RealMatrix slots, TimeShare *share)
{
  const PetscInt rows = group->first[group->count];

  PetscFunctionBegin;
  *share = (TimeShare){.slots = {.rows = rows, .stride = PetscMax(rows, REALS_IN_A_SCALAR)}};
  PetscCall(PetscMalloc1(pencil->count / group->count + 1, &share->shifts));
  for (PetscInt s = group->index; s < pencil->count; s += group->count) {
    TimeShift *shift = &share->shifts[share->count++];

    *shift      = pencil->shifts[s];
    shift->slot = share->slots.columns;
    share->slots.columns += shift->width;
  }
  PetscCall(LargeMalloc((size_t)share->slots.stride * (size_t)PetscMax(share->slots.columns, 1), &share->slots.value));
  PetscCall(Move(group, pencil, PETSC_FALSE, slots, share));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeGroupRestoreShare(const TimeGroup *group, const TimePencil *pencil, RealMatrix slots,
                                     TimeShare *share)
{
  PetscFunctionBegin;
  PetscCall(Move(group, pencil, PETSC_TRUE, slots, share));
  PetscCall(RealMatrixDestroy(&share->slots));
  PetscCall(PetscFree(share->shifts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
