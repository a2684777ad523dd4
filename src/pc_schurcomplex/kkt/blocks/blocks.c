/* The life of the table of blocks. */
#include "pc_schurcomplex/kkt/blocks/blocks.h"
#include "sys/memory.h"

PetscErrorCode BlocksOpen(const Layout *layout, Mat A, DM dm, Blocks *blocks)
{
  PetscInt most = 0;

  PetscFunctionBegin;
  blocks->layout = layout;
  blocks->dm     = dm;
  for (int k = 0; k < ROLES * ROLES; ++k) {
    BlockAt(blocks, k)->row    = k / ROLES;
    BlockAt(blocks, k)->column = k % ROLES;
  }
  PetscCall(ReaderCreate(layout, A, &blocks->reader));
  PetscCall(ChunkCreate(&blocks->reader, &blocks->chunk));
  for (PetscInt f = 0; f < layout->count; ++f) {
    PetscCall(LargeMalloc(layout->n[f] + CHUNK, &blocks->kind[f]));
    most = PetscMax(most, layout->n[f]);
  }
  PetscCall(LargeMalloc(most + CHUNK, &blocks->broken));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy that the present values did not need is not kept. */
PetscErrorCode BlocksClose(Blocks *blocks)
{
  PetscFunctionBegin;
  for (int k = 0; k < ROLES * ROLES; ++k)
    if (BlockAt(blocks, k)->copy_unit == 0.0) PetscCall(MatDestroy(&BlockAt(blocks, k)->copy.matrix));
  for (PetscInt f = 0; f < ROLES; ++f) {
    PetscCall(PetscFree(blocks->kind[f]));
    PetscCall(PetscFree(blocks->fixed_column[f]));
  }
  PetscCall(PetscFree(blocks->broken));
  PetscCall(ChunkDestroy(&blocks->chunk));
  PetscCall(ReaderDestroy(&blocks->reader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlocksDestroy(Blocks *blocks)
{
  PetscFunctionBegin;
  for (int k = 0; k < ROLES * ROLES; ++k) {
    PetscCall(MatDestroy(&BlockAt(blocks, k)->matrix));
    PetscCall(MatDestroy(&BlockAt(blocks, k)->copy.matrix));
  }
  PetscCall(PetscMemzero(blocks, sizeof(*blocks)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void BlocksCount(const Blocks *blocks, int *present, int *originals)
{
  *present = *originals = 0;
  for (int k = 0; k < ROLES * ROLES; ++k) {
    const Block *block = &blocks->block[k / ROLES][k % ROLES];

    *present += block->original != NULL;
    *originals += block->original == block;
  }
}

PetscBool BlocksHaveCopy(const Blocks *blocks, Mat matrix)
{
  for (int k = 0; k < ROLES * ROLES; ++k)
    if (blocks->block[k / ROLES][k % ROLES].copy.matrix == matrix) return PETSC_TRUE;
  return PETSC_FALSE;
}
