/* A subdomain's matrix, cut out of assembled ones. */
#include "ksp_fetidph/tear/subdomains.h"
#include "mat/rows.h"

PetscErrorCode MatRestrictToHalo(Mat A, const Halo *halo, Mat *local)
{
  PetscInt *global;
  Mat      *list;
  IS        is;

  PetscFunctionBegin;
  if (!halo->sf) {
    Rows rows;

    PetscCall(RowsGet(A, &rows));
    *local = rows.block[0].matrix;
    PetscCall(RowsRestore(&rows));
    PetscCall(PetscObjectReference((PetscObject)*local));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(halo->size, &global));
  for (PetscInt i = 0; i < halo->size; ++i) global[i] = HaloGlobal(halo, i);
  PetscCall(ISCreateGeneral(PETSC_COMM_SELF, halo->size, global, PETSC_OWN_POINTER, &is));
  PetscCall(MatCreateSubMatrices(A, 1, &is, &is, MAT_INITIAL_MATRIX, &list));
  PetscCall(MatDuplicate(list[0], MAT_COPY_VALUES, local));
  PetscCall(MatDestroySubMatrices(1, &list));
  PetscCall(ISDestroy(&is));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds one source row to local row i, and returns that row's new end. entry[j] is where column j last appeared, which
   is in row i unless it is before that row's start. */
static PetscInt AddRow(const RowBlock *source, PetscInt row, const PetscInt local[], PetscInt i, PetscInt end,
                       PetscInt entry[], Pattern *pattern, PetscScalar values[])
{
  for (PetscInt k = source->start[row]; k < source->start[row + 1]; ++k) {
    const PetscInt j = local[source->column[k]];

    if (j < 0 || j > i || source->value[k] == 0.0) continue;
    if (entry[j] < pattern->start[i]) {
      entry[j]               = end;
      pattern->column[end++] = j;
    }
    values[entry[j]] = source->value[k];
  }
  return end;
}

PetscErrorCode LocalMatrixExtract(const Mat matrices[2], PetscInt size, const PetscInt rows[], PetscInt local[],
                                  Arena *arena, LocalMatrix **result)
{
  const int    count = matrices[1] ? 2 : 1;
  LocalMatrix *matrix;
  Pattern      pattern = {.n = size};
  Rows         sources[2];
  PetscScalar *values[2];
  PetscInt    *entry;
  size_t       most = (size_t)size;

  PetscFunctionBegin;
  for (int m = 0; m < count; ++m) {
    PetscCall(RowsGet(matrices[m], &sources[m]));
    for (PetscInt i = 0; i < size; ++i)
      most += (size_t)(sources[m].block[0].start[rows[i] + 1] - sources[m].block[0].start[rows[i]]);
  }
  PetscCall(ArenaAllocate(arena, size + 1, &pattern.start));
  PetscCall(PetscMalloc2(most, &pattern.column, size, &entry));
  PetscCall(PetscCalloc2(most, &values[0], most, &values[1]));
  for (PetscInt i = 0; i < size; ++i) local[rows[i]] = i;
  pattern.start[0] = 0;
  for (PetscInt i = 0; i < size; ++i) {
    PetscInt end = entry[i] = pattern.start[i];

    pattern.column[end++] = i;
    for (int m = 0; m < count; ++m)
      end = AddRow(&sources[m].block[0], rows[i], local, i, end, entry, &pattern, values[m]);
    pattern.start[i + 1] = end;
  }
  for (PetscInt i = 0; i < size; ++i) local[rows[i]] = -1;
  PetscCall(ArenaAllocate(arena, 1, &matrix));
  *matrix = (LocalMatrix){.pattern = pattern};
  PetscCall(ArenaCopy(arena, pattern.start[size], pattern.column, &matrix->pattern.column));
  for (int m = 0; m < count; ++m) {
    PetscCall(ArenaCopy(arena, pattern.start[size], values[m], &matrix->values[m]));
    PetscCall(RowsRestore(&sources[m]));
  }
  PetscCall(PetscFree2(values[0], values[1]));
  PetscCall(PetscFree2(pattern.column, entry));
  *result = matrix;
  PetscFunctionReturn(PETSC_SUCCESS);
}
