#include "shifted/physics.h"
#include "feaij/feaij.h"
#include "mat/rows.h"
#include "sys/error.h"
#include <petscbt.h>
#include <petscdm.h>

#define BALL_SIZE    8000 /* unknowns: ten layers or more in three dimensions */
#define CENTERS      5    /* of such balls, so that one or two may meet a boundary */
#define SAMPLED_ROWS 500  /* on a rank: they give a share to within a few per cent */

/* A ball's unknowns grow as this power of its radius, or faster, in three dimensions. It is nearer to 2 than to 3,
   since boundaries slow a ball's growth. */
#define LEAST_GROWTH_3D 2.35

/* A Laplacian's positive couplings are at most this share of its diagonal, in the mean; and it has at most this many
   times the couplings of its mass matrix, where a vector problem has two or three times as many. */
#define MOST_POSITIVE  0.35
#define MOST_COUPLINGS 1.25

#define LEAST_COUPLING 1e-10 /* of the diagonal: a smaller entry is what rounding leaves of a zero */
#define BALANCED_SUM   1e-9  /* of a row's magnitudes: the same for its sum */

/* K has waves if WAVY_ROWS of its rows have a sum below -LONGEST_WAVE of their magnitudes, as with 100 nodes in a
   wavelength. Without waves only rows at a Dirichlet boundary of a vector problem do, and fewer than half of those. */
#define LONGEST_WAVE 5e-4
#define WAVY_ROWS    0.4

