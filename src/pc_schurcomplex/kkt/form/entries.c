/* Reads a system off the matrix's entries: what every problem of optimal control has, and then its form. */
#include "pc_schurcomplex/kkt/form/entries.h"
#include "pc_schurcomplex/kkt/blocks/ranking.h"
#include "pc_schurcomplex/kkt/form/attempt.h"

/* In a KKT system some equation involves more than one field. */
static PetscBool FieldsAreCoupled(const Blocks *blocks)
{
  for (PetscInt a = 0; a < ROLES; ++a) {
    int present = 0;

    for (PetscInt b = 0; b < ROLES; ++b) present += blocks->block[a][b].sums.weight > 0.0;
    if (present > 1) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscErrorCode CheckShape(Recognizer *r)
{
  const Roles    *roles  = &r->system->roles;
  const Layout   *layout = &r->system->layout;
  const PetscInt *N      = layout->N;

  PetscFunctionBegin;
  r->system->refusal.invalid = (PetscBool)!FieldsAreCoupled(&r->system->blocks);
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) {
      const PetscInt row = roles->row[a], column = roles->column[b];

      if (!HasBlock(r, a, b)) continue;
      if ((a == b || (a != CONTROL && b != CONTROL)) && N[row] != N[column])
        PetscCall(Refuse(r, a, b,
                         "is %" PetscInt_FMT " x %" PetscInt_FMT " but must be square: the blocks are of unequal size",
                         N[row], N[column]));
    }
  if (r->system->refusal.invalid) PetscCall(Refuse(r, ADJOINT, STATE, "is zero"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindBoundary(Recognizer *r)
{
  System *system = r->system;

  PetscFunctionBegin;
  PetscCall(BlocksFindBoundary(&system->blocks, &system->roles, &system->boundary));
  if (!system->boundary.regular)
    PetscCall(
        Refuse(r, ADJOINT, STATE,
               "leaves the matrix singular at a Dirichlet node: put a nonzero on the diagonal of each field there"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A block that a KKT system has is not zero if only its field is fixed throughout. */
static PetscErrorCode SettleBlocks(Recognizer *r)
{
  System *system = r->system;

  PetscFunctionBegin;
  PetscCall(BlocksSettle(&system->blocks, &system->roles, &system->boundary));
  system->blocks_are_operator = system->blocks.is_exact;
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) {
      const Block *block = HasBlock(r, a, b) ? BlockOf(r, a, b) : NULL;

      r->is_zero[a][b] =
          (PetscBool)(!block || ((!block->original || block->original->is_empty) &&
                                 (block->sums.weight == 0.0 || !BlockIsExpected(system->layout.count, a, b))));
    }
  if (SystemHasControl(system) && r->is_zero[CONTROL][CONTROL])
    PetscCall(Refuse(r, CONTROL, CONTROL, "is zero: the regularization phi must be positive and finite"));
  if (r->is_zero[ADJOINT][STATE]) PetscCall(Refuse(r, ADJOINT, STATE, "is zero"));
  if (r->is_zero[STATE][ADJOINT]) PetscCall(Refuse(r, STATE, ADJOINT, "is zero"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What rounding errors in `product`, of K or its transpose, are proportional to. A row of K^T may be far larger than
   its diagonal, and a row far below the rest is known only to their rounding errors. */
static PetscErrorCode FindRoundingSizes(Mat K, Vec product, Vec sizes)
{
  PetscReal most;

  PetscFunctionBegin;
  PetscCall(MatGetRowSizes(K, sizes));
  PetscCall(VecMax(sizes, NULL, &most));
  PetscCall(VecShift(sizes, LEAST_ROW_SIZE * most));
  PetscCall(VecPointwiseMaxAbs(sizes, sizes, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The adjoint equation has K^T; or K itself, as when one matrix with unit rows serves both equations. The complex
   factors hold for any K that is the same in both. */
static PetscErrorCode FindStiffness(Recognizer *r)
{
  System          *system = r->system;
  const BlockSums *sums   = &BlockOf(r, ADJOINT, STATE)->sums;
  /* Without one, the transpose of a skew K would pass for a multiple of K. */
  const PetscBool has_diagonal = (PetscBool)(PetscAbsReal(sums->trace) > EXACT_MISMATCH * sums->weight);
  PetscReal       mismatch     = 0.0;

  PetscFunctionBegin;
  r->multiple[ADJOINT][STATE] = Sign(r, ADJOINT, STATE);
  PetscCall(ExtractBlock(r, ADJOINT, STATE, Sign(r, ADJOINT, STATE), PETSC_TRUE, &system->K));
  if (!InheritMultiple(r, STATE, ADJOINT, ADJOINT, STATE)) {
    PetscCall(PrepareProbes(r));
    PetscCall(MatMult(system->K, r->probe[STATE], r->work[0]));
    PetscCall(FindRoundingSizes(system->K, r->work[0], r->work[1]));
    PetscCall(FitProduct(r, STATE, ADJOINT, r->work[0], r->work[1], &mismatch));
  }
  system->same_K = (PetscBool)(mismatch <= EXACT_MISMATCH && has_diagonal);
  if (system->same_K) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PrepareProbes(r));
  PetscCall(MatMultTranspose(system->K, r->probe[STATE], r->work[0]));
  PetscCall(FindRoundingSizes(system->K, r->work[0], r->work[1]));
  PetscCall(FitBlock(r, STATE, ADJOINT, r->work[0], r->work[1], "the transpose of the (adjoint, state) block K"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts the block at fault into a sentence, with the remedy. */
static void WordRefusal(PetscBool only_not_standard, System *system)
{
  char block[SCHURC_MESSAGE_LENGTH / 2];

  (void)snprintf(block, sizeof(block), "%.*s", (int)sizeof(block) - 1, system->refusal.cause);
  (void)snprintf(system->refusal.cause, sizeof(system->refusal.cause),
                 "The matrix is not a KKT system that %s: %s. %sheck the fields (from %s) and their roles",
                 only_not_standard ? "the options chosen can take" : "schurc has a fast method for", block,
                 only_not_standard ? "PRESB, full_space, pearson_wathen and -pc_schurc_phi each need one mass matrix "
                                     "in every block: leave out the one that you chose, or c"
                                   : "C",
                 system->layout.split.origin);
}

/* New values for a general system are not probed for the standard form, unless the table suggests it. */
static PetscBool StaysGeneral(const Recognizer *r)
{
  const System *system = r->system;

  if (!system->was_general || system->blocks.has_doubt) return PETSC_FALSE;
  if (!SystemHasControl(system))
    return (PetscBool)!AreMultiples(BlockOf(r, STATE, STATE), BlockOf(r, ADJOINT, ADJOINT));
  return (PetscBool)(system->layout.N[system->roles.column[CONTROL]] == system->layout.N[system->roles.column[STATE]] &&
                     !HasOneMass(&system->blocks, &system->roles));
}

/* The general form is exact where the standard one is a near miss by more than its last digits. */
static PetscErrorCode Attempt(Recognizer *r, PetscBool or_general)
{
  PetscErrorCode (*const stages[])(Recognizer *) = {CheckShape, FindBoundary, SettleBlocks};
  System   *system                               = r->system;
  PetscBool unlike                               = PETSC_FALSE;

  PetscFunctionBegin;
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(stages) && !Refused(r); ++s) PetscCall(stages[s](r));
  if (!Refused(r)) {
    PetscCall(FindStiffness(r));
    unlike = (PetscBool)(or_general && StaysGeneral(r));
    if (!unlike) PetscCall(RecognizeStandard(r));
    if (!unlike) unlike = (PetscBool)(!system->refusal.invalid && (Refused(r) || system->other_form));
  }
  if (unlike && or_general) {
    system->refusal = (Refusal){0};
    PetscCall(RecognizeGeneral(r));
  }
  if (Refused(r)) WordRefusal((PetscBool)(unlike && !system->may_be_general), system);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An attempt spends the copies that the scan made, so a further one scans again. */
static PetscErrorCode TryOnce(const Roles *roles, PetscBool or_general, PetscBool *is_scanned, System *system)
{
  Recognizer r = {.system = system};

  PetscFunctionBegin;
  PetscCall(SystemClearForm(system));
  if (!*is_scanned) {
    PetscCall(BlocksGuess(&system->blocks));
    PetscCall(BlocksScan(&system->blocks, PETSC_TRUE));
  }
  *is_scanned     = PETSC_FALSE;
  system->roles   = *roles;
  system->refusal = (Refusal){0};
  PetscCall(Attempt(&r, or_general));
  PetscCall(RecognizerDestroy(&r));
  if (Refused(&r)) PetscCall(SystemClearForm(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The general form fits even with the state and the control mistaken for each other, and is then slow. So where the
   sums leave doubt, each assignment first gets its chance at the standard form, unless one has stood for earlier
   values. The likeliest one's refusal stands. */
static PetscErrorCode TryRoles(const PetscInt wanted[ROLES], PetscBool had_roles, System *system)
{
  const Roles earlier    = system->roles;
  Refusal     first      = {0};
  PetscBool   is_scanned = PETSC_TRUE;
  Ranking     ranking;
  PetscInt    rivals;

  PetscFunctionBegin;
  RankRoles(&system->blocks, wanted, &ranking);
  system->refusal = (Refusal){"The roles given do not fit the fields: number the fields from 0, and give each "
                              "role a different one. A system of two fields has no control",
                              PETSC_TRUE};
  if (!ranking.count) PetscFunctionReturn(PETSC_SUCCESS);
  rivals = system->layout.count > 2 ? ranking.rivals : 1;
  for (PetscInt k = 0; rivals > 1 && k < rivals && had_roles; ++k) {
    if (memcmp(&ranking.roles[k], &earlier, sizeof(earlier)) != 0) continue;
    PetscCall(TryOnce(&earlier, system->may_be_general, &is_scanned, system));
    if (system->K) PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt k = 0; rivals > 1 && k < rivals; ++k) {
    PetscCall(TryOnce(&ranking.roles[k], PETSC_FALSE, &is_scanned, system));
    if (system->K && system->other_form && system->may_be_general)
      PetscCall(TryOnce(&ranking.roles[k], PETSC_TRUE, &is_scanned, system));
    if (system->K) PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt k = 0; k < (system->may_be_general ? rivals : 1); ++k) {
    PetscCall(TryOnce(&ranking.roles[k], system->may_be_general, &is_scanned, system));
    if (system->K) PetscFunctionReturn(PETSC_SUCCESS);
    if (!k) first = system->refusal;
    if (first.invalid) break;
  }
  system->refusal = first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* K, its transpose and V make up the standard form, so a sample with more matrices refutes a guessed layout at once. */
static PetscErrorCode ReadBlocks(const PetscInt wanted[ROLES], PetscBool guess, System *system)
{
  const PetscBool had_roles = (PetscBool)(system->blocks.boundary != NULL);
  int             present, originals;

  PetscFunctionBegin;
  PetscCall(BlocksGuess(&system->blocks));
  BlocksCount(&system->blocks, &present, &originals);
  if (guess && (present != 2 * system->layout.count || originals > 3)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BlocksScan(&system->blocks, PETSC_TRUE));
  PetscCall(TryRoles(wanted, had_roles, system));
  if (guess && (SystemIsGeneral(system) || system->approximation)) PetscCall(SystemClearForm(system));
  system->was_general = SystemIsGeneral(system);
  if (!system->K || SystemIsGeneral(system)) PetscFunctionReturn(PETSC_SUCCESS);
  if (system->M == system->V) PetscCall(BlocksPreferSource(&system->blocks, &system->M));
  PetscCall(BlocksPreferSource(&system->blocks, &system->V));
  PetscCall(BlocksPreferSource(&system->blocks, &system->K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFromEntries(Mat A, DM dm, const PetscInt wanted[ROLES], PetscBool guess, System *system)
{
  PetscErrorCode error;

  PetscFunctionBegin;
  error = BlocksOpen(&system->layout, A, dm, &system->blocks);
  if (!error) error = ReadBlocks(wanted, guess, system);
  PetscCall(BlocksClose(&system->blocks)); /* even after an error, since it holds the user's matrices open */
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
