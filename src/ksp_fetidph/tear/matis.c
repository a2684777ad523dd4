/* One subdomain for each rank, from the local matrices of MATIS. */
#include "ksp_fetidph/tear/sources.h"
#include "mat/as_aij.h"
#include "mat/rows.h"
#include "sys/error.h"

static PetscErrorCode SameMapping(ISLocalToGlobalMapping a, ISLocalToGlobalMapping b, PetscBool *same)
{
  const PetscInt *first, *second;
  PetscInt        m, n;

  PetscFunctionBegin;
  PetscCall(ISLocalToGlobalMappingGetSize(a, &m));
  PetscCall(ISLocalToGlobalMappingGetSize(b, &n));
  *same = (PetscBool)(m == n);
  if (!*same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ISLocalToGlobalMappingGetIndices(a, &first));
  PetscCall(ISLocalToGlobalMappingGetIndices(b, &second));
  PetscCall(PetscArraycmp(first, second, n, same));
  PetscCall(ISLocalToGlobalMappingRestoreIndices(a, &first));
  PetscCall(ISLocalToGlobalMappingRestoreIndices(b, &second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gets the global index of each row of A's local matrix, or NULL unless A is a MATIS. Clears `*usable` if A's columns
   are numbered differently from its rows. */
static PetscErrorCode GetMapping(Mat A, ISLocalToGlobalMapping *mapping, PetscBool *usable)
{
  ISLocalToGlobalMapping columns;
  PetscBool              is_matis;

  PetscFunctionBegin;
  *mapping = NULL;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATIS, &is_matis));
  if (is_matis) PetscCall(MatISGetLocalToGlobalMapping(A, mapping, &columns));
  if (*mapping && *usable) PetscCall(SameMapping(*mapping, columns, usable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts the subdomains, and gives each local row its number in the halo. */
static PetscErrorCode NumberRows(const Shifted *shifted, ISLocalToGlobalMapping mapping, PetscInt n, PetscInt dofs[],
                                 Subdomains *subdomains)
{
  const PetscInt *global;
  PetscInt        first, end, ghost_count = 0, *ghosts;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(shifted->K, &first, &end));
  PetscCall(PetscMalloc1(n, &ghosts));
  PetscCall(ISLocalToGlobalMappingGetIndices(mapping, &global));
  for (PetscInt i = 0; i < n; ++i) {
    dofs[i] = global[i] < 0 ? -1 : global[i] - first;
    if (global[i] < 0 || (global[i] >= first && global[i] < end)) continue;
    dofs[i]               = end - first + ghost_count;
    ghosts[ghost_count++] = global[i];
  }
  PetscCall(ISLocalToGlobalMappingRestoreIndices(mapping, &global));
  PetscCall(SubdomainsBegin(shifted, ghost_count, ghosts, subdomains));
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetLocalAIJ(Mat A, Mat *aij)
{
  Mat local;

  PetscFunctionBegin;
  PetscCall(MatISGetLocalMat(A, &local));
  PetscCall(MatGetAsAIJ(local, "The local matrix of a MATIS", aij));
  PetscCall(MatISRestoreLocalMat(A, &local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the local rows that are active and not empty. A mapping often covers more than the rank's elements do, as with
   a DMDA's ghost points, and the extra rows are empty. */
static PetscErrorCode KeepUsedRows(Mat K, const char active[], PetscInt dofs[], PetscInt rows[], PetscInt *size)
{
  Rows local;

  PetscFunctionBegin;
  PetscCall(RowsGet(K, &local));
  *size = 0;
  for (PetscInt i = 0; i < local.count; ++i) {
    PetscBool used = PETSC_FALSE;

    for (PetscInt k = local.block[0].start[i]; k < local.block[0].start[i + 1] && !used; ++k)
      used = (PetscBool)(local.block[0].value[k] != 0.0);
    if (!used || dofs[i] < 0 || !active[dofs[i]]) continue;
    dofs[*size]     = dofs[i];
    rows[(*size)++] = i;
  }
  PetscCall(RowsRestore(&local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TearMATIS(const Shifted *shifted, PETSC_UNUSED const Physics *physics,
                         PETSC_UNUSED const FetiSettings *settings, PETSC_UNUSED Partition *partition,
                         Subdomains *subdomains)
{
  ISLocalToGlobalMapping mappings[2] = {NULL, NULL};
  LocalMatrix           *matrix;
  Subdomain              subdomain;
  Mat                    local[2] = {NULL, NULL};
  PetscBool              usable   = PETSC_TRUE;
  PetscInt               n, *rows, *scratch;

  PetscFunctionBegin;
  for (int m = 0; m < 2 && shifted->source[m]; ++m) {
    PetscCall(GetMapping(shifted->source[m], &mappings[m], &usable));
    if (!mappings[m]) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (mappings[1] && usable) PetscCall(SameMapping(mappings[0], mappings[1], &usable));
  PetscCall(AllOf(PetscObjectComm((PetscObject)shifted->K), &usable));
  if (!usable) PetscFunctionReturn(PETSC_SUCCESS);
  for (int m = 0; m < 2 && mappings[m]; ++m) PetscCall(GetLocalAIJ(shifted->source[m], &local[m]));
  PetscCall(ISLocalToGlobalMappingGetSize(mappings[0], &n));
  PetscCall(ArenaAllocate(&subdomains->arena, n, &subdomain.dofs));
  PetscCall(PetscMalloc2(n, &rows, n, &scratch));
  PetscCall(NumberRows(shifted, mappings[0], n, subdomain.dofs, subdomains));
  PetscCall(KeepUsedRows(local[0], subdomains->active, subdomain.dofs, rows, &subdomain.size));
  for (PetscInt i = 0; i < n; ++i) scratch[i] = -1;
  PetscCall(LocalMatrixExtract(local, subdomain.size, rows, scratch, &subdomains->arena, &matrix));
  subdomain.matrix  = matrix;
  subdomains->count = subdomain.size ? 1 : 0;
  PetscCall(ArenaCopy(&subdomains->arena, 1, &subdomain, &subdomains->list));
  PetscCall(SubdomainsNumber(subdomains));
  subdomains->origin = "MATIS";
  PetscCall(PetscFree2(rows, scratch));
  for (int m = 0; m < 2; ++m) PetscCall(MatDestroy(&local[m]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
