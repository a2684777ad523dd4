/* A test mesh's K and V as PETSc matrices. */
#include "mesh.h"

typedef struct {
  const Mesh *mesh;
  MPI_Comm    comm;
  PetscInt   *number;            /* of each unknown among the free ones, or -1 */
  PetscInt    total, first, end; /* free unknowns, and this rank's */
  PetscInt    first_element, end_element;
  PetscInt    block_size;
} Layout;

static PetscErrorCode LayoutCreate(MPI_Comm comm, const Mesh *mesh, int working, Layout *layout)
{
  PetscMPIInt rank, ranks;
  PetscInt    blocks;

  PetscFunctionBegin;
  *layout =
      (Layout){.mesh = mesh, .comm = comm, .block_size = mesh->fixing == FIX_BY_ROLLERS ? 1 : MeshComponents(mesh)};
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (working) ranks = PetscMin(ranks, working);
  PetscCall(PetscMalloc1(MeshUnknowns(mesh), &layout->number));
  for (PetscInt i = 0; i < MeshUnknowns(mesh); ++i) layout->number[i] = MeshIsFixed(mesh, i) ? -1 : layout->total++;
  blocks                = layout->total / layout->block_size;
  layout->first         = blocks * PetscMin(rank, ranks) / ranks * layout->block_size;
  layout->end           = blocks * PetscMin(rank + 1, ranks) / ranks * layout->block_size;
  layout->first_element = MeshElements(mesh) * PetscMin(rank, ranks) / ranks;
  layout->end_element   = MeshElements(mesh) * PetscMin(rank + 1, ranks) / ranks;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MATIS gets all unknowns as local ones, of which most stay empty. */
static PetscErrorCode CreateMatrix(const Layout *layout, MatType type, Mat *A)
{
  const PetscInt n   = layout->end - layout->first,
                 row = (MeshDimension(layout->mesh) == 2 ? 19 : 65) * MeshComponents(layout->mesh);
  ISLocalToGlobalMapping mapping;
  PetscInt              *identity;

  PetscFunctionBegin;
  PetscCall(MatCreate(layout->comm, A));
  PetscCall(MatSetSizes(*A, n, n, layout->total, layout->total));
  PetscCall(MatSetType(*A, type));
  PetscCall(PetscMalloc1(layout->total, &identity));
  for (PetscInt i = 0; i < layout->total; ++i) identity[i] = i;
  PetscCall(MatSetBlockSize(*A, layout->block_size));
  PetscCall(ISLocalToGlobalMappingCreate(layout->comm, layout->block_size, layout->total / layout->block_size, identity,
                                         PETSC_OWN_POINTER, &mapping));
  PetscCall(MatSetLocalToGlobalMapping(*A, mapping, mapping));
  PetscCall(ISLocalToGlobalMappingDestroy(&mapping));
  PetscCall(MatSeqAIJSetPreallocation(*A, PetscMin(row, n), NULL));
  PetscCall(MatMPIAIJSetPreallocation(*A, PetscMin(row, n), NULL, PetscMin(row, layout->total - n), NULL));
  PetscCall(MatISSetPreallocation(*A, row, NULL, row, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetFreeElement(const void *context, PetscInt e, Element *element)
{
  const Layout *layout = context;

  PetscFunctionBegin;
  PetscCall(MeshGetElement(layout->mesh, e, element));
  for (PetscInt a = 0; a < element->size; ++a) element->dofs[a] = layout->number[element->dofs[a]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Mode m is a translation, or a rotation in the plane of two axes. */
static PetscErrorCode FillMode(const Layout *layout, PetscInt m, Vec mode)
{
  const PetscInt dimension = MeshDimension(layout->mesh), from = m - dimension, to = (from + 1) % dimension;
  PetscScalar   *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(mode, &values));
  for (PetscInt i = 0; i < MeshUnknowns(layout->mesh); ++i) {
    const PetscInt row = layout->number[i], c = i % dimension;
    PetscReal      x[3];

    if (row < layout->first || row >= layout->end) continue;
    MeshLocate(layout->mesh, i / dimension, x);
    values[row - layout->first] = m < dimension ? (PetscReal)(c == m) : c == from ? -x[to] : c == to ? x[from] : 0.0;
  }
  PetscCall(VecRestoreArray(mode, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AttachRigidBodyModes(const Layout *layout, Mat K)
{
  const PetscInt count = MeshDimension(layout->mesh) == 2 ? 3 : 6;
  MatNullSpace   space;
  Vec            modes[6];

  PetscFunctionBegin;
  for (PetscInt m = 0; m < count; ++m) {
    PetscCall(MatCreateVecs(K, &modes[m], NULL));
    PetscCall(FillMode(layout, m, modes[m]));
    for (PetscInt k = 0; k < m; ++k) {
      PetscScalar product;

      PetscCall(VecDot(modes[m], modes[k], &product));
      PetscCall(VecAXPY(modes[m], -product, modes[k]));
    }
    PetscCall(VecNormalize(modes[m], NULL));
  }
  PetscCall(MatNullSpaceCreate(layout->comm, PETSC_FALSE, count, modes, &space));
  PetscCall(MatSetNearNullSpace(K, space));
  PetscCall(MatNullSpaceDestroy(&space));
  for (PetscInt m = 0; m < count; ++m) PetscCall(VecDestroy(&modes[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshAssemble(MPI_Comm comm, const Mesh *mesh, MatType type, int working, Mat *K, Mat *V)
{
  Layout layout;

  PetscFunctionBegin;
  PetscCall(LayoutCreate(comm, mesh, working, &layout));
  PetscCall(CreateMatrix(&layout, type, K));
  PetscCall(CreateMatrix(&layout, type, V));
  PetscCall(AssembleElements(GetFreeElement, &layout, layout.first_element, layout.end_element, *K, *V));
  if (mesh->elastic) PetscCall(AttachRigidBodyModes(&layout, *K));
  PetscCall(PetscFree(layout.number));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeshCreateKKT(MPI_Comm comm, const Mesh *mesh, MatType type, PetscReal phi, Mat *A)
{
  Mat K, V;

  PetscFunctionBegin;
  PetscCall(MeshAssemble(comm, mesh, type, 0, &K, &V));
  PetscCall(SchurcCreateKKT(K, V, phi, A));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&V));
  PetscFunctionReturn(PETSC_SUCCESS);
}
