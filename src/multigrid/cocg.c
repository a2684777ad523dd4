/* Conjugate orthogonal conjugate gradients: CG with the bilinear form x^T y, for a complex symmetric matrix.

   H. A. van der Vorst and J. B. M. Melissen, "A Petrov-Galerkin type method for solving Ax = b, where A is symmetric
   complex".

   A cycle in single precision is not quite linear, so each direction is made conjugate to the last explicitly. The
   directions are in single precision too, which only changes them a little.

   A step is of one of two kinds. An exact one multiplies by K and V, and changes x and the residual in double
   precision. A cheap one does all that in single precision, with the finest level's matrix, and leaves a change to x
   pending. Before its rounding errors can matter, the pending change is applied as an exact step:

   G. L. G. Sleijpen and H. A. van der Vorst, "Reliable updated residuals in hybrid Bi-CG methods".

   The iteration then restarts, since a bilinear form minimizes nothing, and COCG does not recover from a jump in its
   residual. That costs little only while it converges fast, so after that all steps are exact. */
#include "multigrid/krylov.h"
#include "multigrid/multigrid.h"
#include "multigrid/vectors.h"
#include "sys/events.h"
#include "sys/vectorize.h"
#include <petsc/private/pcimpl.h>

#define ROUNDING    6e-8 /* of single precision */
#define NOISE_PART  0.1  /* of the residual, that the rounding errors of cheap steps may reach */
#define CHEAP_BELOW 1e-3 /* a step's own errors, over the residual. Above it, an exact step would follow at once. */

/* Fast: the residual falls to this part a step, from this multiple of the first. Diffusion has 0.1, and may rise at
 * first. */
#define FAST_RATE  0.25
#define FAST_START 16.0

typedef struct {
  size_t        unknowns, numbers, with_ghosts; /* the rank's; and the lengths of a vector of the finest level */
  PetscComplex *residual;                       /* of x, without the pending change */

  /* As vectors of the finest level, whose right-hand side is the residual in units of `unit`. */
  float       *direction, *product; /* p, and minus the level's matrix times it */
  float       *pending;
  PetscReal    unit;
  PetscReal    noise;     /* a bound on what cheap steps have left out of the residual; 0 if nothing is pending */
  PetscReal    fast_norm; /* that the residual is to stay below; 0 once it has not */
  PetscComplex curvature; /* p^T times the product; 0 at a restart */
  PetscBool    mirrored;  /* whether x and the residual are, for the length of a transposed solve */
} COCG;

