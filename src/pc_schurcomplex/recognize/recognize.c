/* Finds the operator's fields, and tries each way of splitting it. */
#include "pc_schurcomplex/recognize/recognize.h"
#include "support/probe.h"

static PetscErrorCode CheckOperator(Mat A)
{
  PetscInt  m, n, M, N;
  PetscBool nest, assembled;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &M, &N));
  PetscCall(MatGetLocalSize(A, &m, &n));
  CheckAll(PetscObjectComm((PetscObject)A), M == N && m == n && M > 0, PETSC_ERR_ARG_SIZ,
           "The matrix is %" PetscInt_FMT " x %" PetscInt_FMT ", with %" PetscInt_FMT " x %" PetscInt_FMT
           " on a rank: a KKT matrix is square, and has its rows and columns on the same ranks",
           M, N, m, n);
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATNEST, &nest));
  PetscCall(MatAssembled(A, &assembled));
  CheckAll(PetscObjectComm((PetscObject)A), assembled || nest, PETSC_ERR_ARG_WRONGSTATE,
           "The matrix is not assembled: call MatAssemblyBegin() and MatAssemblyEnd() on it");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix that a Schur complement comes from, and the DM of its first block. */
static PetscErrorCode JoinSchurBlocks(Mat S, Mat *whole, DM *dm)
{
  Mat blocks[4];
  KSP ksp;
  PC  pc;

  PetscFunctionBegin;
  PetscCall(MatSchurComplementGetSubMatrices(S, &blocks[0], NULL, &blocks[1], &blocks[2], &blocks[3]));
  PetscCall(MatCreateNest(PetscObjectComm((PetscObject)S), 2, NULL, 2, NULL, blocks, whole));
  PetscCall(MatSchurComplementGetKSP(S, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCGetDM(pc, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With K given, the operator's size tells how many fields it has. */
static PetscErrorCode SplitsForGivenBlocks(Mat A, const SystemHints *hints, PetscInt *count, Split splits[])
{
  PetscInt n, N, rows, total;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(hints->K, &n, NULL));
  PetscCall(MatGetSize(hints->K, &N, NULL));
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(MatGetSize(A, &total, NULL));
  PetscCheck(N > 0 && total % N == 0 && total / N <= MOST_FIELDS, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_SIZ,
             "The operator has %" PetscInt_FMT " rows and the K given has %" PetscInt_FMT
             ": it must have 1, 2 or 3 times as many",
             total, N);
  *count = 0;
  if (total > N) PetscCall(SplitsFind(A, &hints->split, count, splits));
  if (*count) PetscFunctionReturn(PETSC_SUCCESS);
  CheckAll(PetscObjectComm((PetscObject)A), rows == total / N * n, PETSC_ERR_ARG_SIZ,
           "A rank has %" PetscInt_FMT " rows of the operator and %" PetscInt_FMT
           " of K: give each rank the same share of both",
           rows, n);
  PetscCall(SplitCreateLocalRuns(A, total / N, (PetscInt[]){n, n, n}, &splits[(*count)++]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the first refusal, which is that of the likeliest split. */
static PetscErrorCode TrySplit(Mat A, const Split *split, const SystemHints *hints, System *system, char refusal[])
{
  PetscFunctionBegin;
  PetscCall(SystemDestroy(system));
  system->refusal[0] = '\0';
  PetscCall(FieldsCreate(A, split, &system->fields));
  if (hints->K) PetscCall(SystemFromGivenBlocks(hints, system));
  else PetscCall(SystemFromSharedBlocks(hints, system));
  if (!system->K && !system->refusal[0]) PetscCall(SystemFromEntries(hints, system));
  if (!refusal[0]) PetscCall(PetscStrncpy(refusal, system->refusal, SCHURC_MESSAGE_LENGTH));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemCreate(Mat A, const SystemHints *hints, System *system)
{
  const MPI_Comm comm                           = PetscObjectComm((PetscObject)A);
  char           refusal[SCHURC_MESSAGE_LENGTH] = "";
  Split          splits[MOST_GUESSES];
  PetscInt       count;
  PetscBool      schur;
  Mat            whole = NULL;
  DM             dm;

  PetscFunctionBegin;
  PetscCall(CheckOperator(A));
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSCHURCOMPLEMENT, &schur));
  if (hints->K) PetscCall(SplitsForGivenBlocks(A, hints, &count, splits));
  else if (schur) {
    PetscCall(JoinSchurBlocks(A, &whole, &dm));
    PetscCall(SplitsFindForSchur(whole, dm, &count, splits));
  } else PetscCall(SplitsFind(A, &hints->split, &count, splits));
  PetscCheck(count || !schur, comm, PETSC_ERR_ARG_WRONG,
             "The Schur complement's first block is smaller than its second: put the state and the control in the "
             "first split, and the adjoint in the second");
  PetscCheck(count, comm, PETSC_ERR_ARG_WRONGSTATE,
             "schurc cannot tell the matrix's 2 or 3 fields. Use a MATNEST, a DM with fields, PCFieldSplitSetIS(), a "
             "block size of 2 or 3, or -pc_schurc_field_sizes");
  for (PetscInt s = 0; s < count && (!s || system->refusal[0]); ++s)
    PetscCall(TrySplit(whole ? whole : A, &splits[s], hints, system, refusal));
  for (PetscInt s = 0; s < count; ++s) PetscCall(SplitDestroy(&splits[s]));
  system->schur_field = whole || system->fields.count == 1 ? system->fields.count - 1 : -1;
  PetscCall(MatDestroy(&whole));
  PetscCheck(!system->refusal[0], comm, PETSC_ERR_ARG_WRONG, "%s", refusal);
  if (system->schur_field >= 0)
    PetscCall(FieldsCreateEmbedding(&system->fields, system->schur_field, &system->embedding));
  if (hints->phi > 0.0 && PetscAbsReal(hints->phi - system->phi) > EXACT_MISMATCH * system->phi)
    system->approximation = "the phi given is not the matrix's";
  if (hints->phi > 0.0) system->phi = hints->phi;
  PetscFunctionReturn(PETSC_SUCCESS);
}
