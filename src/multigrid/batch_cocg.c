/* Conjugate orthogonal conjugate gradients in each lane of a batch. A lane that has finished takes steps of length zero
   until the others have. */
#include "multigrid/batch.h"
#include "sys/events.h"

#define LEAST_REDUCTION 1e-14 /* that is asked of a residual */

/* A number for each lane. */
typedef struct {
  WideLanes sigma;
  WideLanes curvature; /* p^T Z p of the last direction */
  PetscReal norm[LANES], wanted[LANES];
  PetscInt  iterations[LANES];
} LaneState;

static PetscComplex GetLane(const WideLanes *z, int l)
{
  return __builtin_complex(z->lane.re[l], z->lane.im[l]);
}

static void SetLane(WideLanes *z, int l, PetscComplex value)
{
  z->lane.re[l] = PetscRealPartComplex(value);
  z->lane.im[l] = PetscImaginaryPartComplex(value);
}

/* A lane that has broken down has a norm that is not a number, and so counts as finished. */
static PetscBool IsActive(const LaneState *state, int l)
{
  return (PetscBool)isgreater(state->norm[l], state->wanted[l]);
}

static MPI_Comm CommOf(const ShiftBatch *batch)
{
  return batch->level[0].lanes.A->halo.comm;
}

static PetscErrorCode SumOverRanks(const ShiftBatch *batch, int count, void *reals)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, reals, count * LANES, MPIU_REAL, MPI_SUM, CommOf(batch)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Spare lanes have the first system's shift, and no load. */
static PetscErrorCode Start(const ShiftBatch *batch, int count, const ShiftedSystem systems[], LaneState *state)
{
  const LaneKrylov *krylov = &batch->krylov;
  Lanes            *next   = batch->level[0].lanes.b;
  PetscReal         scale[LANES];

  PetscFunctionBegin;
  *state = (LaneState){0};
  PetscCall(PetscArrayzero(krylov->solution, krylov->n));
  for (PetscInt i = 0; i < krylov->n; ++i)
    for (int l = 0; l < LANES; ++l) {
      const PetscReal re = l < count ? PetscRealPart(systems[l].part[0][i]) : 0.0,
                      im = l < count && systems[l].part[1] ? PetscRealPart(systems[l].part[1][i]) : 0.0;

      SetLane(&krylov->residual[i], l, __builtin_complex(re, im));
      state->norm[l] += re * re + im * im;
    }
  PetscCall(SumOverRanks(batch, 1, state->norm));
  for (int l = 0; l < LANES; ++l) {
    SetLane(&state->sigma, l, systems[l < count ? l : 0].sigma);
    state->norm[l]   = PetscSqrtReal(state->norm[l]);
    state->wanted[l] = PetscMax(l < count ? PetscMin(systems[l].residual, systems[l].fraction * state->norm[l]) : 0.0,
                                LEAST_REDUCTION * state->norm[l]);
    scale[l] = IsActive(state, l) ? 1.0 / state->norm[l] : 0.0;
  }
  for (PetscInt i = 0; i < krylov->n; ++i)
    for (int l = 0; l < LANES; ++l) {
      next[i].re[l] = (float)(scale[l] * krylov->residual[i].lane.re[l]);
      next[i].im[l] = (float)(scale[l] * krylov->residual[i].lane.im[l]);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the cycle's result conjugate to the last direction. */
static PetscErrorCode Turn(const ShiftBatch *batch, const LaneState *state)
{
  const Lanes *z = batch->level[0].lanes.x;
  WideLanes    beta;

  PetscFunctionBegin;
  LanesDot(&batch->krylov, z, &beta);
  PetscCall(SumOverRanks(batch, 2, &beta));
  for (int l = 0; l < LANES; ++l)
    SetLane(&beta, l, IsActive(state, l) ? -GetLane(&beta, l) / GetLane(&state->curvature, l) : 0.0);
  LanesTurn(&batch->krylov, z, &beta);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(const ShiftBatch *batch, PetscBool first, LaneState *state)
{
  const LaneLevel  *finest = &batch->level[0].lanes;
  const LaneKrylov *krylov = &batch->krylov;
  WideLanes         dots[2], alpha, scale, squares;

  PetscFunctionBegin;
  PetscCall(ShiftBatchCycle(batch));
  PetscCall(first ? PetscArraycpy(krylov->direction, finest->x, krylov->n) : Turn(batch, state));
  PetscCall(HaloSpread(&finest->A->halo, batch->node, krylov->direction));
  Logged(EVENT_PRODUCT, LanesMultiply(krylov, finest->A, &state->sigma, dots));
  PetscCall(SumOverRanks(batch, 4, dots));
  state->curvature = dots[0];
  for (int l = 0; l < LANES; ++l) {
    SetLane(&alpha, l, IsActive(state, l) ? GetLane(&dots[1], l) / GetLane(&dots[0], l) : 0.0);
    SetLane(&scale, l, IsActive(state, l) ? 1.0 / state->norm[l] : 0.0);
    state->iterations[l] += IsActive(state, l);
  }
  LanesStep(krylov, &alpha, &scale, finest->b, &squares);
  PetscCall(SumOverRanks(batch, 1, squares.lane.re));
  for (int l = 0; l < LANES; ++l) state->norm[l] = PetscSqrtReal(squares.lane.re[l]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(ShiftBatch *batch, PetscInt most_iterations, int count, const ShiftedSystem systems[],
                          LaneState *state)
{
  PetscFunctionBegin;
  PetscCall(Start(batch, count, systems, state));
  for (PetscInt iteration = 0; iteration < most_iterations; ++iteration) {
    int active = 0;

    for (int l = 0; l < LANES; ++l) active += IsActive(state, l);
    if (!active) break;
    if (!iteration) PetscCall(ShiftBatchFactor(batch, &state->sigma));
    PetscCall(Iterate(batch, (PetscBool)!iteration, state));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShiftBatchSolve(ShiftBatch *batch, PetscInt most_iterations, int count, ShiftedSystem systems[])
{
  const WideLanes     *x = batch->krylov.solution;
  LaneState            state;
  const unsigned       saved = SinglePrecisionBegin();
  const PetscErrorCode error = Run(batch, most_iterations, count, systems, &state);

  PetscFunctionBegin;
  SinglePrecisionEnd(saved);
  PetscCall(error);
  for (int l = 0; l < count; ++l) {
    systems[l].solved     = (PetscBool)(isfinite(state.norm[l]) && !IsActive(&state, l));
    systems[l].iterations = state.iterations[l];
  }
  for (PetscInt i = 0; i < batch->krylov.n; ++i)
    for (int l = 0; l < count; ++l) {
      if (!systems[l].solved) continue;
      systems[l].part[0][i] = x[i].lane.re[l];
      if (systems[l].part[1]) systems[l].part[1][i] = x[i].lane.im[l];
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}
