/* Each block over space is multiplied by a probe p, and is given the weights of V and K that leave an error orthogonal
   to V p and K p. That is exact where the block is such a sum, and an average over the nodes where it is not. */
#include "pc_schurcomplex/kkt/time/time_fit.h"
#include "pc_schurcomplex/kkt/form/attempt.h"
#include "pc_schurcomplex/kkt/time/time_space.h"
#include "mat/any_vector.h"
#include "sys/memory.h"

#define NEGLIGIBLE 1e-13 /* of one weight's term beside the other's */

/* V p and K p on the rank's nodes, over the squares of the rows' diagonals; and their products with V p and K p. */
typedef struct {
  RealMatrix tests;
  PetscReal  gram[SPACE_MATRICES][SPACE_MATRICES];
} Projection;

typedef struct {
  TimeEntry *entries;
  PetscInt   count;
  size_t     capacity;
} EntryList;

/* The rank's part of A p and of A's diagonal, as two columns. */
static PetscErrorCode ApplyToProbe(Mat A, PetscInt first_node, RealMatrix columns)
{
  Rows rows;

  PetscFunctionBegin;
  PetscCall(RowsGet(A, &rows));
  for (int b = 0; b < rows.blocks; ++b)
    for (PetscInt i = 0; i < rows.count; ++i)
      for (PetscInt k = rows.block[b].start[i]; k < rows.block[b].start[i + 1]; ++k) {
        const PetscInt  j = rows.block[b].column[k], node = b ? rows.ghosts[j] : first_node + j;
        const PetscReal value = PetscRealPart(rows.block[b].value[k]);

        *EntryAt(columns, i, 0) += value * ProbeValue(node, 0);
        if (node == first_node + i) *EntryAt(columns, i, 1) = value;
      }
  PetscCall(RowsRestore(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProjectionCreate(const StepBlocks *reader, Projection *projection)
{
  const Mat  space[SPACE_MATRICES] = {[SPACE_V] = reader->system->V, [SPACE_K] = reader->system->K};
  RealMatrix products[SPACE_MATRICES];

  PetscFunctionBegin;
  PetscCall(RealMatrixCreate(reader->nodes, SPACE_MATRICES, &projection->tests));
  for (int m = 0; m < SPACE_MATRICES; ++m) {
    PetscCall(RealMatrixCreate(reader->nodes, 2, &products[m]));
    PetscCall(ApplyToProbe(space[m], reader->first_node, products[m]));
  }
  for (const PetscInt *i = reader->sample; i < reader->sample + reader->samples; ++i)
    for (int m = 0; m < SPACE_MATRICES; ++m) {
      const PetscReal diagonal = *EntryAt(products[m], *i, 1);
      const PetscReal test     = diagonal != 0.0 ? *EntryAt(products[m], *i, 0) / diagonal / diagonal : 0.0;

      *EntryAt(projection->tests, *i, m) = test;
      for (int n = 0; n < SPACE_MATRICES; ++n) projection->gram[m][n] += test * *EntryAt(products[n], *i, 0);
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, projection->gram, 4, MPIU_REAL, MPI_SUM, reader->system->layout.comm));
  for (int m = 0; m < SPACE_MATRICES; ++m) PetscCall(RealMatrixDestroy(&products[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void TallyTests(const void *context, PetscInt i, const StepEntry *entry, PetscReal sums[2])
{
  const PetscReal term = entry->value * ProbeValue(entry->column.node, 0);

  for (int m = 0; m < SPACE_MATRICES; ++m) sums[m] += term * *EntryAt(((const Projection *)context)->tests, i, m);
}

static PetscReal Determinant(const Projection *projection)
{
  return projection->gram[0][0] * projection->gram[1][1] - projection->gram[0][1] * projection->gram[1][0];
}

/* The weights for a block's two sums, with or without K. */
static void FindWeights(const Projection *projection, const PetscReal sums[2], PetscBool with_K, PetscReal weight[2])
{
  const PetscReal(*gram)[SPACE_MATRICES] = projection->gram;

  weight[SPACE_V] = sums[SPACE_V] / gram[SPACE_V][SPACE_V];
  weight[SPACE_K] = 0.0;
  if (!with_K) return;
  for (int m = 0; m < SPACE_MATRICES; ++m)
    weight[m] = (sums[m] * gram[1 - m][1 - m] - sums[1 - m] * gram[m][1 - m]) / Determinant(projection);
  if (PetscAbsReal(weight[SPACE_K] * gram[SPACE_K][SPACE_K]) <= NEGLIGIBLE * PetscAbsReal(sums[SPACE_K]))
    weight[SPACE_K] = 0.0;
}

static PetscErrorCode Append(EntryList *list, TimeEntry entry)
{
  PetscFunctionBegin;
  PetscCall(GrowArray(list->count + 1, &list->capacity, &list->entries));
  list->entries[list->count++] = entry;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step in which a whole field is fixed, such as an initial state, has no equation left. It gets one with no coupling,
   whose right-hand side is always zero. */
static PetscErrorCode FillEmptySteps(PetscInt steps, EntryList *list)
{
  PetscReal largest[SPACE_MATRICES] = {0.0, 0.0};
  char     *filled;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(steps, &filled));
  for (PetscInt k = 0; k < list->count; ++k) {
    filled[list->entries[k].row] = 1;
    for (int m = 0; m < SPACE_MATRICES; ++m)
      largest[m] = PetscMax(largest[m], PetscAbsReal(list->entries[k].weight[m]));
  }
  for (PetscInt t = 0; t < steps; ++t)
    if (!filled[t]) PetscCall(Append(list, (TimeEntry){t, t, {largest[0], largest[1]}}));
  PetscCall(PetscFree(filled));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitRoles(StepBlocks *reader, const Projection *projection, Role a, Role b, RealMatrix sums,
                               System *system)
{
  const PetscBool with_K = (PetscBool)(a != b && a != CONTROL && b != CONTROL);
  EntryList       list   = {0};

  PetscFunctionBegin;
  PetscCall(StepBlocksTally(reader, a, b, TallyTests, projection, sums));
  for (PetscInt k = 0; k < sums.columns; ++k) {
    TimeEntry entry = {.row = k / reader->steps, .column = k % reader->steps};

    FindWeights(projection, EntryAt(sums, 0, k), with_K, entry.weight);
    if (entry.weight[SPACE_V] != 0.0 || entry.weight[SPACE_K] != 0.0) PetscCall(Append(&list, entry));
  }
  if (with_K || (a == CONTROL && b == CONTROL)) PetscCall(FillEmptySteps(reader->steps, &list));
  PetscCall(
      MatCreateSpaceTime(system->V, system->K, reader->steps, list.count, list.entries, &system->time.block[a][b]));
  system->time.scale[a][b] = 1.0;
  PetscCall(PetscFree(list.entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A fixed node gets a row with only a diagonal, as large as any other. */
static PetscErrorCode FillFixedNodes(Mat A)
{
  PetscScalar *values;
  PetscReal    largest;
  PetscInt     n;
  Vec          diagonal;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, NULL, &diagonal));
  PetscCall(MatGetDiagonal(A, diagonal));
  PetscCall(VecNorm(diagonal, NORM_INFINITY, &largest));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArray(diagonal, &values));
  for (PetscInt i = 0; i < n; ++i) values[i] = values[i] == 0.0 ? largest : values[i];
  PetscCall(VecRestoreArray(diagonal, &values));
  PetscCall(MatDiagonalSet(A, diagonal, INSERT_VALUES));
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises `mismatch` to the largest difference, in a free row and relative to its size, between the fitted block times
   the probe x and the operator times it, which is `wanted`. */
static PetscErrorCode CompareBlock(const System *system, Role a, Role b, const PetscScalar x[],
                                   const PetscScalar wanted[], PetscReal *mismatch)
{
  const PetscInt   n = system->layout.n[0], f = system->roles.row[a];
  const char      *fixed  = system->boundary.fixed_row;
  SpaceTimeRows    fitted = {.matrix = MatGetSpaceTime(system->time.block[a][b])};
  const PetscReal *size   = fitted.size;

  PetscFunctionBegin;
  PetscCall(SpaceTimeProductBegin(fitted.matrix, x));
  for (PetscInt first = 0, count; first < n; first += count) {
    count = PetscMin(SPACE_TIME_ROWS, n - first);
    SpaceTimeProductRows(PETSC_FALSE, first, count, 1, &fitted);
    for (PetscInt i = 0; i < count; ++i) {
      const PetscInt  row        = FieldPosition(&system->layout, f, first + i);
      const PetscReal difference = PetscAbsScalar(fitted.product[i] - wanted[row]);

      if (difference > *mismatch * size[i] && !(fixed && fixed[row]))
        *mismatch = difference < size[i] ? difference / size[i] : PetscMax(*mismatch, 1.0);
    }
  }
  PetscCall(SpaceTimeProductEnd(fitted.matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompareColumn(const System *system, Role b, Vec probe, Vec product, PetscScalar x[],
                                    PetscReal *mismatch)
{
  const Layout      *layout = &system->layout;
  const PetscInt     f      = system->roles.column[b];
  const char        *fixed  = system->boundary.fixed_column;
  const PetscScalar *wanted;
  PetscScalar       *whole;

  PetscFunctionBegin;
  PetscCall(LayoutSetProbe(layout, f, 1, probe));
  PetscCall(VecGetArray(probe, &whole));
  for (PetscInt i = 0; i < layout->n[f]; ++i) {
    const PetscInt row = FieldPosition(layout, f, i);

    x[i] = whole[row] = fixed && fixed[row] ? 0.0 : whole[row];
  }
  PetscCall(VecRestoreArray(probe, &whole));
  PetscCall(MatMultAnyVec(layout->A, PETSC_FALSE, probe, product));
  PetscCall(VecGetArrayRead(product, &wanted));
  for (Role a = STATE; a < ROLES; ++a)
    if (system->time.block[a][b]) PetscCall(CompareBlock(system, a, b, x, wanted, mismatch));
  PetscCall(VecRestoreArrayRead(product, &wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fit saw only a sample of the rows, and this sees them all. */
static PetscErrorCode JudgeFit(System *system)
{
  const Layout *layout   = &system->layout;
  PetscReal     mismatch = 0.0;
  Vec           probe, product;
  PetscScalar  *x;

  PetscFunctionBegin;
  PetscCall(LayoutCreateWholeVec(layout, &probe));
  PetscCall(LayoutCreateWholeVec(layout, &product));
  PetscCall(LargeMalloc(layout->n[0], &x));
  for (Role b = STATE; b < ROLES; ++b)
    if (system->roles.column[b] >= 0) PetscCall(CompareColumn(system, b, probe, product, x, &mismatch));
  PetscCall(VecDestroy(&probe));
  PetscCall(VecDestroy(&product));
  PetscCall(PetscFree(x));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &mismatch, 1, MPIU_REAL, MPI_MAX, layout->comm));
  system->other_form = (PetscBool)(mismatch > NEAR_MISMATCH);
  if (mismatch > EXACT_MISMATCH)
    system->approximation = system->other_form ? "its blocks are not all made of one K and one V"
                                               : "its blocks are made of one K and one V only to a few digits";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitAllRoles(StepBlocks *reader, RealMatrix sums, System *system)
{
  Projection projection = {0};
  PetscBool  independent;

  PetscFunctionBegin;
  PetscCall(ProjectionCreate(reader, &projection));
  independent = (PetscBool)(PetscAbsReal(Determinant(&projection)) >
                            NEAR_MISMATCH * projection.gram[0][0] * projection.gram[1][1]);
  for (Role a = STATE; independent && a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b)
      if (system->roles.row[a] >= 0 && system->roles.column[b] >= 0)
        PetscCall(FitRoles(reader, &projection, a, b, sums, system));
  PetscCall(RealMatrixDestroy(&projection.tests));
  if (independent) system->time.steps = reader->steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeFit(PetscInt steps, System *system)
{
  StepBlocks reader;
  RealMatrix sums;

  PetscFunctionBegin;
  PetscCall(StepBlocksCreate(system, steps, &reader));
  PetscCall(RealMatrixCreate(2, steps * steps, &sums));
  PetscCall(TimeFindSpaceMatrices(&reader, sums, &system->V, &system->K, &system->time.obstacle));
  if (system->K) PetscCall(FitAllRoles(&reader, sums, system));
  PetscCall(RealMatrixDestroy(&sums));
  PetscCall(StepBlocksDestroy(&reader));
  if (!SystemIsInTime(system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FillFixedNodes(system->V));
  PetscCall(FillFixedNodes(system->K));
  PetscCall(JudgeFit(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}
