/* Finds the operator's fields, and tries each way of splitting it. */
#include "pc_schurcomplex/recognize/recognize.h"
#include "mat/as_aij.h"
#include "mat/probe.h"
#include "mat/rows.h"
#include "pc_schurcomplex/recognize/time.h"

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
  if (hints->steps) PetscCall(TimeGuessSplits(A, hints->steps, &c->count, c->splits));
  PetscCheck(c->count || !schur, comm, PETSC_ERR_ARG_WRONG,
             "The Schur complement's first block is smaller than its second: put the state and the control in the "
             "first split, and the adjoint in the second");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TrySplit(Mat A, const Split *split, const SystemHints *hints, System *system)
{
  PetscFunctionBegin;
  PetscCall(SystemDestroy(system));
  system->refusal      = (Refusal){0};
  system->time.is_near = PETSC_FALSE;
  PetscCall(FieldsCreate(A, split, &system->fields));
  PetscCall(hints->K ? SystemFromGivenBlocks(hints, system) : SystemFromSharedNest(hints->roles, system));
  if (!hints->K && !system->K) PetscCall(SystemFromTimeNest(hints, system));
  if (hints->steps && !system->K) PetscCall(SystemFromTimeEntries(hints, (PetscBool)!system->may_be_general, system));
  if (!hints->K && !system->K && !system->refusal.invalid && (!split->for_time || system->time.is_near))
    PetscCall(SystemFromEntries(system->fields.A, hints->split.dm, hints->roles, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The general form fits some wrong splits too, but hardly with K and its exact transpose. */
static PetscBool IsConvincing(const System *system)
{
  if (SystemIsInTime(system)) return (PetscBool)!system->other_form;
  return (PetscBool)(system->K && (!SystemIsGeneral(system) || system->general.mirrored[STATE][ADJOINT]));
}

/* The user's roles are numbers of fields that the user gave, so they do not apply to these. */
static PetscErrorCode TryInferredSplit(Mat A, const InferredFields *inferred, const SystemHints *hints, System *system)
{
  SystemHints own = *hints;

  PetscFunctionBegin;
  for (Role a = STATE; a < ROLES; ++a) own.roles[a] = inferred->are_roles ? (PetscInt)a : PETSC_DECIDE;
  PetscCall(TrySplit(A, &inferred->split, &own, system));
  system->refusal.invalid = PETSC_FALSE; /* the split may be at fault, and not the matrix */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fields whose roles were known had their equations in the same order. */
static PetscBool StillFits(const InferredFields *inferred, const System *system)
{
  return (PetscBool)(system->K && (!inferred->are_roles ||
                                   !memcmp(system->roles.row, system->roles.column, sizeof(system->roles.row))));
}

#define CANNOT_TELL "schurc cannot tell the matrix's 2 or 3 fields"

/* Leaves the system with fields that serve only to check a direct solver's answers. */
static PetscErrorCode RefuseWithoutFields(Mat A, const InferredFields *inferred, System *system)
{
  Mat aij;

  PetscFunctionBegin;
  PetscCall(MatGetAsAIJ(A, "The matrix, or a block of it,", &aij));
  PetscCall(MatCheckFinite(aij, "The matrix"));
  PetscCall(MatCheckReal(aij, "The matrix"));
  PetscCall(MatDestroy(&aij));
  PetscCall(SystemDestroy(system));
  PetscCall(FieldsCreate(A, &inferred->split, &system->fields));
  system->refusal = (Refusal){0};
  PetscCall(PetscSNPrintf(system->refusal.cause, sizeof(system->refusal.cause),
                          CANNOT_TELL ": to judge by its entries, %s. If it does have just a state, an adjoint and "
                                      "perhaps a control, give them by a MATNEST, a DM, PCFieldSplitSetIS() or "
                                      "-pc_schurc_field_sizes. Any other system needs -pc_schurc_solver "
                                      "auto with -pc_schurc_fallback",
                          inferred->obstacle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no candidates to return to, the outcome stands whatever it is. */
static PetscErrorCode TryInferring(Mat A, const Candidates *c, const SystemHints *hints, InferredFields *inferred,
                                   System *system, PetscBool *stands)
{
  PetscBool has_entries;

  PetscFunctionBegin;
  *stands = (PetscBool)!c->count;
  PetscCall(MatHasEntries(A, &has_entries));
  PetscCheck(has_entries || c->count, PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_WRONGSTATE,
             CANNOT_TELL ", and it is matrix-free: assemble it, or give K, V and phi with PCSchurcSetOperators()");
  if (!has_entries) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(InferFields(A, inferred));
  if (!inferred->obstacle) {
    PetscCall(TryInferredSplit(A, inferred, hints, system));
    if (!system->K && inferred->are_roles) { /* a Hessian can make the state look like the adjoint */
      inferred->are_roles = PETSC_FALSE;
      PetscCall(TryInferredSplit(A, inferred, hints, system));
    }
    if (system->K) *stands = PETSC_TRUE;
  } else if (*stands) PetscCall(RefuseWithoutFields(A, inferred, system));
  if (!*stands) PetscCall(InferredFieldsDestroy(inferred));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first convincing split stands; else one that is inferred and fits; else the first that fits; else the likeliest,
   with its refusal. `inferred` is NULL where the candidates are all there can be. */
static PetscErrorCode TrySplits(Mat A, const Candidates *c, const SystemHints *hints, InferredFields *inferred,
                                System *system)
{
  PetscInt  fitting = -1;
  PetscBool stands  = PETSC_FALSE;
  Split     likeliest;

  PetscFunctionBegin;
  if (inferred) PetscCall(InferredFieldsAreCurrent(inferred, A, &stands));
  if (stands) PetscCall(TryInferredSplit(A, inferred, hints, system));
  if (stands && StillFits(inferred, system)) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt s = 0; s < c->count; ++s) {
    PetscCall(TrySplit(A, &c->splits[s], hints, system));
    if (IsConvincing(system) || (c->count == 1 && !inferred)) PetscFunctionReturn(PETSC_SUCCESS);
    if (system->K && fitting < 0) fitting = s;
  }
  if (inferred) PetscCall(TryInferring(A, c, hints, inferred, system, &stands));
  if (stands) PetscFunctionReturn(PETSC_SUCCESS);
  likeliest          = c->splits[PetscMax(fitting, 0)];
  likeliest.for_time = PETSC_FALSE;
  PetscCall(TrySplit(A, &likeliest, hints, system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemCreate(Mat A, const SystemHints *hints, InferredFields *inferred, System *system)
{
  Candidates     c = {0};
  PetscBool      may_infer;
  PetscErrorCode error;

  PetscFunctionBegin;
  system->schur_sign = 1.0;
  system->on_trust   = PETSC_FALSE;
  PetscCall(CheckOperator(A));
  if (hints->steps) PetscCall(TimeCheckOperator(A, hints));
  PetscCall(FindCandidates(A, hints, system, &c));
  may_infer = (PetscBool)(!hints->K && !c.whole && (!c.count || c.splits[0].guessed));
  error     = TrySplits(c.whole ? c.whole : A, &c, hints, may_infer ? inferred : NULL, system);
  for (PetscInt s = 0; s < c.count; ++s) PetscCall(SplitDestroy(&c.splits[s]));
  PetscCall(error);
  if (system->time.is_near && !system->K && !system->refusal.invalid) {
    PetscCall(SystemFromTimeEntries(hints, PETSC_TRUE, system));
    if (system->K) system->refusal = (Refusal){0};
  }
  if (hints->steps) PetscCall(TimeCheckFields(&system->fields, hints->steps));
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