/* The exponent d with which a ball around `center` grows like r^d, over its outer half; 0 if it stays too small. */
static PetscErrorCode MeasureGrowth(Rows *rows, PetscInt center, PetscReal *growth)
{
  const RowBlock *block = &rows->block[0];
  PetscInt       *queue, *size, begin = 0, end = 1, radius = 0;
  PetscBT         seen;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(rows->count, &queue, BALL_SIZE + 1, &size));
  PetscCall(PetscBTCreate(rows->count, &seen));
  queue[0] = center;
  PetscCall(PetscBTSet(seen, center));
  for (; begin < end && end < PetscMin(BALL_SIZE, rows->count / 4); ++radius)
    for (size[radius] = end; begin < size[radius]; ++begin) {
      const PetscInt *start;

      PetscCall(RowsLoad(rows, queue[begin], 1));
      start = block->start + (queue[begin] - rows->first);
      for (PetscInt k = start[0]; k < start[1]; ++k)
        if (!PetscBTLookupSet(seen, block->column[k])) queue[end++] = block->column[k];
    }
  *growth = 0.0;
  if (radius) {
    const PetscInt half = radius / 2;

    *growth = PetscLogReal((PetscReal)end / (PetscReal)size[half]) /
              PetscLogReal(((PetscReal)radius + 0.5) / ((PetscReal)half + 0.5));
  }
  PetscCall(PetscBTDestroy(&seen));
  PetscCall(PetscFree2(queue, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindDimension(const Shifted *shifted, Rows *rows, PetscInt *dimension)
{
  Elements *elements;
  DM        dm;

  PetscFunctionBegin;
  PetscCall(MatGetDM(shifted->source[0], &dm));
  PetscCall(MatGetElements(shifted->source[0], &elements));
  *dimension = elements ? elements->dimension : 0;
  if (dm) PetscCall(DMGetDimension(dm, dimension));
  if (*dimension < 1) {
    PetscReal growth[CENTERS] = {0.0};

    /* The centers lie in the middle rows, at fractions that are no simple ones, which would be on a grid's wall. */
    for (int c = 0; c < CENTERS && rows->count; ++c)
      PetscCall(MeasureGrowth(rows, (PetscInt)((0.311 + 0.0893 * c) * (PetscReal)rows->count), &growth[c]));
    PetscCall(PetscSortReal(CENTERS, growth));
    *dimension = growth[CENTERS - 2] > LEAST_GROWTH_3D ? 3 : 2; /* grading may speed one ball */
  }
  *dimension = PetscMin(*dimension, 3);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, dimension, 1, MPIU_INT, MPI_MAX, PetscObjectComm((PetscObject)shifted->K)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  SUM_ROWS,
  SUM_POSITIVE,
  SUM_COUNT,
  SUM_WAVY_ROWS,
  SUM_WAVE,
  SUMS
} RowStatistic;

/* Over a sample of A's rows: their count, the sum of the positive off-diagonal entries relative to the diagonal,
   the count of off-diagonal entries that are not negligible, and the count and sum of the rows' Physics.wave. */
static PetscErrorCode SampleRows(Mat A, PetscReal sums[SUMS])
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(sums, SUMS));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i += (end - first) / SAMPLED_ROWS | 1) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           count;
    PetscReal          diagonal = 0.0, sum = 0.0, size = 0.0, sign = 0.0;

    PetscCall(MatGetRow(A, i, &count, &columns, &values));
    for (PetscInt k = 0; k < count; ++k) {
      sum += PetscRealPart(values[k]);
      size += PetscAbsScalar(values[k]);
      if (columns[k] != i) continue;
      diagonal = PetscAbsScalar(values[k]);
      sign     = PetscSignReal(PetscRealPart(values[k]));
    }
    sums[SUM_ROWS] += 1.0;
    if (-sign * sum > LONGEST_WAVE * size) {
      sums[SUM_WAVY_ROWS] += 1.0;
      sums[SUM_WAVE] -= sign * sum / size;
    }
    for (PetscInt k = 0; k < count && diagonal > 0.0; ++k) {
      if (columns[k] == i) continue;
      sums[SUM_POSITIVE] += PetscMax(PetscRealPart(values[k]) / diagonal, 0.0);
      sums[SUM_COUNT] += PetscAbsScalar(values[k]) > LEAST_COUPLING * diagonal;
    }
    PetscCall(MatRestoreRow(A, i, &count, &columns, &values));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, SUMS, MPIU_REAL, MPI_SUM, PetscObjectComm((PetscObject)A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A system such as elasticity has large positive couplings, and couples components that its mass matrix does not. */
static PetscErrorCode LooksLikeLaplacian(const Shifted *shifted, const PetscReal stiffness[SUMS], PetscBool *laplacian)
{
  PetscReal mass[SUMS] = {0.0};

  PetscFunctionBegin;
  if (shifted->V && !shifted->C) PetscCall(SampleRows(shifted->V, mass)); // with C, V may observe only a part
  *laplacian = (PetscBool)(stiffness[SUM_POSITIVE] <= MOST_POSITIVE * stiffness[SUM_ROWS] &&
                           (mass[SUM_COUNT] == 0.0 || stiffness[SUM_COUNT] <= MOST_COUPLINGS * mass[SUM_COUNT]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  COUNT_COUPLED,  /* rows with entries off the diagonal */
  COUNT_BALANCED, /* those whose entries sum to zero in each component */
  COUNT_MIXED,    /* those with an entry in another component */
  COUNTS
} RowCount;

/* Over some rows, if every run of `components` unknowns is taken for a node. */
static PetscErrorCode CountRows(Mat A, PetscInt components, PetscInt counts[COUNTS])
{
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i += 6 * ((end - first) / (6 * SAMPLED_ROWS)) + 1) {
    const PetscScalar *values;
    const PetscInt    *columns;
    PetscInt           count, nonzeros = 0, mixed = 0;
    PetscReal          sums[3] = {0.0}, size = 0.0;

    PetscCall(MatGetRow(A, i, &count, &columns, &values));
    for (PetscInt k = 0; k < count; ++k) {
      sums[columns[k] % components] += PetscRealPart(values[k]);
      size += PetscAbsScalar(values[k]);
      nonzeros += values[k] != 0.0;
      mixed += values[k] != 0.0 && (columns[k] - i) % components != 0;
    }
    PetscCall(MatRestoreRow(A, i, &count, &columns, &values));
    counts[COUNT_COUPLED] += nonzeros > 1;
    counts[COUNT_MIXED] += mixed > 0;
    counts[COUNT_BALANCED] +=
        nonzeros > 1 && PetscAbsReal(sums[0]) + PetscAbsReal(sums[1]) + PetscAbsReal(sums[2]) <= BALANCED_SUM * size;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, COUNTS, MPIU_INT, MPI_SUM, PetscObjectComm((PetscObject)A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a matrix without a block size: 3 or 2 if K takes a translation of each component to zero in most rows, or if a
   consistent V keeps the components apart; else 1. */
static PetscErrorCode InferComponents(const Shifted *shifted, PetscInt *components)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(shifted->K, &n, NULL));
  for (*components = 3; *components > 1; --*components) {
    PetscInt  K[COUNTS] = {0}, V[COUNTS] = {0};
    PetscBool divides = (PetscBool)(n % *components == 0);

    PetscCall(AllOf(PetscObjectComm((PetscObject)shifted->K), &divides));
    if (!divides) continue;
    PetscCall(CountRows(shifted->K, *components, K));
    if (shifted->V) PetscCall(CountRows(shifted->V, *components, V));
    if (K[COUNT_MIXED] && (2 * K[COUNT_BALANCED] > K[COUNT_COUPLED] || (V[COUNT_COUPLED] && !V[COUNT_MIXED]))) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhysicsCountModes(Mat K, PetscInt *modes)
{
  MatNullSpace space;
  PetscBool    constant = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MatGetNearNullSpace(K, &space));
  PetscCall(space ? MatNullSpaceGetVecs(space, &constant, modes, NULL) : MatGetBlockSize(K, modes));
  if (!space && *modes == 1) PetscCall(InferComponents(&(Shifted){.K = K}, modes));
  if (constant) ++*modes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhysicsInspect(const Shifted *shifted, Physics *physics)
{
  MatNullSpace space;
  Rows         rows;
  PetscReal    sums[SUMS];

  PetscFunctionBegin;
  PetscCall(RowsOpen(shifted->K, &rows));
  PetscCall(FindDimension(shifted, &rows, &physics->dimension));
  PetscCall(RowsRestore(&rows));
  PetscCall(MatGetSize(shifted->K, &physics->unknowns, NULL));
  PetscCall(MatGetBlockSize(shifted->K, &physics->components));
  if (physics->components == 1) PetscCall(InferComponents(shifted, &physics->components));
  PetscCall(MatGetNearNullSpace(shifted->K, &space));
  physics->modes = physics->components;
  if (space) {
    const Vec *vectors;
    PetscBool  constant;

    PetscCall(MatNullSpaceGetVecs(space, &constant, &physics->modes, &vectors));
    physics->modes      = PetscMax(physics->modes + (constant ? 1 : 0), 1);
    physics->components = PetscMin(physics->modes, PetscMax(physics->components, physics->dimension));
  }
  PetscCall(SampleRows(shifted->K, sums));
  physics->wave      = sums[SUM_WAVY_ROWS] > WAVY_ROWS * sums[SUM_ROWS] ? sums[SUM_WAVE] / sums[SUM_WAVY_ROWS] : 0.0;
  physics->laplacian = PETSC_FALSE;
  if (physics->components == 1) PetscCall(LooksLikeLaplacian(shifted, sums, &physics->laplacian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PhysicsGetModes(const Physics *physics, Mat K, PetscInt count, const PetscInt rows[], PetscReal modes[])
{
  const PetscInt total   = physics->modes;
  const Vec     *vectors = NULL;
  MatNullSpace   space;
  PetscBool      constant;
  PetscInt       given = 0, N;

  PetscFunctionBegin;
  PetscCall(MatGetSize(K, &N, NULL));
  PetscCall(MatGetNearNullSpace(K, &space));
  if (space) PetscCall(MatNullSpaceGetVecs(space, &constant, &given, &vectors));
  for (PetscInt i = 0; i < count; ++i)
    for (PetscInt m = 0; m < total - given; ++m) modes[i * total + m] = rows[i] % (total - given) == m;
  for (PetscInt v = 0; v < given; ++v) {
    const PetscScalar *values;
    PetscReal          norm;

    PetscCall(VecNorm(vectors[v], NORM_2, &norm));
    norm = norm > 0.0 ? norm / PetscSqrtReal((PetscReal)N) : 1.0;
    PetscCall(VecGetArrayRead(vectors[v], &values));
    for (PetscInt i = 0; i < count; ++i) modes[i * total + total - given + v] = PetscRealPart(values[rows[i]]) / norm;
    PetscCall(VecRestoreArrayRead(vectors[v], &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
