/* Tries each way of splitting the operator into fields, until one has a form. */
#include "pc_schurcomplex/kkt/recognize.h"
#include "pc_schurcomplex/kkt/form/entries.h"
#include "pc_schurcomplex/kkt/given.h"
#include "pc_schurcomplex/kkt/modes.h"
#include "pc_schurcomplex/kkt/time/time.h"
#include "mat/as_aij.h"
#include "mat/fingerprint.h"
#include "mat/probe.h"
#include "mat/real_form.h"

#define CANNOT_TELL "schurc cannot tell the matrix's state and adjoint"

/* One search for a layout. */
typedef struct {
  Mat A; /* to recognize: the operator, or the system whose Schur complement that is; or the real form of either */
  const SystemHints *hints;
  Splits             splits;
  LayoutRecord      *record;
  System            *system;
} Search;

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

/* With K given, the operator's size tells how many fields it has. Where nothing else tells them, they follow one
   another on each rank. One field is a Schur complement. */
static PetscErrorCode SplitLikeGivenBlocks(Search *s, Mat *whole)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)s->A);
  PetscInt       n, N, rows, total;

  PetscFunctionBegin;
  PetscCall(MatGetSize(s->hints->K, &N, NULL));
  PetscCall(MatGetSize(s->A, &total, NULL));
  PetscCheck(N > 0 && total % N == 0 && total / N <= ROLES, comm, PETSC_ERR_ARG_SIZ,
             "The operator has %" PetscInt_FMT " rows and the K given has %" PetscInt_FMT
             ": it must have 1, 2 or 3 times as many",
             total, N);
  if (total > N) PetscCall(SplitsFind(s->A, &s->hints->split, &s->splits));
  if (s->splits.count && s->splits.split[0].count > ROLES) PetscCall(SplitsDestroy(&s->splits));
  if (s->splits.count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(s->hints->K, &n, NULL));
  PetscCall(MatGetLocalSize(s->A, &rows, NULL));
  CheckAll(comm, rows == total / N * n, PETSC_ERR_ARG_SIZ,
           "A rank has %" PetscInt_FMT " rows of the operator and %" PetscInt_FMT
           " of K: give each rank the same share of both",
           rows, n);
  s->system->on_trust = (PetscBool)(total == N);
  if (total == N) PetscCall(GivenBlocksJoinForSchur(s->hints, whole, &s->system->schur_sign));
  PetscCall(SplitsAddRuns(*whole ? *whole : s->A,
                          total > N              ? total / N
                          : s->hints->is_hessian ? 3
                                                 : 2,
                          NULL, &s->splits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `*whole` stays NULL unless the operator is a Schur complement. */
static PetscErrorCode FindSplits(Search *s, Mat *whole)
{
  PetscBool schur;
  DM        dm;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)s->A, MATSCHURCOMPLEMENT, &schur));
  if (s->hints->K) PetscCall(SplitLikeGivenBlocks(s, whole));
  else if (schur) {
    PetscCall(JoinSchurBlocks(s->A, whole, &dm));
    PetscCall(SplitsFindForSchur(*whole, dm, &s->splits));
  } else PetscCall(SplitsFind(s->A, &s->hints->split, &s->splits));
  if (s->hints->steps) PetscCall(TimeGuessSplits(s->A, s->hints->steps, &s->splits));
  PetscCheck(s->splits.count || !schur, PetscObjectComm((PetscObject)s->A), PETSC_ERR_ARG_WRONG,
             "The Schur complement's first block is smaller than its second: put the state and the control in the "
             "first split, and the adjoint in the second");
  if (*whole) s->A = *whole;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Mat GivenMatrix(const Search *s)
{
  return s->system->complex_A ? s->system->complex_A : s->A;
}

