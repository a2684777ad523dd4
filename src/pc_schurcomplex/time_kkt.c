/* The KKT matrix of a problem in time, and its right-hand side. Step k, of length h_k, has the state equation

     V (y_k - y_{k-1}) + h_k K (theta y_k + (1 - theta) y_{k-1}) = h_k (control_k B u_k + source_k),

   and costs (w_k |y_k - target_k|_Q^2 + phi h_k |u_k|_R^2) / 2, where the w_k are the weights of the same rule.

   The method in time needs V for Q, R and B, and a symmetric K. Any other problem's blocks are assembled, since the
   multigrid that solves it reads their entries. */
#include "mat/as_aij.h"
#include "mat/plain_aij.h"
#include "mat/real_form.h"
#include "mat/scaled.h"
#include "mat/shared_nest.h"
#include "mat/symmetry.h"
#include "pc_schurcomplex/constructors.h"
#include "pc_schurcomplex/kkt/time/time.h"
#include "sys/attach.h"
#include "sys/hash.h"
#include <petsc/private/petscimpl.h>

static const char key[] = "schurc_time_grid";

typedef struct {
  PetscInt   steps;
  PetscReal *length;
  PetscReal  theta;
  PetscBool  periodic;
  PetscBool  assembled;
  Mat        K, V, Q, R, B;       /* AIJ */
  Mat        block[ROLES][ROLES]; /* without phi */
  TimeEntry *entries;             /* room for those of any block */
} TimeGrid;

