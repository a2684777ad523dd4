/* Flexible GMRES for a nonsymmetric K, on the hierarchy's own arrays.

   Y. Saad, "A flexible inner-outer preconditioned GMRES algorithm".

   It restarts once it has gained two or three digits, from a residual that is updated in double precision. So its
   vectors can be in single precision, and are few unless it converges slowly. They have each unknown's two equations in
   the levels' order. */
#include "multigrid/krylov.h"
#include "multigrid/multigrid.h"
#include "multigrid/vectors.h"
#include "sys/events.h"
#include "sys/vectorize.h"
#include <petsc/private/pcimpl.h>

#define MOST_STEPS   30   /* between restarts, as in PETSc's GMRES */
#define RESTART_GAIN 1e-2 /* the fall in the residual after which a basis in single precision is renewed */
#define CHEAP_GAIN   1e-3 /* where a restart costs two steps. Much less, and the basis would not stay orthogonal. */
#define CHUNK        ((size_t)1024) /* numbers of a vector that stay in cache while it meets all the others */

typedef struct {
  size_t        n, unknowns; /* numbers in a vector of the finest level; and the rank's unknowns */
  size_t        room;        /* for those, the ghosts, and what the kernels read past them */
  float        *basis[MOST_STEPS + 1], *direction[MOST_STEPS]; /* each made on first use */
  PetscComplex *wide;                                          /* a vector in double precision */
} GMRES;

/* The least-squares problem, made triangular by rotations. Its right-hand side starts as 1. */
typedef struct {
  int       steps;
  PetscReal column[MOST_STEPS][MOST_STEPS + 1], cosine[MOST_STEPS], sine[MOST_STEPS], right[MOST_STEPS + 1];
} Hessenberg;