/* Splits are found in the user's numbering, and then take both parts of each complex unknown. */
static PetscErrorCode SplitParts(const Search *s, PetscInt count, Split splits[])
{
  PetscFunctionBegin;
  for (Split *split = splits; s->system->complex_A && split < splits + count; ++split) {
    for (PetscInt f = 0; f < split->count; ++f) PetscCall(ISToRealForm(&split->is[f]));
    split->components = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the entries tell the real form's blocks, so the hints lose any K and V. `*real_form` stays NULL if A is real. */
static PetscErrorCode TurnToRealForm(Search *s, SystemHints *hints, Mat *real_form)
{
  PetscBool is_complex = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&s->system->complex_A));
  if (!s->system->on_trust) PetscCall(MatIsComplexValued(s->A, &is_complex));
  if (!is_complex) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateRealForm(s->A, real_form));
  PetscCall(PetscObjectReference((PetscObject)s->A));
  s->system->complex_A = s->A;
  s->A                 = *real_form;
  hints->K = hints->V = NULL;
  hints->split.dm     = NULL;
  PetscCall(SplitParts(s, s->splits.count, s->splits.split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the layout that the system has. The user's roles are numbers of fields that the user gave, so they do not apply to
   inferred ones. */
static PetscErrorCode FindForm(const Search *s, PetscBool guess)
{
  const LayoutRecord *record = s->record;
  SystemHints         hints  = *s->hints;
  System             *system = s->system;

  PetscFunctionBegin;
  for (Role a = STATE; record->is_inferred && a < ROLES; ++a)
    hints.roles[a] = record->inferred.are_roles ? (PetscInt)a : PETSC_DECIDE;
  PetscCall(SystemClearForm(system));
  system->refusal      = (Refusal){0};
  system->time.is_near = PETSC_FALSE;
  PetscCall(hints.K ? SystemFromGivenBlocks(&hints, system) : SystemFromTimeNest(&hints, system));
  if (hints.steps && !system->K && !guess)
    PetscCall(SystemFromTimeEntries(&hints, (PetscBool)!system->may_be_general, system));
  if (!hints.K && !system->K && !system->refusal.invalid && (!system->layout.split.for_time || system->time.is_near))
    PetscCall(SystemFromEntries(system->layout.A, hints.split.dm, hints.roles, guess, system));
  if (record->is_inferred) system->refusal.invalid = PETSC_FALSE; /* the split may be at fault, and not the matrix */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The forms have a field for each role, so more fields serve only to check a direct solver's answers. */
static PetscErrorCode TrySplit(const Search *s, const Split *split, PetscBool is_inferred, PetscBool guess)
{
  PetscFunctionBegin;
  PetscCall(SystemDestroy(s->system));
  PetscCall(LayoutCreate(s->A, split, &s->system->layout));
  s->record->is_inferred = is_inferred;
  s->system->refusal     = (Refusal){CANNOT_TELL, PETSC_FALSE};
  if (split->count <= ROLES && !(is_inferred && s->record->inferred.obstacle)) PetscCall(FindForm(s, guess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The general form fits some wrong splits too, but hardly with K and its exact transpose. */
static PetscBool IsConvincing(const System *system)
{
  if (SystemIsInTime(system)) return (PetscBool)!system->other_form;
  return (PetscBool)(system->K && (!SystemIsGeneral(system) || system->general.mirrored[STATE][ADJOINT]));
}

/* Most programs number equal fields one after another, or alternating. The pass over the entries proves that too, which
   costs far less than inferring it. A problem in time has had its own guesses. */
static PetscErrorCode TryRegularSplits(const Search *s)
{
  Splits splits = {0};

  PetscFunctionBegin;
  for (int k = 0; k < 4 && !s->hints->steps; ++k)
    PetscCall(SplitsAddIfLikely(GivenMatrix(s), ROLES - k / 2, (PetscBool)(k % 2), PETSC_TRUE, &splits));
  for (PetscInt count = ROLES; count > 1 && !s->hints->steps; --count)
    PetscCall(SplitsAddGlobalRunsIfLikely(GivenMatrix(s), count, &splits));
  PetscCall(SplitParts(s, splits.count, splits.split));
  for (PetscInt k = 0; k < splits.count && !s->system->K; ++k) {
    splits.split[k].origin = INFERRED_ORIGIN;
    PetscCall(TrySplit(s, &splits.split[k], PETSC_TRUE, PETSC_TRUE));
  }
  PetscCall(SplitsDestroy(&splits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryInferring(const Search *s)
{
  InferredFields *inferred = &s->record->inferred;
  Split           split;

  PetscFunctionBegin;
  PetscCall(SystemDestroy(s->system));
  PetscCall(TryRegularSplits(s));
  if (s->system->K) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SystemDestroy(s->system));
  PetscCall(InferFields(GivenMatrix(s), &split, inferred));
  PetscCall(SplitParts(s, 1, &split));
  if (!inferred->obstacle || !s->splits.count) PetscCall(TrySplit(s, &split, PETSC_TRUE, PETSC_FALSE));
  PetscCall(SplitDestroy(&split));
  if (s->system->K || inferred->obstacle || !inferred->are_roles) PetscFunctionReturn(PETSC_SUCCESS);
  inferred->are_roles = PETSC_FALSE; /* a Hessian can make the state look like the adjoint */
  PetscCall(FindForm(s, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a layout that no form was tried on, so that no pass has seen the entries. */
static PetscErrorCode ExplainRefusal(const Search *s, PetscBool has_entries)
{
  const char *obstacle = s->record->inferred.obstacle;
  Refusal    *refusal  = &s->system->refusal;
  Mat         aij;

  PetscFunctionBegin;
  if (strcmp(refusal->cause, CANNOT_TELL) != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(has_entries, PetscObjectComm((PetscObject)s->A), PETSC_ERR_ARG_WRONGSTATE,
             CANNOT_TELL ", and it is matrix-free: assemble it, or give K, V and phi with PCSchurcSetOperators()");
  PetscCall(MatGetAsAIJ(s->A, "The matrix, or a block of it,", &aij));
  PetscCall(MatCheckFinite(aij, "The matrix"));
  PetscCall(MatDestroy(&aij));
  PetscCall(PetscSNPrintf(
      refusal->cause, sizeof(refusal->cause),
      CANNOT_TELL ": to judge by its entries, %s. If it does have just a state, an adjoint and perhaps a control, give "
                  "those by a MATNEST, a DM, PCFieldSplitSetIS() or -pc_schurc_field_sizes. Any other system needs "
                  "-pc_schurc_solver auto with -pc_schurc_fallback",
      obstacle ? obstacle : "it has other fields too"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first convincing split stands; else one that is inferred and fits, which must convince if it joins the user's
   fields; else the first that fits; else the likeliest, with its refusal. */
static PetscErrorCode TrySplits(const Search *s, PetscBool may_infer)
{
  const Splits *splits  = &s->splits;
  PetscInt      fitting = -1;
  PetscBool     has_entries;

  PetscFunctionBegin;
  PetscCall(InferredFieldsDestroy(&s->record->inferred));
  s->system->refusal = (Refusal){CANNOT_TELL, PETSC_FALSE};
  for (PetscInt k = 0; k < splits->count; ++k) {
    PetscCall(TrySplit(s, &splits->split[k], PETSC_FALSE, PETSC_FALSE));
    if (IsConvincing(s->system) || (splits->count == 1 && !may_infer)) PetscFunctionReturn(PETSC_SUCCESS);
    if (s->system->K && fitting < 0) fitting = k;
  }
  PetscCall(MatHasEntries(s->A, &has_entries));
  if (may_infer && has_entries) PetscCall(TryInferring(s));
  if (splits->count && may_infer && has_entries &&
      (splits->split[0].count > ROLES ? IsConvincing(s->system) : s->system->K != NULL)) {
    if (splits->split[0].count > ROLES) PetscCall(LayoutSetParts(&splits->split[0], &s->system->layout));
  } else if (splits->count) {
    Split likeliest = splits->split[PetscMax(fitting, 0)];

    likeliest.for_time = PETSC_FALSE;
    PetscCall(TrySplit(s, &likeliest, PETSC_FALSE, PETSC_FALSE));
  }
  PetscCall(ExplainRefusal(s, has_entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindLayout(Search *s, SystemHints *hints)
{
  System        *system = s->system;
  Mat            whole = NULL, real_form = NULL;
  PetscErrorCode error;

  PetscFunctionBegin;
  system->schur_sign = 1.0;
  system->on_trust   = PETSC_FALSE;
  error              = FindSplits(s, &whole);
  if (!error) error = TurnToRealForm(s, hints, &real_form);
  if (!error)
    error = TrySplits(s, (PetscBool)(!s->hints->K && !whole && (!s->splits.count || s->splits.split[0].guessed)));
  PetscCall(SplitsDestroy(&s->splits));
  system->schur_field = !whole ? -1 : system->on_trust ? 1 : system->layout.count - 1;
  PetscCall(MatDestroy(&whole));
  PetscCall(MatDestroy(&real_form));
  PetscCall(error);
  if (system->time.is_near && !system->K && !system->refusal.invalid) {
    PetscCall(SystemFromTimeEntries(s->hints, PETSC_TRUE, system));
    if (system->K) system->refusal = (Refusal){0};
  }
  if (s->hints->steps) PetscCall(TimeCheckFields(&system->layout, s->hints->steps));
  if (system->schur_field >= 0)
    PetscCall(LayoutCreateEmbedding(&system->layout, system->schur_field, &system->embedding));
  s->record->was_convincing = IsConvincing(system);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New values refute a layout if they free a row that it took for fixed, or fit it less well than the old ones did.
   Fields whose roles were known had their equations in the same order. */
static PetscErrorCode TryKeptLayout(const Search *s, PetscBool *stands)
{
  const LayoutRecord *record = s->record;
  const System       *system = s->system;

  PetscFunctionBegin;
  if (record->is_inferred) PetscCall(InferredFieldsStillHold(&record->inferred, s->A, stands));
  if (!*stands) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LayoutFollowValues(s->A, &s->system->layout));
  PetscCall(FindForm(s, PETSC_FALSE));
  *stands =
      (PetscBool)(system->K && (IsConvincing(system) || !record->was_convincing || !system->layout.split.guessed));
  if (record->is_inferred && record->inferred.are_roles &&
      memcmp(system->roles.row, system->roles.column, sizeof(system->roles.row)) != 0)
    *stands = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemRecognize(Mat A, const SystemHints *hints, LayoutRecord *record, System *system)
{
  SystemHints own     = *hints;
  Search      search  = {.A = A, .hints = &own, .record = record, .system = system};
  uint64_t    pattern = 0;
  PetscBool   stands, is_complex = (PetscBool)(system->complex_A != NULL);

  PetscFunctionBegin;
  PetscCall(CheckOperator(A));
  if (hints->steps) PetscCall(TimeCheckOperator(A, hints));
  PetscCall(MatAddPatternFingerprint(A, &pattern));
  stands = (PetscBool)(record->is_kept && pattern == record->pattern);
  PetscCall(AllOf(PetscObjectComm((PetscObject)A), &stands));
  if (stands && !is_complex) PetscCall(MatIsComplexValued(A, &is_complex));
  if (is_complex) stands = PETSC_FALSE; /* since the real form's pattern depends on the values */
  record->is_kept = PETSC_FALSE;
  record->pattern = pattern;
  if (stands && system->refusal.cause[0]) PetscCall(LayoutFollowValues(A, &system->layout));
  else if (stands) PetscCall(TryKeptLayout(&search, &stands));
  if (!stands) PetscCall(FindLayout(&search, &own));
  if (!system->K) PetscFunctionReturn(PETSC_SUCCESS);
  record->is_kept = (PetscBool)(system->schur_field < 0);
  if (system->schur_field < 0 && !system->complex_A) PetscCall(SystemFindModes(A, hints, system));
  if (!(hints->phi > 0.0)) PetscFunctionReturn(PETSC_SUCCESS);
  if (PetscAbsReal(hints->phi - system->phi) > EXACT_MISMATCH * system->phi)
    system->approximation = "the phi given is not the matrix's";
  system->phi = hints->phi;
  PetscFunctionReturn(PETSC_SUCCESS);
}
