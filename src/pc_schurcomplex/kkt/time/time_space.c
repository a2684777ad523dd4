#include "pc_schurcomplex/kkt/time/time_space.h"
#include "mat/symmetry.h"
#include "mat/sparse.h"

#define LEAST_STIFFNESS 1e-11 /* of the mass in a block, below which it is only rounding */
#define LEAST_ROW_SUM   0.1   /* of V's diagonal entry, for a row to tell how much V a block has */

/* V's diagonal and its row sums, on the rank's nodes. */
typedef struct {
  PetscInt           first_node;
  Vec                vectors[2];
  const PetscScalar *diagonal, *row_sum;
} MassRows;

static PetscErrorCode GetRowSums(Mat A, Vec *sums)
{
  Vec ones;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &ones, sums));
  PetscCall(VecSet(ones, 1.0));
  PetscCall(MatMult(A, ones, *sums));
  PetscCall(VecDestroy(&ones));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MassRowsCreate(Mat V, MassRows *mass)
{
  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(V, &mass->first_node, NULL));
  PetscCall(GetRowSums(V, &mass->vectors[0]));
  PetscCall(VecDuplicate(mass->vectors[0], &mass->vectors[1]));
  PetscCall(MatGetDiagonal(V, mass->vectors[1]));
  PetscCall(VecGetArrayRead(mass->vectors[0], &mass->row_sum));
  PetscCall(VecGetArrayRead(mass->vectors[1], &mass->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MassRowsDestroy(MassRows *mass)
{
  PetscFunctionBegin;
  PetscCall(VecRestoreArrayRead(mass->vectors[0], &mass->row_sum));
  PetscCall(VecRestoreArrayRead(mass->vectors[1], &mass->diagonal));
  for (int v = 0; v < 2; ++v) PetscCall(VecDestroy(&mass->vectors[v]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool TellsMass(const MassRows *mass, PetscInt i)
{
  return (PetscBool)(PetscRealPart(mass->diagonal[i]) > 0.0 &&
                     PetscRealPart(mass->row_sum[i]) > LEAST_ROW_SUM * PetscRealPart(mass->diagonal[i]));
}

static PetscErrorCode ExtractSymmetric(StepBlocks *reader, Role a, Role b, PetscInt pair, PetscReal sign, Mat *block)
{
  PetscBool symmetric;

  PetscFunctionBegin;
  PetscCall(StepBlocksExtract(reader, a, b, pair, sign < 0.0 ? -1.0 : 1.0, block));
  PetscCall(MatProbeSymmetry(*block, &symmetric));
  if (!symmetric) PetscCall(MatSymmetrize(block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The positive diagonal entries less the negative ones. */
static void TallySigns(const void *context, PetscInt i, const StepEntry *entry, PetscReal sums[2])
{
  if (entry->column.node == ((const StepBlocks *)context)->first_node + i) sums[0] += entry->value > 0.0 ? 1.0 : -1.0;
}

/* V is the block of a cost with the fullest diagonal, since the observation or the control may cover only a region. */
static PetscErrorCode FindMass(StepBlocks *reader, RealMatrix sums, Mat *V)
{
  const Role costs[] = {CONTROL, ADJOINT, STATE};
  PetscReal  most    = 0.0;
  PetscInt   pair    = 0;
  Role       role    = STATE;

  PetscFunctionBegin;
  for (size_t c = reader->system->layout.count == ROLES ? 0 : 1; c < PETSC_STATIC_ARRAY_LENGTH(costs); ++c) {
    PetscCall(StepBlocksTally(reader, costs[c], costs[c], TallySigns, reader, sums));
    for (PetscInt k = 0; k < sums.columns; k += reader->steps + 1) {
      if (PetscAbsReal(*EntryAt(sums, 0, k)) <= PetscAbsReal(most)) continue;
      most = *EntryAt(sums, 0, k);
      pair = k;
      role = costs[c];
    }
  }
  if (most != 0.0) PetscCall(ExtractSymmetric(reader, role, role, pair, most, V));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A block's diagonal over V's, and its row sums over V's. They are equal for a multiple of V, and K adds to the first.
 */
static void TallyRatios(const void *context, PetscInt i, const StepEntry *entry, PetscReal sums[2])
{
  const MassRows *mass = context;

  if (!TellsMass(mass, i)) return;
  if (entry->column.node == mass->first_node + i) sums[0] += entry->value / PetscRealPart(mass->diagonal[i]);
  sums[1] += entry->value / PetscRealPart(mass->row_sum[i]);
}

/* The block of the state equation with the most K in it, with the sign that makes that positive; or NULL. */
static PetscErrorCode FindStiffestBlock(StepBlocks *reader, const MassRows *mass, RealMatrix sums, Mat *block)
{
  PetscReal most = 0.0;
  PetscInt  pair = 0;

  PetscFunctionBegin;
  PetscCall(StepBlocksTally(reader, ADJOINT, STATE, TallyRatios, mass, sums));
  for (PetscInt k = 0; k < sums.columns; ++k) {
    const PetscReal *ratios = EntryAt(sums, 0, k), stiffness = ratios[0] - ratios[1];

    if (PetscAbsReal(stiffness) <= PetscMax(PetscAbsReal(most), LEAST_STIFFNESS * PetscAbsReal(ratios[1]))) continue;
    most = stiffness;
    pair = k;
  }
  if (most != 0.0) PetscCall(ExtractSymmetric(reader, ADJOINT, STATE, pair, most, block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Away from the boundary a stiffness matrix has rows that sum to zero, so the median of the row sums over V's is the
   multiple of V in the block. The boundary only raises it, and so the least of the ranks' medians is the best. */
static PetscErrorCode RemoveMass(const StepBlocks *reader, const MassRows *mass, Mat V, Mat *K)
{
  const PetscScalar *row_sum;
  PetscReal         *ratios, multiple = PETSC_MAX_REAL;
  PetscInt           count = 0;
  Vec                sums;

  PetscFunctionBegin;
  PetscCall(GetRowSums(*K, &sums));
  PetscCall(PetscMalloc1(reader->samples, &ratios));
  PetscCall(VecGetArrayRead(sums, &row_sum));
  for (const PetscInt *i = reader->sample; i < reader->sample + reader->samples; ++i)
    if (TellsMass(mass, *i)) ratios[count++] = PetscRealPart(row_sum[*i]) / PetscRealPart(mass->row_sum[*i]);
  PetscCall(VecRestoreArrayRead(sums, &row_sum));
  if (count) PetscCall(PetscSortReal(count, ratios));
  if (count) multiple = ratios[(count - 1) / 2];
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &multiple, 1, MPIU_REAL, MPI_MIN, reader->system->layout.comm));
  PetscCall(MatAddInto(K, -multiple, V));
  PetscCall(PetscFree(ratios));
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TimeFindSpaceMatrices(StepBlocks *reader, RealMatrix sums, Mat *V, Mat *K, const char **obstacle)
{
  MassRows mass;

  PetscFunctionBegin;
  *obstacle = "no block of the cost is like a mass matrix";
  PetscCall(FindMass(reader, sums, V));
  if (!*V) PetscFunctionReturn(PETSC_SUCCESS);
  *obstacle = "no block of the state equation has a stiffness matrix in it";
  PetscCall(MassRowsCreate(*V, &mass));
  PetscCall(FindStiffestBlock(reader, &mass, sums, K));
  if (*K) PetscCall(RemoveMass(reader, &mass, *V, K));
  PetscCall(MassRowsDestroy(&mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}
