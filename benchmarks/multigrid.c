/* Interpolations for geometric multigrid on a lattice. Each coarser level keeps every second node along each axis and
   always the last, so any number of cells coarsens. Dirichlet nodes have no part in the coarse levels. */
#include "benchmark.h"

static PetscInt Extent(const Lattice *lattice, int axis)
{
  return lattice->cells[axis] - lattice->trim - lattice->first[axis] + 1;
}

static PetscInt NodeCount(const Lattice *lattice)
{
  PetscInt count = 1;

  for (int a = 0; a < lattice->dim; a++) count *= Extent(lattice, a);
  return count;
}

static Lattice Coarsen(Lattice lattice)
{
  for (int a = 0; a < lattice.dim; a++) lattice.cells[a] = (lattice.cells[a] + 1) / 2;
  return lattice;
}

/* One step down the hierarchy. */
typedef struct {
  const Lattice *finest;
  Lattice        fine, coarse;
  PetscInt       stride; /* of the fine level, in cells of the finest */
} Transfer;

/* The weight of the coarse node above fine index i along an axis; the one below, i / 2, has the rest. */
static PetscReal UpperWeight(const Transfer *transfer, int axis, PetscInt i)
{
  const PetscInt length = transfer->finest->cells[axis], below = i / 2 * 2 * transfer->stride;

  if (i % 2 == 0) return 0;
  return (PetscReal)(PetscMin(i * transfer->stride, length) - below) /
         (PetscReal)(PetscMin(below + 2 * transfer->stride, length) - below);
}

/* The coarse nodes that the fine node with these indices interpolates, in ascending order. Returns how many. */
static int Parents(const Transfer *transfer, const PetscInt index[3], PetscInt nodes[8], PetscScalar weights[8])
{
  const Lattice *coarse = &transfer->coarse;
  PetscReal      upper[3];
  int            count = 0;

  for (int a = 0; a < coarse->dim; a++) upper[a] = UpperWeight(transfer, a, index[a]);
  for (int corner = 0; corner < 1 << coarse->dim; corner++) {
    PetscReal weight = 1;
    PetscInt  node   = 0;

    for (int k = 0; k < coarse->dim && weight != 0; k++) {
      const int      a = coarse->axis[k], up = (corner >> (coarse->dim - 1 - k)) & 1;
      const PetscInt i = index[a] / 2 + up - coarse->first[a];

      weight *= up ? upper[a] : 1 - upper[a];
      if (i < 0 || i >= Extent(coarse, a)) weight = 0;
      node = node * Extent(coarse, a) + i;
    }
    nodes[count]   = node;
    weights[count] = weight;
    count += weight != 0;
  }
  return count;
}

/* The indices of a node from its number: on the finest level its site, and on the others its place among the unknowns.
 */
static void FindIndices(const Transfer *transfer, PetscInt node, PetscInt index[3])
{
  const Lattice *fine   = &transfer->fine;
  const int      finest = transfer->stride == 1;

  for (int k = fine->dim - 1; k >= 0; k--) {
    const int      a      = fine->axis[k];
    const PetscInt extent = finest ? fine->cells[a] + 1 : Extent(fine, a);

    index[a] = (finest ? 0 : fine->first[a]) + node % extent;
    node /= extent;
  }
}

/* count is this rank's number of fine nodes on entry, and of coarse nodes on return. */
static PetscErrorCode CreateInterpolation(const Case *c, const Transfer *transfer, PetscInt *count, Mat *P)
{
  const PetscInt fine = *count, most = 1 << c->lattice.dim, bs = c->components;
  PetscInt       first, total = NodeCount(&transfer->coarse);

  PetscFunctionBeginUser;
  *count = PETSC_DECIDE;
  PetscCall(PetscSplitOwnership(PETSC_COMM_WORLD, count, &total));
  PetscCall(MatCreate(PETSC_COMM_WORLD, P));
  PetscCall(MatSetSizes(*P, bs * fine, bs * *count, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetBlockSizes(*P, bs, bs));
  PetscCall(MatSetType(*P, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*P, PetscMin(most, bs * total), NULL));
  PetscCall(MatMPIAIJSetPreallocation(*P, PetscMin(most, bs * *count), NULL, most, NULL));
  PetscCall(MatGetOwnershipRange(*P, &first, NULL));
  for (PetscInt node = 0; node < fine; node++) {
    PetscInt    index[3] = {0}, nodes[8], columns[8], parents;
    PetscScalar weights[8];

    FindIndices(transfer, transfer->stride == 1 ? c->sites[node] : first / bs + node, index);
    parents = Parents(transfer, index, nodes, weights);
    for (PetscInt component = 0; component < bs; component++) {
      const PetscInt row = first + bs * node + component;

      for (PetscInt k = 0; k < parents; k++) columns[k] = bs * nodes[k] + component;
      PetscCall(MatSetValues(*P, 1, &row, parents, columns, weights, INSERT_VALUES));
    }
  }
  PetscCall(FinishAssembly(*P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SetLatticeInterpolations(const Case *c, KSP ksp)
{
  Transfer  transfer = {.finest = &c->lattice, .coarse = c->lattice, .stride = 1};
  PetscInt  levels, count = c->nodes;
  PetscBool multigrid;
  PC        pc;

  PetscFunctionBeginUser;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCMG, &multigrid));
  if (!multigrid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(c->lattice.dim > 0, PETSC_COMM_WORLD, PETSC_ERR_SUP, "Geometric multigrid needs a lattice");
  PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  PetscCall(PCMGGetLevels(pc, &levels));
  for (PetscInt level = levels - 1; level > 0; level--, transfer.stride *= 2) {
    Mat P;

    transfer.fine   = transfer.coarse;
    transfer.coarse = Coarsen(transfer.fine);
    PetscCheck(NodeCount(&transfer.coarse) > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "Too many multigrid levels");
    PetscCall(CreateInterpolation(c, &transfer, &count, &P));
    PetscCall(PCMGSetInterpolation(pc, level, P));
    PetscCall(MatDestroy(&P));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
