#include "pc_schurcomplex/kkt/blocks/boundary.h"
#include "mat/any_vector.h"
#include "mat/probe.h"
#include "sys/error.h"
#include "sys/memory.h"

#define NEGLIGIBLE 1e-12 /* of a determinant's terms: what rounding leaves of a singular block, with room */

PetscErrorCode BoundaryAppend(Boundary *boundary, const FixedNode *node)
{
  PetscFunctionBegin;
  PetscCall(GrowArray(boundary->count + 1, &boundary->capacity, &boundary->nodes));
  boundary->nodes[boundary->count++] = *node;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* By cofactors, which, unlike elimination, do not care how rows and columns are scaled. */
static PetscBool Invert(FixedNode *node)
{
  PetscReal A[ROLES][ROLES], determinant = 0.0, terms = 0.0;

  for (PetscInt a = 0; a < ROLES; ++a)
    for (PetscInt b = 0; b < ROLES; ++b)
      A[a][b] = a < node->size && b < node->size ? node->block[a][b] : (PetscReal)(a == b);
  for (PetscInt a = 0; a < ROLES; ++a)
    for (PetscInt b = 0; b < ROLES; ++b)
      node->inverse[b][a] = A[(a + 1) % 3][(b + 1) % 3] * A[(a + 2) % 3][(b + 2) % 3] -
                            A[(a + 1) % 3][(b + 2) % 3] * A[(a + 2) % 3][(b + 1) % 3];
  for (PetscInt b = 0; b < ROLES; ++b) {
    determinant += A[0][b] * node->inverse[b][0];
    terms += PetscAbsReal(A[0][b] * node->inverse[b][0]);
  }
  if (!(PetscAbsReal(determinant) > NEGLIGIBLE * terms)) return PETSC_FALSE;
  for (PetscInt a = 0; a < ROLES; ++a)
    for (PetscInt b = 0; b < ROLES; ++b) node->inverse[a][b] /= determinant;
  return PETSC_TRUE;
}

PetscErrorCode BoundaryFinish(const Layout *layout, Boundary *boundary)
{
  PetscFunctionBegin;
  boundary->regular = PETSC_TRUE;
  PetscCallMPI(MPI_Allreduce(&boundary->count, &boundary->total, 1, MPIU_INT, MPI_SUM, layout->comm));
  if (boundary->total)
    PetscCall(PetscCalloc2(layout->rows + 1, &boundary->fixed_row, layout->rows + 1, &boundary->fixed_column));
  for (PetscInt k = 0; boundary->total && k < boundary->count; ++k) {
    FixedNode *node = &boundary->nodes[k];

    for (PetscInt a = 0; a < node->size; ++a)
      boundary->fixed_row[node->row[a]] = boundary->fixed_column[node->column[a]] = 1;
    if (!Invert(node)) boundary->regular = PETSC_FALSE;
  }
  PetscCall(AnyOf(layout->comm, &boundary->reaches_out));
  PetscCall(AnyOf(layout->comm, &boundary->trailing));
  PetscCall(AnyOf(layout->comm, &boundary->control_differs));
  PetscCall(AllOf(layout->comm, &boundary->regular));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundaryDestroy(Boundary *boundary)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(boundary->nodes));
  PetscCall(PetscFree2(boundary->fixed_row, boundary->fixed_column));
  *boundary = (Boundary){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundaryProbeIsolation(const Layout *layout, Boundary *boundary)
{
  const PetscScalar *product;
  PetscScalar       *probe;
  Vec                x, y;

  PetscFunctionBegin;
  boundary->isolated = (PetscBool)!boundary->trailing;
  if (!boundary->total || boundary->trailing) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LayoutCreateWholeVec(layout, &x));
  PetscCall(LayoutCreateWholeVec(layout, &y));
  PetscCall(VecGetArray(x, &probe));
  for (PetscInt i = 0; i < layout->rows; ++i)
    if (boundary->fixed_column[i]) probe[i] = ProbeValue(i, 0);
  PetscCall(VecRestoreArray(x, &probe));
  PetscCall(MatMultAnyVec(layout->A, PETSC_FALSE, x, y));
  PetscCall(VecGetArrayRead(y, &product));
  for (PetscInt i = 0; i < layout->rows; ++i)
    if (!boundary->fixed_row[i] && product[i] != 0.0) boundary->isolated = PETSC_FALSE;
  PetscCall(VecRestoreArrayRead(y, &product));
  PetscCall(AllOf(layout->comm, &boundary->isolated));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundaryRelax(const Boundary *boundary, PetscBool transpose, InsertMode mode, Vec r, Vec x)
{
  const PetscScalar *in;
  PetscScalar       *out;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(r, &in));
  PetscCall(VecGetArray(x, &out));
  for (const FixedNode *node = boundary->nodes; node < boundary->nodes + boundary->count; ++node)
    for (PetscInt k = 0; k < node->size; ++k) {
      PetscScalar sum = mode == ADD_VALUES ? out[NodeUnknown(node, transpose, k)] : 0.0;

      for (PetscInt e = 0; e < node->size; ++e)
        sum += (transpose ? node->inverse[e][k] : node->inverse[k][e]) * in[NodeEquation(node, transpose, e)];
      out[NodeUnknown(node, transpose, k)] = sum;
    }
  PetscCall(VecRestoreArray(x, &out));
  PetscCall(VecRestoreArrayRead(r, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundaryLoadsFreeRows(const Boundary *boundary, PetscBool transpose, Vec x, PetscBool *loads)
{
  const PetscScalar *values;

  PetscFunctionBegin;
  *loads = PETSC_FALSE;
  if (!boundary->total || boundary->isolated) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(x, &values));
  for (const FixedNode *node = boundary->nodes; node < boundary->nodes + boundary->count; ++node)
    for (PetscInt k = 0; k < node->size; ++k)
      if (values[NodeUnknown(node, transpose, k)] != 0.0) *loads = PETSC_TRUE;
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(AnyOf(PetscObjectComm((PetscObject)x), loads));
  PetscFunctionReturn(PETSC_SUCCESS);
}
