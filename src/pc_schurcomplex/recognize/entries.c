/* Reads a system off the matrix's entries: what every problem of optimal control has, and then its form. */
#include "pc_schurcomplex/recognize/attempt.h"
#include "pc_schurcomplex/recognize/sources.h"

#define MOST_ATTEMPTS 3
#define CLEAR_LEAD    0.5 /* in score, over which no other assignment of roles is tried */

/* In a KKT system some equation involves more than one field. */
static PetscBool FieldsAreCoupled(const Survey *survey)
{
  for (PetscInt a = 0; a < MOST_FIELDS; ++a) {
    int blocks = 0;

    for (PetscInt b = 0; b < MOST_FIELDS; ++b) blocks += survey->weight[a][b] > 0.0;
    if (blocks > 1) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscErrorCode CheckShape(Recognizer *r)
{
  const Roles    *roles  = &r->system->roles;
  const Fields   *fields = &r->system->fields;
  const PetscInt *N      = fields->N;

  PetscFunctionBegin;
  r->system->refusal.invalid = (PetscBool)!FieldsAreCoupled(r->survey);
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
  PetscCall(SurveyFindBoundary(r->survey, r->blocks, &system->roles, &system->boundary));
  if (!system->boundary.regular)
    PetscCall(
        Refuse(r, ADJOINT, STATE,
               "leaves the matrix singular at a Dirichlet node: put a nonzero on the diagonal of each field there"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunProbes(Recognizer *r)
{
  const System *system = r->system;
  const Fields *fields = &system->fields;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < fields->count; ++f) {
    PetscCall(FieldsCreateVec(fields, f, &r->probe[f]));
    PetscCall(VecSetProbe(r->probe[f], 0));
    PetscCall(ZeroFixed(fields, f, system->boundary.fixed_column, r->probe[f]));
  }
  PetscCall(BlocksMultiply(r->blocks, r->probe, r->product));
  for (PetscInt a = 0; a < fields->count; ++a)
    for (PetscInt b = 0; b < fields->count; ++b)
      PetscCall(ZeroFixed(fields, a, system->boundary.fixed_row, r->product[a][b]));
  for (int w = 0; w < 2; ++w) PetscCall(FieldsCreateVec(fields, system->roles.column[STATE], &r->work[w]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The survey may miss a small region, and the probes miss a field that is fixed throughout. */
static PetscErrorCode FindZeroBlocks(Recognizer *r)
{
  const Roles *roles = &r->system->roles;

  PetscFunctionBegin;
  for (Role a = STATE; a < ROLES; ++a)
    for (Role b = STATE; b < ROLES; ++b) {
      PetscReal norm = 0.0;

      if (HasBlock(r, a, b)) PetscCall(VecNorm(Product(r, a, b), NORM_INFINITY, &norm));
      if (HasBlock(r, a, b) && BlockIsExpected(r->system->fields.count, a, b))
        norm += r->survey->weight[roles->row[a]][roles->column[b]];
      r->is_zero[a][b] = (PetscBool)(norm == 0.0);
    }
  r->system->refusal.invalid = (PetscBool)(SystemHasControl(r->system) && r->is_zero[CONTROL][CONTROL]);
  if (r->system->refusal.invalid)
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
  PetscCall(VecShift(sizes, 1e-14 * most));
  PetscCall(VecPointwiseMaxAbs(sizes, sizes, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The adjoint equation has K^T; or K itself, as when one matrix with unit rows serves both equations. The complex
   factors hold for any K that is the same in both. */
static PetscErrorCode FindStiffness(Recognizer *r)
{
  System         *system = r->system;
  const PetscInt  row = system->roles.row[ADJOINT], column = system->roles.column[STATE];
  const PetscReal sign = Sign(r, ADJOINT, STATE);
  /* Without one, the transpose of a skew K would pass for a multiple of K. */
  const PetscBool has_diagonal =
      (PetscBool)(PetscAbsReal(r->survey->trace[row][column]) > EXACT_MISMATCH * r->survey->weight[row][column]);
  const Vec expected = r->work[0], sizes = r->work[1];
  Fit       fit;

  PetscFunctionBegin;
  r->multiple[ADJOINT][STATE] = sign;
  PetscCall(ExtractBlock(r, ADJOINT, STATE, sign, PETSC_TRUE, &system->K));
  PetscCall(VecAXPBY(expected, sign, 0.0, Product(r, ADJOINT, STATE)));
  PetscCall(FindRoundingSizes(system->K, expected, sizes));
  PetscCall(FitVectors(Product(r, STATE, ADJOINT), expected, sizes, &fit));
  r->multiple[STATE][ADJOINT] = PetscRealPart(fit.factor);
  system->symmetric           = (PetscBool)(fit.mismatch <= EXACT_MISMATCH && has_diagonal);
  if (system->symmetric) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMultTranspose(system->K, Probe(r, STATE), expected));
  PetscCall(FindRoundingSizes(system->K, expected, sizes));
  PetscCall(FitBlock(r, STATE, ADJOINT, expected, sizes, "the transpose of the (adjoint, state) block K"));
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
                 only_not_standard ? "Leave -pc_schurc_method, -pc_schurc_schur and -pc_schurc_phi out and use "
                                     "-pc_schurc_solver auto, or c"
                                   : "C",
                 system->fields.split.origin);
}

/* The general form is exact where the standard one is a near miss by more than its last digits. */
static PetscErrorCode Attempt(Recognizer *r, PetscBool or_general)
{
  PetscErrorCode (*const stages[])(Recognizer *) = {CheckShape, FindBoundary, RunProbes, FindZeroBlocks};
  System   *system                               = r->system;
  PetscBool unlike                               = PETSC_FALSE;

  PetscFunctionBegin;
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(stages) && !Refused(r); ++s) PetscCall(stages[s](r));
  if (!Refused(r)) {
    PetscCall(FindStiffness(r));
    PetscCall(RecognizeStandard(r));
    unlike = (PetscBool)(!system->refusal.invalid && (Refused(r) || system->other_form));
  }
  if (unlike && or_general) {
    system->refusal = (Refusal){0};
    PetscCall(RecognizeGeneral(r));
  }
  if (Refused(r)) WordRefusal((PetscBool)(unlike && !system->may_be_general), system);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecognizerDestroy(Recognizer *r)
{
  PetscFunctionBegin;
  for (PetscInt a = 0; a < MOST_FIELDS; ++a) {
    PetscCall(VecDestroy(&r->probe[a]));
    for (PetscInt b = 0; b < MOST_FIELDS; ++b) PetscCall(VecDestroy(&r->product[a][b]));
  }
  for (int w = 0; w < 2; ++w) PetscCall(VecDestroy(&r->work[w]));
  PetscCall(MatDestroy(&r->coupling));
  PetscCall(VecDestroy(&r->control_diagonal));
  PetscCall(VecDestroy(&r->control_product));
  PetscCall(VecDestroy(&r->mass_diagonal));
  PetscCall(VecDestroy(&r->mass_product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryOnce(const Blocks *blocks, const Survey *survey, const Roles *roles, PetscBool or_general,
                              System *system)
{
  Recognizer r = {.blocks = blocks, .survey = survey, .system = system};

  PetscFunctionBegin;
  system->roles   = *roles;
  system->refusal = (Refusal){0};
  PetscCall(Attempt(&r, or_general));
  PetscCall(RecognizerDestroy(&r));
  if (Refused(&r)) PetscCall(SystemClearBlocks(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The general form fits even with the state and the control mistaken for each other, and is then slow. So where the
   survey leaves doubt, each assignment first gets its chance at the standard form. The likeliest one's refusal stands.
 */
static PetscErrorCode TryRoles(const Blocks *blocks, const Survey *survey, const PetscInt wanted[ROLES], System *system)
{
  Ranking  ranking;
  Refusal  first  = {0};
  PetscInt rivals = 1;

  PetscFunctionBegin;
  SurveyRankRoles(survey, &system->fields, wanted, &ranking);
  system->refusal = (Refusal){"The roles given do not fit the fields: number the fields from 0, and give each "
                              "role a different one. A system of two fields has no control",
                              PETSC_TRUE};
  if (!ranking.count) PetscFunctionReturn(PETSC_SUCCESS);
  while (system->fields.count > 2 && rivals < PetscMin(ranking.count, MOST_ATTEMPTS) &&
         ranking.score[rivals] < ranking.score[0] + CLEAR_LEAD)
    ++rivals;
  for (PetscInt k = 0; rivals > 1 && k < rivals; ++k) {
    PetscCall(TryOnce(blocks, survey, &ranking.roles[k], PETSC_FALSE, system));
    if (system->K && system->other_form && system->may_be_general) {
      PetscCall(SystemClearBlocks(system));
      PetscCall(TryOnce(blocks, survey, &ranking.roles[k], PETSC_TRUE, system));
    }
    if (system->K) PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt k = 0; k < (system->may_be_general ? rivals : 1); ++k) {
    PetscCall(TryOnce(blocks, survey, &ranking.roles[k], system->may_be_general, system));
    if (system->K) PetscFunctionReturn(PETSC_SUCCESS);
    if (!k) first = system->refusal;
    if (first.invalid) break;
  }
  system->refusal = first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFromEntries(Mat A, DM dm, const PetscInt wanted[ROLES], System *system)
{
  Blocks         blocks;
  Survey         survey = {0};
  PetscErrorCode error;

  PetscFunctionBegin;
  error = BlocksCreate(&system->fields, A, dm, &blocks);
  if (!error) error = SurveyCreate(&blocks, &survey);
  if (!error) error = TryRoles(&blocks, &survey, wanted, system);
  PetscCall(SurveyDestroy(&survey));
  PetscCall(BlocksDestroy(&blocks)); /* even after an error, since it holds the user's matrices open */
  PetscCall(error);
  PetscCall(BoundaryProbeIsolation(&system->fields, &system->boundary));
  PetscFunctionReturn(PETSC_SUCCESS);
}
