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
static PetscErrorCode CountGivenFields(Mat A, Mat K, PetscInt *fields)
{
  PetscInt N, total;

  PetscFunctionBegin;
  PetscCall(MatGetSize(K, &N, NULL));
  PetscCall(MatGetSize(A, &total, NULL));
  PetscCheck(N > 0 && total % N == 0 && total / N <= MOST_FIELDS, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_SIZ,
             "The operator has %" PetscInt_FMT " rows and the K given has %" PetscInt_FMT
             ": it must have 1, 2 or 3 times as many",
             total, N);
  *fields = total / N;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckShare(Mat A, PetscInt fields, PetscInt n)
{
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  CheckAll(PetscObjectComm((PetscObject)A), rows == fields * n, PETSC_ERR_ARG_SIZ,
           "A rank has %" PetscInt_FMT " rows of the operator and %" PetscInt_FMT
           " of K: give each rank the same share of both",
           rows, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix to recognize, which for a Schur complement is the system that it comes from, and its possible splits. */
typedef struct {
  Mat      whole; /* NULL if it is the operator itself */
  PetscInt count;
  Split    splits[MOST_GUESSES];
} Candidates;

/* Where nothing else tells the fields, they follow one another on each rank. */
static PetscErrorCode SplitLikeGivenBlocks(Mat A, const SystemHints *hints, System *system, Candidates *c)
{
  PetscInt fields, n;

  PetscFunctionBegin;
  PetscCall(CountGivenFields(A, hints->K, &fields));
  if (fields > 1) PetscCall(SplitsFind(A, &hints->split, &c->count, c->splits));
  if (c->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(hints->K, &n, NULL));
  PetscCall(CheckShare(A, fields, n));
  system->on_trust = (PetscBool)(fields == 1);
  if (fields == 1) PetscCall(GivenBlocksJoinForSchur(hints, A, &c->whole, &system->schur_sign));
  PetscCall(SplitCreateLocalRuns(c->whole ? c->whole : A, PetscMax(fields, 2), (PetscInt[]){n, n, n},
                                 &c->splits[c->count++]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindCandidates(Mat A, const SystemHints *hints, System *system, Candidates *c)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)A);
  PetscBool      schur;
  DM             dm;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)A, MATSCHURCOMPLEMENT, &schur));
  if (hints->K) PetscCall(SplitLikeGivenBlocks(A, hints, system, c));
  else if (schur) {
    PetscCall(JoinSchurBlocks(A, &c->whole, &dm));
    PetscCall(SplitsFindForSchur(c->whole, dm, &c->count, c->splits));
  } else PetscCall(SplitsFind(A, &hints->split, &c->count, c->splits));
  PetscCheck(c->count || !schur, comm, PETSC_ERR_ARG_WRONG,
             "The Schur complement's first block is smaller than its second: put the state and the control in the "
             "first split, and the adjoint in the second");
  PetscCheck(c->count, comm, PETSC_ERR_ARG_WRONGSTATE,
             "schurc cannot tell the matrix's 2 or 3 fields. Use a MATNEST, a DM with fields, PCFieldSplitSetIS(), a "
             "block size of 2 or 3, or -pc_schurc_field_sizes");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrySplit(Mat A, const Split *split, const SystemHints *hints, System *system)
{
  PetscFunctionBegin;
  PetscCall(SystemDestroy(system));
  system->refusal = (Refusal){0};
  PetscCall(FieldsCreate(A, split, &system->fields));
  PetscCall(hints->K ? SystemFromGivenBlocks(hints, system) : SystemFromSharedNest(hints->roles, system));
  if (!hints->K && !system->K) PetscCall(SystemFromEntries(system->fields.A, hints->split.dm, hints->roles, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If no split fits, the likeliest one stands, with its refusal. */
static PetscErrorCode TrySplits(Mat A, const Candidates *c, const SystemHints *hints, System *system)
{
  Refusal first = {0};

  PetscFunctionBegin;
  for (PetscInt s = 0; s < c->count; ++s) {
    PetscCall(TrySplit(A, &c->splits[s], hints, system));
    if (system->K || c->count == 1) PetscFunctionReturn(PETSC_SUCCESS);
    if (!s) first = system->refusal;
  }
  PetscCall(SystemDestroy(system));
  PetscCall(FieldsCreate(A, &c->splits[0], &system->fields));
  system->refusal = first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemCreate(Mat A, const SystemHints *hints, System *system)
{
  Candidates c = {0};

  PetscFunctionBegin;
  system->schur_sign = 1.0;
  system->on_trust   = PETSC_FALSE;
  PetscCall(CheckOperator(A));
  PetscCall(FindCandidates(A, hints, system, &c));
  PetscCall(TrySplits(c.whole ? c.whole : A, &c, hints, system));
  for (PetscInt s = 0; s < c.count; ++s) PetscCall(SplitDestroy(&c.splits[s]));
  system->schur_field = c.whole ? system->fields.count - 1 : -1;
  PetscCall(MatDestroy(&c.whole));
  if (system->schur_field >= 0)
    PetscCall(FieldsCreateEmbedding(&system->fields, system->schur_field, &system->embedding));
  if (!system->K || !(hints->phi > 0.0)) PetscFunctionReturn(PETSC_SUCCESS);
  if (PetscAbsReal(hints->phi - system->phi) > EXACT_MISMATCH * system->phi)
    system->approximation = "the phi given is not the matrix's";
  system->phi = hints->phi;
  PetscFunctionReturn(PETSC_SUCCESS);
}
