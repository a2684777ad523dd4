#include "pc_schurcomplex/kkt/edges.h"
#include "mat/as_aij.h"
#include "pc_schurcomplex/kkt/infer/infer.h"

#define SKEW 1e-6 /* of D, that may be left of -D + D: far above rounding, and a wrong guess leaves 2 */

/* A constant field is the gradient of a coordinate. */
static PetscErrorCode DifferentiateCoordinates(const SystemHints *hints, Edges *edges)
{
  PetscInt vertices;
  Vec      x;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(edges->gradient, NULL, &vertices));
  CheckAll(
      PetscObjectComm((PetscObject)edges->gradient),
      (hints->dimension == 2 || hints->dimension == 3) && hints->points == vertices, PETSC_ERR_ARG_WRONG,
      "The discrete gradient needs the mesh's geometry: call PCHYPRESetEdgeConstantVectors(), or PCSetCoordinates() "
      "with a point in 2 or 3 dimensions for each of its local columns");
  PetscCall(MatCreateVecs(edges->gradient, &x, NULL));
  for (PetscInt d = 0; d < hints->dimension; ++d) {
    PetscScalar *values;

    PetscCall(VecGetArrayWrite(x, &values));
    for (PetscInt i = 0; i < vertices; ++i)
      values[i] = hints->coordinates[(size_t)i * (size_t)hints->dimension + (size_t)d];
    PetscCall(VecRestoreArrayWrite(x, &values));
    PetscCall(MatCreateVecs(edges->gradient, NULL, &edges->constants[d]));
    PetscCall(MatMult(edges->gradient, x, edges->constants[d]));
  }
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveConstants(const Edges *given, IS rows, Edges *edges)
{
  PetscFunctionBegin;
  for (int d = 0; d < 3 && given->constants[d]; ++d) {
    VecScatter move;

    PetscCall(MatCreateVecs(edges->gradient, NULL, &edges->constants[d]));
    PetscCall(VecScatterCreate(given->constants[d], rows, edges->constants[d], NULL, &move));
    PetscCall(VecScatterBegin(move, given->constants[d], edges->constants[d], INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterEnd(move, given->constants[d], edges->constants[d], INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecScatterDestroy(&move));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries do not tell which field a Dirichlet row is in, so a state that is inferred from them has those last. */
static PetscErrorCode CheckOrder(const Split *split, PetscInt f)
{
  PetscBool known = PETSC_TRUE;

  PetscFunctionBegin;
  if (!strcmp(split->origin, INFERRED_ORIGIN))
    PetscCall(ISGetInfo(split->is[f], IS_SORTED, IS_GLOBAL, PETSC_TRUE, &known));
  PetscCheck(
      known, PetscObjectComm((PetscObject)split->is[f]), PETSC_ERR_ARG_WRONGSTATE,
      "The matrix's entries do not tell which of its rows belongs to each row of the discrete gradient: give the "
      "fields by a MATNEST, PCFieldSplitSetIS() or -pc_schurc_field_sizes");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The parts alternate, or the imaginary ones follow the real ones, in all or on each rank. Under the right guess K is
   [A -D; D A], so its blocks off the diagonal cancel. Under a wrong one they hold entries of A, which add up. */
static PetscErrorCode FindParts(Mat K, Edges *edges)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)K);
  PetscInt       first, end, count;
  PetscBool      found = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(edges->gradient, &first, &end));
  PetscCall(MatGetSize(edges->gradient, &count, NULL));
  const PetscInt guesses[][3] = {{2 * first, 2 * first + 1, 2}, {first, first + count, 1}, {2 * first, first + end, 1}};

  for (size_t g = 0; g < PETSC_STATIC_ARRAY_LENGTH(guesses) && !found; ++g) {
    Mat       sum, term;
    PetscReal left, size;

    for (int p = 0; p < 2; ++p) {
      PetscCall(ISDestroy(&edges->parts[p]));
      PetscCall(ISCreateStride(comm, end - first, guesses[g][p], guesses[g][2], &edges->parts[p]));
    }
    PetscCall(MatCreateSubMatrix(K, edges->parts[0], edges->parts[1], MAT_INITIAL_MATRIX, &sum));
    PetscCall(MatCreateSubMatrix(K, edges->parts[1], edges->parts[0], MAT_INITIAL_MATRIX, &term));
    PetscCall(MatAXPY(sum, 1.0, term, UNKNOWN_NONZERO_PATTERN));
    PetscCall(MatNorm(sum, NORM_FROBENIUS, &left));
    PetscCall(MatNorm(term, NORM_FROBENIUS, &size));
    found = (PetscBool)(left <= SKEW * size);
    PetscCall(MatDestroy(&sum));
    PetscCall(MatDestroy(&term));
  }
  PetscCheck(
      found, comm, PETSC_ERR_ARG_SIZ,
      "The state has two unknowns for each row of the discrete gradient, but they are not real and imaginary parts "
      "that alternate or follow one another: number them so, or give a row for each unknown");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K numbers the state as the user does, Dirichlet unknowns included, but may spread it over the ranks in another way.
 */
PetscErrorCode SystemFindEdges(const SystemHints *hints, const System *system, Edges *edges)
{
  const Layout  *layout = &system->layout;
  const PetscInt f      = system->roles.column[STATE];
  const Edges   *given  = &hints->edges;
  PetscInt       count, size, first, own;
  Mat            aij;
  IS             rows;

  PetscFunctionBegin;
  PetscCall(EdgesDestroy(edges));
  if (!given->gradient || SystemIsInTime(system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckOrder(&layout->split, f));
  PetscCall(MatGetSize(given->gradient, &count, NULL));
  PetscCheck(count == layout->N[f] || 2 * count == layout->N[f], layout->comm, PETSC_ERR_ARG_SIZ,
             "The discrete gradient has %" PetscInt_FMT " rows and the state has %" PetscInt_FMT
             " unknowns: give a row for each of those, in their order",
             count, layout->N[f]);
  for (int d = 0; d < 3 && given->constants[d]; ++d) {
    PetscCall(VecGetSize(given->constants[d], &size));
    PetscCheck(size == count, layout->comm, PETSC_ERR_ARG_SIZ,
               "An edge constant vector has %" PetscInt_FMT " entries: give one for each row of the discrete gradient",
               size);
  }
  PetscCall(MatGetAsAIJ(given->gradient, "The discrete gradient", &aij));
  PetscCall(MatGetOwnershipRange(aij, &first, NULL));
  PetscCall(MatGetLocalSize(aij, &own, NULL));
  PetscCall(count == layout->N[f] ? ISCreateStride(layout->comm, layout->n[f], layout->first[f], 1, &rows)
                                  : ISCreateStride(layout->comm, own, first, 1, &rows));
  PetscCall(MatCreateSubMatrix(aij, rows, NULL, MAT_INITIAL_MATRIX, &edges->gradient));
  PetscCall(MatDestroy(&aij));
  PetscCall(MoveConstants(given, rows, edges));
  PetscCall(ISDestroy(&rows));
  if (!given->constants[0]) PetscCall(DifferentiateCoordinates(hints, edges));
  if (count == layout->N[f]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetAsAIJ(SystemIsGeneral(system) ? system->general.block[ADJOINT][STATE] : system->K, "K", &aij));
  PetscCall(FindParts(aij, edges));
  PetscCall(MatDestroy(&aij));
  PetscFunctionReturn(PETSC_SUCCESS);
}
