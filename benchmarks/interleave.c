/* One AIJ matrix from a square array of blocks, with the fields interleaved node by node. */
#include "benchmark.h"

enum {
  CHUNK = 256 /* the entries of a row that go into one MatSetValues() */
};

/* Adds the block's entries to the counts of each row, for this rank's columns and for the others. */
static PetscErrorCode CountBlock(const Interleaving *layout, const Block *block, PetscInt own[], PetscInt other[])
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(block->matrix, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt  row = InterleavedIndex(layout, block->row, i - first);
    const PetscInt *columns;
    PetscInt        count;

    PetscCall(MatGetRow(block->matrix, i, &count, &columns, NULL));
    for (PetscInt k = 0; k < count; k++) (columns[k] >= first && columns[k] < end ? own : other)[row]++;
    PetscCall(MatRestoreRow(block->matrix, i, &count, &columns, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InsertRow(const Interleaving *layout, const Block *block, PetscInt i, Mat A)
{
  const PetscInt     row = InterleavedIndex(layout, block->row, i);
  const PetscInt    *columns;
  const PetscScalar *values;
  PetscInt           count, moved[CHUNK];
  PetscScalar        scaled[CHUNK];

  PetscFunctionBeginUser;
  PetscCall(MatGetRow(block->matrix, i, &count, &columns, &values));
  for (PetscInt start = 0; start < count; start += CHUNK) {
    const PetscInt length = PetscMin(CHUNK, count - start);

    for (PetscInt k = 0; k < length; k++) {
      moved[k]  = InterleavedIndex(layout, block->column, columns[start + k]);
      scaled[k] = block->scale * values[start + k];
    }
    PetscCall(MatSetValues(A, 1, &row, length, moved, scaled, INSERT_VALUES));
  }
  PetscCall(MatRestoreRow(block->matrix, i, &count, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InterleavedInsert(const Interleaving *layout, int count, const Block blocks[], Mat A)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(blocks[0].matrix, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    for (int k = 0; k < count; k++) PetscCall(InsertRow(layout, &blocks[k], i, A));
  }
  PetscCall(FinishAssembly(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InterleavedCreate(const Interleaving *layout, PetscBool block_size, int count, const Block blocks[],
                                 Mat *A)
{
  PetscInt n, *own, *other;

  PetscFunctionBeginUser;
  PetscCall(MatGetLocalSize(blocks[0].matrix, &n, NULL));
  n *= layout->fields;
  PetscCall(PetscCalloc2(n, &own, n, &other));
  for (int k = 0; k < count; k++) PetscCall(CountBlock(layout, &blocks[k], own, other));
  PetscCall(MatCreate(PETSC_COMM_WORLD, A));
  PetscCall(MatSetSizes(*A, n, n, PETSC_DETERMINE, PETSC_DETERMINE));
  if (block_size) PetscCall(MatSetBlockSize(*A, layout->fields * layout->components));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocation(*A, 0, own));
  PetscCall(MatMPIAIJSetPreallocation(*A, 0, own, 0, other));
  PetscCall(PetscFree2(own, other));
  PetscCall(InterleavedInsert(layout, count, blocks, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