static PetscErrorCode Free(TimeGrid *grid)
{
  PetscFunctionBegin;
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) PetscCall(MatDestroy(&grid->block[a][b]));
  PetscCall(MatDestroy(&grid->K));
  PetscCall(MatDestroy(&grid->V));
  PetscCall(MatDestroy(&grid->Q));
  PetscCall(MatDestroy(&grid->R));
  PetscCall(MatDestroy(&grid->B));
  PetscCall(PetscFree2(grid->length, grid->entries));
  PetscCall(PetscFree(grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeGridDestroy(ContextArgument argument)
{
  return Free(ContextOf(argument));
}

static PetscErrorCode GetGrid(Mat A, TimeGrid **grid)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(A, MAT_CLASSID, 1);
  PetscCall(GetAttached((PetscObject)A, key, grid));
  PetscCheck(*grid, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_WRONG,
             "The matrix has no time steps: pass one from SchurcCreateTimeKKT()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckTimeSteps(MPI_Comm comm, PetscInt steps)
{
  PetscFunctionBegin;
  CheckAll(comm, steps >= 1 && steps <= SCHURC_MAX_TIME_STEPS, PETSC_ERR_ARG_OUTOFRANGE,
           "There are %" PetscInt_FMT
           " time steps: give from 1 to %d. The dense work over the steps grows with their cube",
           steps, SCHURC_MAX_TIME_STEPS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Mixes in `count` numbers, unless the array is NULL. */
static uint64_t HashReals(uint64_t hash, PetscInt count, const PetscReal values[])
{
  for (PetscInt k = 0; values && k < count; ++k) {
    uint64_t bits;

    memcpy(&bits, &values[k], sizeof(bits));
    hash = HashMix(hash, bits);
  }
  return HashMix(hash, values ? (uint64_t)count : 0);
}

static PetscErrorCode CheckSameOnAllRanks(MPI_Comm comm, uint64_t hash, const char what[])
{
  uint64_t first = hash;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&first, 1, MPI_UINT64_T, 0, comm));
  CheckAll(comm, first == hash, PETSC_ERR_ARG_WRONG, "The ranks differ in %s: give all the same", what);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckTimes(Mat K, Mat R, PetscInt steps, const PetscReal times[], SchurcTimeScheme scheme,
                                 PetscBool periodic)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)K);
  PetscInt       N, M;

  PetscFunctionBegin;
  PetscCall(CheckTimeSteps(comm, steps));
  PetscCall(CheckSameOnAllRanks(comm,
                                HashReals(HashIntegers(0, 3, (PetscInt[]){steps, scheme, periodic}), steps + 1, times),
                                "the steps, the times or the scheme"));
  PetscCheck(scheme == SCHURC_TIME_BACKWARD_EULER || scheme == SCHURC_TIME_CRANK_NICOLSON, comm,
             PETSC_ERR_ARG_OUTOFRANGE, "There is no scheme %d: give a SchurcTimeScheme", (int)scheme);
  for (PetscInt k = 0; times && k < steps; ++k)
    PetscCheck(isfinite(times[k + 1] - times[k]) && times[k + 1] > times[k], comm, PETSC_ERR_ARG_OUTOFRANGE,
               "Step %" PetscInt_FMT " goes from time %g to %g: give finite times that increase", k, (double)times[k],
               (double)times[k + 1]);
  PetscCall(MatGetSize(K, &N, NULL));
  PetscCall(MatGetSize(R, &M, NULL));
  N = PetscMax(N, M);
  PetscCheck(N <= PETSC_MAX_INT / 3 / steps, comm, PETSC_ERR_SUP,
             "Three fields of %" PetscInt_FMT " steps of %" PetscInt_FMT
             " unknowns are past the range of PetscInt: use a PETSc with 64-bit indices",
             steps, N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of a space-time matrix, unlike its products, serve for any matrices over space. */
static PetscErrorCode AssembleBlocks(TimeGrid *grid, Role a, Role b, PetscInt count)
{
  const Mat first = a == b ? (a == STATE ? grid->Q : grid->R) : (b == STATE ? grid->V : grid->B);
  const Mat model = a != b && b == STATE ? grid->K : first;
  Mat       rows;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&grid->block[a][b]));
  PetscCall(MatDestroy(&grid->block[b][a]));
  PetscCall(MatCreateSpaceTime(first, model, grid->steps, count, grid->entries, &rows));
  PetscCall(MatSetBlockSizesFromMats(rows, model, model));
  PetscCall(MatGetAsAIJ(rows, "A block in time", &grid->block[a][b]));
  PetscCall(MatDestroy(&rows));
  if (a != b) CallWithPlainAIJ(MatHermitianTranspose(grid->block[a][b], MAT_INITIAL_MATRIX, &grid->block[b][a]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives block (a, b) the first `count` of the grid's entries, and the opposite block their transposes. */
static PetscErrorCode SetBlocks(TimeGrid *grid, Role a, Role b, PetscInt count)
{
  PetscFunctionBegin;
  if (grid->assembled) PetscCall(AssembleBlocks(grid, a, b, count));
  for (int side = 0; !grid->assembled && side < (a == b ? 1 : 2); ++side) {
    Mat *block = side ? &grid->block[b][a] : &grid->block[a][b];

    for (TimeEntry *e = grid->entries; side && e < grid->entries + count; ++e)
      *e = (TimeEntry){e->column, e->row, {e->weight[0], e->weight[1]}};
    PetscCall(*block ? MatSpaceTimeSetEntries(*block, count, grid->entries)
                     : MatCreateSpaceTime(grid->V, grid->K, grid->steps, count, grid->entries, block));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the state at the start of step k is multiplied by in that step's equation. */
static TimeEntry PreviousState(const TimeGrid *grid, PetscInt k)
{
  return (TimeEntry){
      k, (k + grid->steps - 1) % grid->steps, {[SPACE_V] = -1.0, [SPACE_K] = (1.0 - grid->theta) * grid->length[k]}};
}

static PetscErrorCode SetDynamics(TimeGrid *grid)
{
  PetscInt count = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < grid->steps; ++k) {
    grid->entries[count++] = (TimeEntry){k, k, {[SPACE_V] = 1.0, [SPACE_K] = grid->theta * grid->length[k]}};
    if (k || grid->periodic) grid->entries[count++] = PreviousState(grid, k);
  }
  PetscCall(SetBlocks(grid, ADJOINT, STATE, count));
  for (PetscInt k = 0; k < grid->steps; ++k) grid->entries[k] = (TimeEntry){k, k, {[SPACE_V] = grid->length[k]}};
  PetscCall(SetBlocks(grid, CONTROL, CONTROL, grid->steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A state ends one step and begins the next, and has a share in the cost of each. */
static PetscErrorCode SetWeights(TimeGrid *grid, const PetscReal tracking[], PetscReal terminal,
                                 const PetscReal control[])
{
  const PetscInt steps = grid->steps;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < steps; ++k) {
    const PetscInt next   = (k + 1) % steps;
    PetscReal      weight = grid->theta * grid->length[k] * (tracking ? tracking[k] : 1.0);

    if (next || grid->periodic) weight += (1.0 - grid->theta) * grid->length[next] * (tracking ? tracking[next] : 1.0);
    grid->entries[k] = (TimeEntry){k, k, {[SPACE_V] = weight + (next ? 0.0 : terminal)}};
  }
  PetscCall(SetBlocks(grid, STATE, STATE, steps));
  for (PetscInt k = 0; k < steps; ++k)
    grid->entries[k] = (TimeEntry){k, k, {[SPACE_V] = -grid->length[k] * (control ? control[k] : 1.0)}};
  PetscCall(SetBlocks(grid, ADJOINT, CONTROL, steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateNest(TimeGrid *grid, PetscReal phi, Mat *A)
{
  Mat blocks[ROLES][ROLES];

  PetscFunctionBegin;
  memcpy(blocks, grid->block, sizeof(blocks));
  PetscCall(MatCreateScaled(grid->block[CONTROL][CONTROL], phi, &blocks[CONTROL][CONTROL]));
  PetscCall(MatCreateSharedNest(PetscObjectComm((PetscObject)grid->K), ROLES, ROLES, (Mat *)blocks, A));
  PetscCall(MatDestroy(&blocks[CONTROL][CONTROL]));
  PetscCall(Attach((PetscObject)*A, key, grid, TimeGridDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeMatrices(Mat Q, Mat R, Mat K, Mat B, Mat V, TimeGrid *grid)
{
  PetscBool symmetric, is_complex;

  PetscFunctionBegin;
  PetscCall(MatGetAsAIJ(V, "V", &grid->V));
  PetscCall(MatGetAsAIJ(K == V ? grid->V : K, "K", &grid->K));
  PetscCall(MatGetAsAIJ(Q == V ? grid->V : Q, "Q", &grid->Q));
  PetscCall(MatGetAsAIJ(R == V ? grid->V : R, "R", &grid->R));
  PetscCall(MatGetAsAIJ(B == V ? grid->V : B, "B", &grid->B));
  PetscCall(MatCheckFinite(grid->K, "K"));
  PetscCall(MatIsComplexValued(grid->K, &is_complex));
  PetscCall(MatProbeSymmetry(grid->K, &symmetric));
  grid->assembled = (PetscBool)(!symmetric || is_complex || Q != V || R != V || B != V);
  PetscCall(TimeCheckSpaceMatrices(grid->assembled ? NULL : grid->K, grid->V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcCreateGeneralTimeKKT(Mat Q, Mat R, Mat K, Mat B, Mat V, PetscReal phi, PetscInt steps,
                                          const PetscReal times[], SchurcTimeScheme scheme, PetscBool periodic, Mat *A)
{
  TimeGrid      *grid;
  PetscErrorCode error;

  PetscFunctionBegin;
  PetscCall(CheckBlocks(K, V));
  Q = Q ? Q : V;
  R = R ? R : V;
  B = B ? B : V;
  PetscCall(CheckGeneralBlocks(Q, R, K, B, NULL, NULL));
  PetscCall(CheckRegularization(PetscObjectComm((PetscObject)K), phi));
  PetscCall(CheckTimes(K, R, steps, times, scheme, periodic));
  PetscCall(PetscNew(&grid));
  *grid = (TimeGrid){.steps = steps, .theta = scheme == SCHURC_TIME_BACKWARD_EULER ? 1.0 : 0.5, .periodic = periodic};
  error = TakeMatrices(Q, R, K, B, V, grid);
  if (error) PetscCall(Free(grid));
  PetscCall(error);
  PetscCall(PetscMalloc2(steps, &grid->length, 2 * steps, &grid->entries));
  for (PetscInt k = 0; k < steps; ++k) grid->length[k] = times ? times[k + 1] - times[k] : 1.0 / (PetscReal)steps;
  PetscCall(SetDynamics(grid));
  PetscCall(SetWeights(grid, NULL, 0.0, NULL));
  PetscCall(CreateNest(grid, phi, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcCreateTimeKKT(Mat K, Mat V, PetscReal phi, PetscInt steps, const PetscReal times[],
                                   SchurcTimeScheme scheme, PetscBool periodic, Mat *A)
{
  return SchurcCreateGeneralTimeKKT(NULL, NULL, K, NULL, V, phi, steps, times, scheme, periodic, A);
}

PetscErrorCode SchurcTimeKKTSetWeights(Mat A, const PetscReal tracking[], PetscReal terminal, const PetscReal control[])
{
  TimeGrid *grid;
  MPI_Comm  comm;

  PetscFunctionBegin;
  PetscCall(GetGrid(A, &grid));
  comm = PetscObjectComm((PetscObject)A);
  PetscCall(CheckSameOnAllRanks(
      comm, HashReals(HashReals(HashReals(0, 1, &terminal), grid->steps, tracking), grid->steps, control),
      "the weights"));
  PetscCheck(isfinite(terminal) && terminal >= 0.0, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The terminal weight is %g: give a finite one, 0 or more", (double)terminal);
  for (PetscInt k = 0; k < grid->steps; ++k) {
    PetscCheck(!tracking || (isfinite(tracking[k]) && tracking[k] >= 0.0), comm, PETSC_ERR_ARG_OUTOFRANGE,
               "The tracking weight of step %" PetscInt_FMT " is %g: give a finite one, 0 or more", k,
               (double)tracking[k]);
    PetscCheck(!control || isfinite(control[k]), comm, PETSC_ERR_ARG_OUTOFRANGE,
               "The control's factor in step %" PetscInt_FMT " is %g: give a finite one", k, (double)control[k]);
  }
  PetscCall(SetWeights(grid, tracking, terminal, control));
  PetscCall(MatNestSetSubMat(A, STATE, STATE, grid->block[STATE][STATE]));
  PetscCall(MatNestSetSubMat(A, CONTROL, ADJOINT, grid->block[CONTROL][ADJOINT]));
  PetscCall(MatNestSetSubMat(A, ADJOINT, CONTROL, grid->block[ADJOINT][CONTROL]));
  PetscCall(PetscObjectStateIncrease((PetscObject)A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Checks that a vector, unless it is NULL, has `least` or `most` times the rows of `like`, alike on every rank. */
static PetscErrorCode CheckLength(Mat like, const char like_name[], Vec x, const char name[], PetscInt least,
                                  PetscInt most)
{
  PetscInt rows, all_rows, n, N;

  PetscFunctionBegin;
  if (!x) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(like, &rows, NULL));
  PetscCall(MatGetSize(like, &all_rows, NULL));
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetSize(x, &N));
  if (N == least * all_rows) most = least;
  CheckAll(PetscObjectComm((PetscObject)like), n == most * rows, PETSC_ERR_ARG_SIZ,
           "%s has %" PetscInt_FMT " entries on a rank that has %" PetscInt_FMT " rows of %s: give it %" PetscInt_FMT
           " there",
           name, n, rows, like_name, most * rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each step of `field` gets that of x, or all of an x that is constant in time, times its weight if there are any. */
static PetscErrorCode CopySteps(const TimeGrid *grid, Vec x, const PetscReal weights[], Vec field)
{
  const PetscScalar *from;
  PetscScalar       *to;
  PetscInt           nodes, n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(grid->K, &nodes, NULL));
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArrayRead(x, &from));
  PetscCall(VecGetArray(field, &to));
  for (PetscInt k = 0; k < grid->steps; ++k)
    for (PetscInt i = 0, first = n > nodes ? k * nodes : 0; i < nodes; ++i)
      to[k * nodes + i] = (weights ? weights[k] : 1.0) * from[first + i];
  PetscCall(VecRestoreArray(field, &to));
  PetscCall(VecRestoreArrayRead(x, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the initial state to the right of the first step's equation. */
static PetscErrorCode AddInitialState(const TimeGrid *grid, Vec initial, Vec load)
{
  const TimeEntry entry = PreviousState(grid, 0);
  PetscScalar    *values;
  PetscInt        nodes;
  Vec             product;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(grid->K, NULL, &product));
  PetscCall(VecGetLocalSize(product, &nodes));
  PetscCall(VecGetArray(load, &values));
  for (int m = 0; m < SPACE_MATRICES; ++m) {
    const PetscScalar *terms;

    PetscCall(MatMult(m == SPACE_V ? grid->V : grid->K, initial, product));
    PetscCall(VecGetArrayRead(product, &terms));
    for (PetscInt i = 0; i < nodes; ++i) values[i] -= entry.weight[m] * terms[i];
    PetscCall(VecRestoreArrayRead(product, &terms));
  }
  PetscCall(VecRestoreArray(load, &values));
  PetscCall(VecDestroy(&product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The adjoint's part of b holds the target for a moment. */
PetscErrorCode SchurcTimeKKTGetRightHandSide(Mat A, Vec initial, Vec target, Vec source, Vec b)
{
  TimeGrid *grid;
  Vec       part[ROLES];
  IS        fields[ROLES];

  PetscFunctionBegin;
  PetscCall(GetGrid(A, &grid));
  PetscValidHeaderSpecific(b, VEC_CLASSID, 5);
  PetscCheck(!initial || !grid->periodic, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_INCOMP,
             "A periodic problem has no initial state: pass NULL for it");
  PetscCall(CheckLength(grid->K, "K", initial, "The initial state", 1, 1));
  PetscCall(CheckLength(grid->K, "K", target, "The target", 1, grid->steps));
  PetscCall(CheckLength(grid->K, "K", source, "The source", 1, grid->steps));
  PetscCall(CheckLength(A, "the KKT matrix", b, "The right-hand side", 1, 1));
  PetscCall(VecZeroEntries(b));
  PetscCall(MatNestGetISs(A, fields, NULL));
  for (Role a = STATE; a < ROLES; ++a) PetscCall(VecGetSubVector(b, fields[a], &part[a]));
  if (target) {
    PetscCall(CopySteps(grid, target, NULL, part[ADJOINT]));
    PetscCall(MatMult(grid->block[STATE][STATE], part[ADJOINT], part[STATE]));
    PetscCall(VecZeroEntries(part[ADJOINT]));
  }
  if (source) PetscCall(CopySteps(grid, source, grid->length, part[ADJOINT]));
  if (initial) PetscCall(AddInitialState(grid, initial, part[ADJOINT]));
  for (Role a = STATE; a < ROLES; ++a) PetscCall(VecRestoreSubVector(b, fields[a], &part[a]));
  PetscCall(PetscObjectStateIncrease((PetscObject)b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SchurcTimeKKTGetStep(Mat A, Vec x, PetscInt step, Vec state, Vec control, Vec adjoint)
{
  const Vec          part[ROLES] = {state, control, adjoint};
  const PetscScalar *from;
  TimeGrid          *grid;
  PetscInt           nodes[ROLES], first = 0;

  PetscFunctionBegin;
  PetscCall(GetGrid(A, &grid));
  PetscValidHeaderSpecific(x, VEC_CLASSID, 2);
  CheckAll(PetscObjectComm((PetscObject)A), step >= 0 && step < grid->steps, PETSC_ERR_ARG_OUTOFRANGE,
           "There is no step %" PetscInt_FMT ": count the %" PetscInt_FMT " steps from 0", step, grid->steps);
  PetscCall(CheckLength(A, "the KKT matrix", x, "The solution", 1, 1));
  for (Role a = STATE; a < ROLES; ++a) {
    const Mat space = a == CONTROL ? grid->R : grid->K;

    PetscCall(CheckLength(space, a == CONTROL ? "the control's cost" : "K", part[a], "A vector for one step", 1, 1));
    PetscCall(MatGetLocalSize(space, &nodes[a], NULL));
  }
  PetscCall(VecGetArrayRead(x, &from));
  for (Role a = STATE; a < ROLES; first += grid->steps * nodes[a++]) {
    PetscScalar *to;

    if (!part[a]) continue;
    PetscCall(VecGetArrayWrite(part[a], &to));
    for (PetscInt i = 0; i < nodes[a]; ++i) to[i] = from[first + step * nodes[a] + i];
    PetscCall(VecRestoreArrayWrite(part[a], &to));
  }
  PetscCall(VecRestoreArrayRead(x, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}
