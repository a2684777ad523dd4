#include "pc_schurcomplex/kkt/edges.h"
#include "mat/as_aij.h"
#include "pc_schurcomplex/kkt/infer/infer.h"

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

/* K numbers the state as the user does, Dirichlet unknowns included, but may spread it over the ranks in another way.
 */
PetscErrorCode SystemFindEdges(const SystemHints *hints, const System *system, Edges *edges)
{
  const Layout  *layout = &system->layout;
  const PetscInt f      = system->roles.column[STATE];
  const Edges   *given  = &hints->edges;
  PetscInt       count;
  Mat            gradient;
  IS             rows;

  PetscFunctionBegin;
  PetscCall(EdgesDestroy(edges));
  if (!given->gradient || SystemIsInTime(system)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CheckOrder(&layout->split, f));
  PetscCall(MatGetSize(given->gradient, &count, NULL));
  for (int d = 0; d < 3 && given->constants[d] && count == layout->N[f]; ++d)
    PetscCall(VecGetSize(given->constants[d], &count));
  PetscCheck(count == layout->N[f], layout->comm, PETSC_ERR_ARG_SIZ,
             "The discrete gradient, or an edge constant vector, has %" PetscInt_FMT
             " rows and the state has %" PetscInt_FMT " unknowns: give a row for each of those, in their order",
             count, layout->N[f]);
  PetscCall(MatGetAsAIJ(given->gradient, "The discrete gradient", &gradient));
  PetscCall(ISCreateStride(layout->comm, layout->n[f], layout->first[f], 1, &rows));
  PetscCall(MatCreateSubMatrix(gradient, rows, NULL, MAT_INITIAL_MATRIX, &edges->gradient));
  PetscCall(MatDestroy(&gradient));
  PetscCall(MoveConstants(given, rows, edges));
  PetscCall(ISDestroy(&rows));
  if (!given->constants[0]) PetscCall(DifferentiateCoordinates(hints, edges));
  PetscFunctionReturn(PETSC_SUCCESS);
}