static PetscErrorCode KSPReset_COCG(KSP ksp)
{
  COCG *data = ksp->data;

  PetscFunctionBegin;
  PetscCall(PetscFree(data->direction));
  PetscCall(PetscFree(data->product));
  PetscCall(PetscFree(data->pending));
  PetscCall(PetscFree(data->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(KSP ksp, const Level *finest)
{
  COCG        *data     = ksp->data;
  const size_t unknowns = OwnedUnknowns(finest);

  PetscFunctionBegin;
  data->numbers = OwnedNumbers(finest);
  if (data->residual && data->unknowns == unknowns && data->with_ghosts == AllNumbers(finest))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPReset_COCG(ksp));
  data->unknowns    = unknowns;
  data->with_ghosts = AllNumbers(finest);
  PetscCall(LargeMalloc(data->with_ghosts + OVERREAD, &data->direction));
  PetscCall(LargeMalloc(data->with_ghosts + OVERREAD, &data->product));
  PetscCall(LargeMalloc(data->with_ghosts, &data->pending));
  PetscCall(LargeMalloc(unknowns, &data->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumOverRanks(const Level *finest, int count, void *reals)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, reals, count, MPIU_REAL, MPI_SUM, finest->A.halo.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounds the residual into the cycle's right-hand side. */
static void ShowResidual(const COCG *data, const Level *finest)
{
  ToPlaces(finest, 1.0 / data->unit, data->residual, finest->b);
}

/* The product with K + sigma V, in double precision, of a vector v of the finest level. It lies where the cycle has its
   scratch, and v by nodes where it has its result. `curvature` may be NULL. */
static PetscErrorCode MultiplyExactly(const Hierarchy *hierarchy, float v[], PetscComplex *curvature)
{
  const Level *finest = hierarchy->level;

  PetscFunctionBegin;
  PetscCall(LevelSpread(finest, v));
  ToNodes(finest, v, finest->x);
  Logged(EVENT_PRODUCT,
         hierarchy->kernels->multiply(&finest->A, hierarchy->sigma, finest->x, WideScratch(finest), curvature));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x += alpha v and r -= alpha q, for the last exact product. Returns the rank's part of |r|^2, in the unit. */
ALSO_FOR_AVX static PetscReal Advance(const COCG *data, const Level *finest, PetscComplex alpha, PetscReal x[])
{
  const PetscReal  re = PetscRealPartComplex(alpha), im = PetscImaginaryPartComplex(alpha), per_unit = 1.0 / data->unit;
  const PetscReal *q = (const PetscReal *)WideScratch(finest);
  const float     *v = finest->x;
  const size_t     n = data->unknowns;
  PetscReal       *r = (PetscReal *)data->residual, square = 0.0;

#pragma omp simd reduction(+ : square)
  for (size_t i = 0; i < n; ++i) {
    const size_t a = 2 * i, b = 2 * i + 1;

    x[a] += re * v[a] - im * v[b];
    x[b] += re * v[b] + im * v[a];
    r[a] -= re * q[a] - im * q[b];
    r[b] -= re * q[b] + im * q[a];
    square += PetscSqr(per_unit * r[a]) + PetscSqr(per_unit * r[b]);
  }
  return square;
}

/* Ends an exact step. The residual's norm becomes the unit. */
static PetscErrorCode StepExactly(KSP ksp, const Level *finest, PetscComplex alpha, PetscReal *norm)
{
  COCG        *data = ksp->data;
  PetscScalar *x;

  PetscFunctionBegin;
  PetscCall(VecGetArray(ksp->vec_sol, &x));
  *norm = Advance(data, finest, alpha, (PetscReal *)x);
  PetscCall(VecRestoreArray(ksp->vec_sol, &x));
  PetscCall(SumOverRanks(finest, 1, norm));
  *norm = data->unit * PetscSqrtReal(*norm);
  if (*norm > 0.0) data->unit = *norm;
  data->noise = 0.0;
  ShowResidual(data, finest);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyPending(KSP ksp, const Hierarchy *hierarchy, PetscReal *norm)
{
  COCG *data = ksp->data;

  PetscFunctionBegin;
  data->curvature = 0.0;
  PetscCall(MultiplyExactly(hierarchy, data->pending, NULL));
  PetscCall(StepExactly(ksp, hierarchy->level, data->unit * hierarchy->scale, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rounding errors in a product with the finest level's matrix, for a vector of norm 1. That matrix may also lag, or
   be for another shift. */
static PetscReal ProductNoise(const Hierarchy *hierarchy)
{
  if (CycleShift(hierarchy->sigma) != hierarchy->sigma) return INFINITY;
  return (ROUNDING + hierarchy->level[0].drift) * hierarchy->largest;
}

static PetscErrorCode TakeExactStep(KSP ksp, const Hierarchy *hierarchy, PetscComplex along, PetscReal *norm)
{
  COCG        *data   = ksp->data;
  const Level *finest = hierarchy->level;
  PetscComplex curvature;

  PetscFunctionBegin;

  PetscCall(MultiplyExactly(hierarchy, data->direction, &curvature));
  PetscCall(SumOverRanks(finest, 2, &curvature));
  ToPlaces(finest, -hierarchy->scale, WideScratch(finest), data->product);
  data->curvature = -hierarchy->scale * curvature;
  PetscCall(StepExactly(ksp, finest, data->unit * (along / curvature), norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `noise` is that of the product. */
static PetscErrorCode TakeCheapStep(COCG *data, const Hierarchy *hierarchy, PetscComplex along, PetscReal noise,
                                    PetscReal *norm)
{
  const Level *finest = hierarchy->level;
  PetscComplex alpha;

  PetscFunctionBegin;
  PetscCall(LevelSpread(finest, data->direction));
  Logged(EVENT_PRODUCT, hierarchy->kernels->residual(&finest->smoother, NULL, data->direction, data->product));
  data->curvature = ComplexDot(data->numbers, data->direction, data->product);
  PetscCall(SumOverRanks(finest, 2, &data->curvature));
  alpha = -along / data->curvature;
  if (data->noise == 0.0) PetscCall(PetscArrayzero(data->pending, data->numbers));
  data->noise += PetscAbsComplex(alpha) * noise + ROUNDING * *norm;
  *norm = ComplexStep(data->numbers, alpha, data->direction, data->product, data->pending, finest->b);
  PetscCall(SumOverRanks(finest, 1, norm));
  *norm = data->unit * PetscSqrtReal(*norm);

  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `*norm` is the residual's, before and after. */
static PetscErrorCode Iterate(KSP ksp, const Hierarchy *hierarchy, PetscReal *norm)
{
  COCG        *data   = ksp->data;
  const Level *finest = hierarchy->level;
  PetscComplex beta   = 0.0, along;
  PetscReal    sums[3], noise;

  PetscFunctionBegin;
  PetscCall(HierarchyCycle(hierarchy));
  if (data->curvature != 0.0) {
    beta = ComplexDot(data->numbers, finest->x, data->product);
    PetscCall(SumOverRanks(finest, 2, &beta));
    beta /= -data->curvature;
  }
  ComplexTurn(data->numbers, finest->x, beta, finest->b, data->direction, sums);
  PetscCall(SumOverRanks(finest, 3, sums));
  along = __builtin_complex(sums[0], sums[1]);
  noise = ProductNoise(hierarchy) * data->unit * PetscSqrtReal(sums[2]);
  if (data->noise > 0.0 || (data->fast_norm > 0.0 && noise < CHEAP_BELOW * *norm))
    PetscCall(TakeCheapStep(data, hierarchy, along, noise, norm));
  else PetscCall(TakeExactStep(ksp, hierarchy, along, norm));
  data->fast_norm *= *norm < FAST_RATE * data->fast_norm ? FAST_RATE : 0.0;
  if (data->noise > (data->fast_norm > 0.0 ? NOISE_PART * *norm : 0.0)) PetscCall(ApplyPending(ksp, hierarchy, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mirror(const COCG *data, const Shifted *shifted, Vec x)
{
  PetscScalar *values;

  PetscFunctionBegin;
  if (!data->mirrored) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(x, &values));
  ShiftedMirror(shifted, data->unknowns, (PetscComplex *)values);
  PetscCall(VecRestoreArray(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(KSP ksp, const Shifted *shifted, const Level *finest, PetscReal *norm)
{
  COCG *data  = ksp->data;
  Vec   first = ksp->vec_rhs;

  PetscFunctionBegin;
  if (!ksp->guess_zero) {
    PetscCall(VecDuplicate(ksp->vec_rhs, &first));
    PetscCall(KSPFindFirstResidual(ksp, first));
  }
  PetscCall(ShiftedRead(shifted, first, data->residual));
  PetscCall(VecNorm(first, NORM_2, norm));
  if (!ksp->guess_zero) PetscCall(VecDestroy(&first));
  data->mirrored = ksp->transpose_solve;
  if (data->mirrored) ShiftedMirror(shifted, data->unknowns, data->residual);
  PetscCall(Mirror(data, shifted, ksp->vec_sol));
  data->unit      = *norm > 0.0 ? *norm : 1.0;
  data->noise     = 0.0;
  data->curvature = 0.0;
  data->fast_norm = FAST_START * *norm;
  PetscCall(PetscArrayzero(finest->b, data->numbers));
  PetscCall(PetscArrayzero(data->direction, data->with_ghosts + OVERREAD));
  PetscCall(PetscArrayzero(data->product, data->numbers));
  ShowResidual(data, finest);
  ksp->its = 0;
  PetscCall(KSPTestResidual(ksp, *norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the iteration's x to the user's. */
static PetscErrorCode Complete(KSP ksp, Vec sum)
{
  const COCG    *data = ksp->data;
  const Shifted *shifted;
  Hierarchy     *hierarchy;
  PetscScalar   *x;

  PetscFunctionBegin;
  if (data->noise == 0.0 && !data->mirrored) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCMultigridGetHierarchy(ksp->pc, &shifted, &hierarchy));
  PetscCall(VecGetArray(sum, &x));
  if (data->noise != 0.0)
    AddFromPlaces(hierarchy->level, data->unit * hierarchy->scale, data->pending, (PetscComplex *)x);
  PetscCall(VecRestoreArray(sum, &x));
  PetscCall(Mirror(data, shifted, sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A breakdown shows as a residual that is not a number. The norm that is tested allows for the noise. */
static PetscErrorCode KSPSolve_COCG(KSP ksp)
{
  COCG          *data = ksp->data;
  const Shifted *shifted;
  Hierarchy     *hierarchy;
  PetscReal      norm;

  PetscFunctionBegin;
  PetscCall(PCMultigridGetHierarchy(ksp->pc, &shifted, &hierarchy));
  PetscCheck(COCGSuits(shifted) && ksp->pc->mat == ksp->pc->pmat, PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP,
             "COCG solves only with the complex symmetric matrix of its PC: use FGMRES");
  PetscCall(Allocate(ksp, hierarchy->level));
  PetscCall(Start(ksp, shifted, hierarchy->level, &norm));
  while (!ksp->reason) {
    const unsigned       saved = SinglePrecisionBegin();
    const PetscErrorCode error = Iterate(ksp, hierarchy, &norm);

    SinglePrecisionEnd(saved);
    PetscCall(error);
    ++ksp->its;
    PetscCall(KSPTestResidual(ksp, norm + data->noise));
  }
  PetscCall(Complete(ksp, ksp->vec_sol));
  data->mirrored = PETSC_FALSE;
  data->noise    = 0.0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a monitor or a test, x is not complete without the pending change. */
static PetscErrorCode KSPBuildSolution_COCG(KSP ksp, Vec given, Vec *solution)
{
  const COCG *data = ksp->data;

  PetscFunctionBegin;
  if (!given) given = data->noise == 0.0 && !data->mirrored ? ksp->vec_sol : NULL;
  if (!given && !ksp->nwork) PetscCall(KSPSetWorkVecs(ksp, 1));
  if (!given) given = ksp->work[0];
  PetscCall(VecCopy(ksp->vec_sol, given));
  PetscCall(Complete(ksp, given));
  if (solution) *solution = given;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPDestroy_COCG(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPReset_COCG(ksp));
  PetscCall(PetscFree(ksp->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetUp_COCG(PETSC_UNUSED KSP ksp)
{
  return PETSC_SUCCESS;
}

PetscErrorCode KSPCreate_COCG(KSP ksp)
{
  COCG *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  PetscCall(KSPStartKrylov(ksp, data));
  ksp->ops->setup         = KSPSetUp_COCG;
  ksp->ops->solve         = KSPSolve_COCG;
  ksp->ops->buildsolution = KSPBuildSolution_COCG;
  ksp->ops->reset         = KSPReset_COCG;
  ksp->ops->destroy       = KSPDestroy_COCG;
  PetscFunctionReturn(PETSC_SUCCESS);
}