static PetscErrorCode KSPReset_GMRES(KSP ksp)
{
  GMRES *data = ksp->data;

  PetscFunctionBegin;
  for (int j = 0; j <= MOST_STEPS; ++j) PetscCall(PetscFree(data->basis[j]));
  for (int j = 0; j < MOST_STEPS; ++j) PetscCall(PetscFree(data->direction[j]));
  PetscCall(PetscFree(data->wide));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateVector(const GMRES *data, float **vector)
{
  PetscFunctionBegin;
  PetscCall(LargeMalloc(data->room, vector));
  PetscCall(PetscArrayzero(*vector + data->n, data->room - data->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(KSP ksp, const Level *finest)
{
  GMRES       *data = ksp->data;
  const size_t n = OwnedNumbers(finest), room = AllNumbers(finest) + OVERREAD;

  PetscFunctionBegin;
  data->unknowns = OwnedUnknowns(finest);
  if (data->wide && data->n == n && data->room == room) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPReset_GMRES(ksp));
  data->n    = n;
  data->room = room;
  PetscCall(LargeMalloc(n / 2, &data->wide));
  PetscCall(CreateVector(data, &data->basis[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* dots[j] += the rank's part of w times basis vector j. */
ALSO_FOR_AVX static void Project(const GMRES *data, int count, const float w[], PetscReal dots[])
{
  for (size_t first = 0; first < data->n; first += CHUNK)
    for (int j = 0; j < count; ++j) {
      const size_t end = PetscMin(first + CHUNK, data->n);
      const float *v   = data->basis[j];
      float        sum = 0.0F;

#pragma omp simd reduction(+ : sum)
      for (size_t i = first; i < end; ++i) sum += v[i] * w[i];
      dots[j] += sum;
    }
}

/* w -= the basis times `dots`. Returns the rank's part of |w|^2. */
ALSO_FOR_AVX static PetscReal Orthogonalize(const GMRES *data, int count, const PetscReal dots[], float w[])
{
  PetscReal square = 0.0;

  for (size_t first = 0; first < data->n; first += CHUNK) {
    const size_t end = PetscMin(first + CHUNK, data->n);

    for (int j = 0; j < count; ++j) {
      const float *v = data->basis[j], dot = (float)dots[j];

#pragma omp simd
      for (size_t i = first; i < end; ++i) w[i] -= dot * v[i];
    }
#pragma omp simd reduction(+ : square)
    for (size_t i = first; i < end; ++i) square += (PetscReal)w[i] * w[i];
  }
  return square;
}

ALSO_FOR_AVX static void Scale(size_t n, float factor, float w[])
{
#pragma omp simd
  for (size_t i = 0; i < n; ++i) w[i] *= factor;
}

/* Where factors with fill need no coarse level, Z is well enough conditioned for products in single precision. Those
   are residuals, and so have the other sign. */
static PetscBool IsCheap(const Level *finest)
{
  return (PetscBool)(finest->smoother.fill && !finest->visits);
}

/* With b and x in place of the finest level's own. */
static PetscErrorCode CycleOn(Hierarchy *hierarchy, float b[], float x[])
{
  Level         *finest = hierarchy->level;
  float         *own_b = finest->b, *own_x = finest->x;
  PetscErrorCode error;

  finest->b = b;
  finest->x = x;
  error     = HierarchyCycle(hierarchy);
  finest->b = own_b;
  finest->x = own_x;
  return error;
}

/* One cycle on the last basis vector gives a direction, and its product the next vector and a column of H. */
static PetscErrorCode Extend(GMRES *data, Hierarchy *hierarchy, int j, PetscReal column[])
{
  const Level   *finest = hierarchy->level;
  const MPI_Comm comm   = finest->A.halo.comm;
  float         *z, *w;

  PetscFunctionBegin;
  if (!data->direction[j]) PetscCall(CreateVector(data, &data->direction[j]));
  if (!data->basis[j + 1]) PetscCall(CreateVector(data, &data->basis[j + 1]));
  z = data->direction[j];
  w = data->basis[j + 1];
  PetscCall(CycleOn(hierarchy, data->basis[j], z));
  PetscCall(LevelSpread(finest, z));
  if (IsCheap(finest)) Logged(EVENT_PRODUCT, hierarchy->kernels->residual(&finest->smoother, NULL, z, w));
  else
    Logged(EVENT_PRODUCT, hierarchy->kernels->multiply_pairs(&finest->A, &finest->smoother.order, hierarchy->sigma,
                                                             hierarchy->scale, z, w));
  Project(data, j + 1, w, column);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, column, j + 1, MPIU_REAL, MPI_SUM, comm));
  column[j + 1] = Orthogonalize(data, j + 1, column, w);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &column[j + 1], 1, MPIU_REAL, MPI_SUM, comm));
  column[j + 1] = PetscSqrtReal(column[j + 1]);
  if (column[j + 1] > 0.0) Scale(data->n, (float)(1.0 / column[j + 1]), w);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes in the new column. Returns the residual relative to that at the restart, which is NaN after a breakdown. */
static PetscReal Rotate(Hessenberg *H)
{
  const int  j = H->steps++;
  PetscReal *h = H->column[j], length;

  for (int i = 0; i < j; ++i) {
    const PetscReal upper = H->cosine[i] * h[i] + H->sine[i] * h[i + 1];

    h[i + 1] = H->cosine[i] * h[i + 1] - H->sine[i] * h[i];
    h[i]     = upper;
  }
  length          = PetscHypotReal(h[j], h[j + 1]);
  H->cosine[j]    = h[j] / length;
  H->sine[j]      = h[j + 1] / length;
  h[j]            = length;
  H->right[j + 1] = -H->sine[j] * H->right[j];
  H->right[j] *= H->cosine[j];
  return PetscAbsReal(H->right[j + 1]);
}

/* sum = `factor` times the best combination of the directions. */
ALSO_FOR_AVX static void Combine(const GMRES *data, const Hessenberg *H, PetscReal factor, PetscReal sum[])
{
  PetscReal y[MOST_STEPS] = {0.0};

  for (int j = H->steps - 1; j >= 0; --j) {
    y[j] = factor * H->right[j];
    for (int i = j + 1; i < H->steps; ++i) y[j] -= H->column[i][j] * y[i];
    y[j] /= H->column[j][j];
  }
  for (size_t first = 0; first < data->n; first += CHUNK) {
    const size_t end = PetscMin(first + CHUNK, data->n);

    for (size_t i = first; i < end; ++i) sum[i] = 0.0;
    for (int j = 0; j < H->steps; ++j)
      for (size_t i = first; i < end; ++i) sum[i] += y[j] * data->direction[j][i];
  }
}

/* From one restart to the next. Leaves the change to x in data->wide. */
static PetscErrorCode Iterate(KSP ksp, Hierarchy *hierarchy, PetscReal norm)
{
  GMRES          *data  = ksp->data;
  PetscReal      *sum   = hierarchy->level[0].scratch;
  const PetscBool cheap = IsCheap(hierarchy->level);
  const PetscReal gain  = cheap ? CHEAP_GAIN : RESTART_GAIN;
  Hessenberg      H     = {.right = {1.0}};

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(data->basis[0], data->n));
  ToPlaces(hierarchy->level, 1.0 / norm, data->wide, data->basis[0]);
  for (PetscReal left = 1.0; !ksp->reason && left > gain && H.steps < MOST_STEPS;) {
    const unsigned       saved = SinglePrecisionBegin();
    const PetscErrorCode error = Extend(data, hierarchy, H.steps, H.column[H.steps]);

    if (!error) left = Rotate(&H);
    SinglePrecisionEnd(saved);
    PetscCall(error);
    ++ksp->its;
    PetscCall(KSPTestResidual(ksp, left * norm));
  }
  Combine(data, &H, (cheap ? -norm : norm) * hierarchy->scale, sum);
  WideToNodes(hierarchy->level, sum, data->wide);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An estimate that fell by more than single precision can vouch for is checked against the residual itself. */
static PetscErrorCode Update(KSP ksp, const Shifted *shifted, PetscReal *norm)
{
  const GMRES *data     = ksp->data;
  const Vec    residual = ksp->work[0], change = ksp->work[1], product = ksp->work[2];

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(change));
  PetscCall(ShiftedAdd(shifted, data->wide, change));
  PetscCall(VecAXPY(ksp->vec_sol, 1.0, change));
  if (ksp->reason < 0 || (ksp->reason && ksp->rnorm > PetscSqr(RESTART_GAIN) * *norm))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSP_MatMult(ksp, ksp->pc->pmat, change, product));
  PetscCall(VecAXPY(residual, -1.0, product));
  PetscCall(VecNorm(residual, NORM_2, norm));
  ksp->reason = KSP_CONVERGED_ITERATING;
  PetscCall(KSPJudgeResidual(ksp, *norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSolve_GMRES(KSP ksp)
{
  const GMRES   *data = ksp->data;
  const Shifted *shifted;
  Hierarchy     *hierarchy;
  PetscReal      norm;

  PetscFunctionBegin;
  PetscCall(PCMultigridGetHierarchy(ksp->pc, &shifted, &hierarchy));
  PetscCheck(GMRESSuits(shifted) && ksp->pc->mat == ksp->pc->pmat, PetscObjectComm((PetscObject)ksp), PETSC_ERR_SUP,
             "This GMRES solves only with the matrix of its PC, whose K must be nonsymmetric: use FGMRES");
  PetscCall(Allocate(ksp, hierarchy->level));
  if (ksp->guess_zero) PetscCall(VecCopy(ksp->vec_rhs, ksp->work[0]));
  else PetscCall(KSPFindFirstResidual(ksp, ksp->work[0]));
  PetscCall(VecNorm(ksp->work[0], NORM_2, &norm));
  ksp->its = 0;
  PetscCall(KSPTestResidual(ksp, norm));
  while (!ksp->reason) {
    PetscCall(ShiftedRead(shifted, ksp->work[0], data->wide));
    if (ksp->transpose_solve) ShiftedMirror(shifted, data->unknowns, data->wide);
    PetscCall(Iterate(ksp, hierarchy, norm));
    if (ksp->transpose_solve) ShiftedMirror(shifted, data->unknowns, data->wide);
    PetscCall(Update(ksp, shifted, &norm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPSetUp_GMRES(KSP ksp)
{
  return KSPSetWorkVecs(ksp, 3);
}

static PetscErrorCode KSPDestroy_GMRES(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPReset_GMRES(ksp));
  PetscCall(PetscFree(ksp->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KSPCreate_MultigridGMRES(KSP ksp)
{
  GMRES *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  PetscCall(KSPStartKrylov(ksp, data));
  ksp->ops->setup   = KSPSetUp_GMRES;
  ksp->ops->solve   = KSPSolve_GMRES;
  ksp->ops->reset   = KSPReset_GMRES;
  ksp->ops->destroy = KSPDestroy_GMRES;
  PetscFunctionReturn(PETSC_SUCCESS);
}
